"""The LogEI family, searched as Ax searches it: its effort, and one point of a batch at a time."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.acquisition.utils import prune_inferior_points
from botorch.optim import optimize_acqf
from torch import Tensor

from benchmarks.regret.fitted.improvement import AnalyticImprovement, SampledImprovement
from benchmarks.regret.fitted.model import MODEL_SETTINGS, fitted_model

NUM_RESTARTS = 20
RAW_SAMPLES = 1024
# Keeps the samples within the cache of the processor.
_SCREENED_AT_ONCE = 64


@dataclass(frozen=True)
class QLogNEI:
    """What Ax runs by default."""

    name: str = "qLogNEI"
    tuned_model: ClassVar[bool] = False

    def propose(self, X: Tensor, Y: Tensor, q: int) -> Tensor:
        model = fitted_model(X, Y, tuned=self.tuned_model)
        baseline = prune_inferior_points(model, X)
        for _ in range(q):
            baseline = torch.cat([baseline, _maximize(SampledImprovement(model, baseline), X)])
        return baseline[-q:]


@dataclass(frozen=True)
class QLogNEIOnTunedModel(QLogNEI):
    """Shows how much of a gain is the model's."""

    name: str = "qLogNEI-tuned-model"
    model: str = MODEL_SETTINGS
    tuned_model: ClassVar[bool] = True


@dataclass(frozen=True)
class LogEI:
    """Analytic. The further points of a batch have no closed form, and add the most to qEI."""

    name: str = "LogEI"
    tuned_model: ClassVar[bool] = False

    def propose(self, X: Tensor, Y: Tensor, q: int) -> Tensor:
        model = fitted_model(X, Y, tuned=self.tuned_model)
        best = Y.max().item()
        batch = _maximize(AnalyticImprovement(model, best), X)
        for _ in range(q - 1):
            batch = torch.cat([batch, _maximize(SampledImprovement(model, batch, best), X)])
        return batch


def unit_cube(X: Tensor) -> Tensor:
    return torch.stack([torch.zeros_like(X[0]), torch.ones_like(X[0])])


def _maximize(acquisition: AcquisitionFunction, X: Tensor) -> Tensor:
    options = {"init_batch_limit": _SCREENED_AT_ONCE}
    return optimize_acqf(acquisition, unit_cube(X), 1, NUM_RESTARTS, RAW_SAMPLES, options)[0]
