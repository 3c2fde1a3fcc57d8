"""A step as BoTorch's tutorials take it: the default model, and `optimize_acqf`."""

from typing import Any

from botorch.acquisition import AcquisitionFunction
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from gpytorch.mlls import ExactMarginalLogLikelihood
from torch import Tensor

from benchmarks.regret.functions import unit_cube

EFFORT = {"q": 1, "num_restarts": 10, "raw_samples": 512}


def default_gp(X: Tensor, Y: Tensor) -> SingleTaskGP:
    model = SingleTaskGP(X, Y)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model.requires_grad_(False)


def next_point(acquisition: AcquisitionFunction, X: Tensor, **options: Any) -> Tensor:
    """Every method has the same effort. Ours spend half of the restarts at their optima."""
    if hasattr(acquisition, "initial_conditions"):
        starts = acquisition.initial_conditions(EFFORT["num_restarts"] // 2)
        options["batch_initial_conditions"] = starts
    limits = {"init_batch_limit": 32}
    return optimize_acqf(acquisition, unit_cube(X), options=limits, **EFFORT, **options)[0]
