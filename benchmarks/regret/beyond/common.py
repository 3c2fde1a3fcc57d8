"""What the three studies share: the model, the noise, and the search for the next point."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from botorch.acquisition import AcquisitionFunction
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from torch import Tensor

from benchmarks.regret.fitted.model import fit_default_model
from benchmarks.regret.fitted.opponents import unit_cube
from botorch_ovr.defaults import SETTINGS_BY_GOAL

EFFORT = {"q": 1, "num_restarts": 10, "raw_samples": 512}
PROTOCOL = f"1: {EFFORT}"
# Those of the Ax strategy.
SETTINGS = {goal: tuple(values.items()) for goal, values in SETTINGS_BY_GOAL.items()}


@dataclass(frozen=True)
class Problem:
    """`noise` is a share of each output's standard deviation over the box."""

    function: str
    noise: float
    budget: int

    @property
    def name(self) -> str:
        return self.function + ("-noisy" if self.noise else "")


@dataclass(frozen=True)
class Method:
    """
    Attributes:
        rule: Which acquisition function.
        options: Its keyword arguments, as pairs.
    """

    name: str
    rule: str
    options: tuple[tuple[str, Any], ...] = ()


def fit(X: Tensor, Y: Tensor) -> SingleTaskGP:
    """The default model of each output, as one batch, which is fastest for BoTorch's methods."""
    parts = [fit_default_model(X, column) for column in Y.split(1, dim=-1)]
    if len(parts) == 1:
        return parts[0]
    model = SingleTaskGP(X, Y)
    for name, parameter in model.named_parameters():
        parameter.data = torch.stack([part.get_parameter(name).data for part in parts])
    return model.eval().requires_grad_(False)


def standard_noise(seed: int, rows: int, columns: int) -> Tensor:
    return torch.from_numpy(np.random.default_rng(seed).normal(size=(rows, columns)))


def next_point(acquisition: AcquisitionFunction, X: Tensor, **options: Any) -> Tensor:
    """Every method has the same effort. Ours spend half of the restarts at their optima."""
    if hasattr(acquisition, "initial_conditions"):
        starts = acquisition.initial_conditions(EFFORT["num_restarts"] // 2)
        options["batch_initial_conditions"] = starts
    limits = {"init_batch_limit": 32}
    return optimize_acqf(acquisition, unit_cube(X), options=limits, **EFFORT, **options)[0]
