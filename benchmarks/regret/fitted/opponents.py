"""BoTorch's own LogEI family, unchanged."""

from dataclasses import dataclass

import torch
from botorch.acquisition import AcquisitionFunction, LogExpectedImprovement
from botorch.acquisition.logei import qLogExpectedImprovement, qLogNoisyExpectedImprovement
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from torch import Tensor

NUM_RESTARTS = 10
RAW_SAMPLES = 512


@dataclass(frozen=True)
class QLogNEI:
    """What Ax runs by default."""

    name: str = "qLogNEI"

    def propose(self, model: SingleTaskGP, X: Tensor, Y: Tensor, q: int) -> Tensor:
        return _maximize(qLogNoisyExpectedImprovement(model, X, prune_baseline=True), X, q)


@dataclass(frozen=True)
class LogEI:
    """Analytic at q = 1. Batches have no closed form, so they take qLogEI."""

    name: str = "LogEI"

    def propose(self, model: SingleTaskGP, X: Tensor, Y: Tensor, q: int) -> Tensor:
        acquisition = LogExpectedImprovement if q == 1 else qLogExpectedImprovement
        return _maximize(acquisition(model, best_f=Y.max()), X, q)


def unit_cube(X: Tensor) -> Tensor:
    return torch.stack([torch.zeros_like(X[0]), torch.ones_like(X[0])])


def _maximize(acquisition: AcquisitionFunction, X: Tensor, q: int) -> Tensor:
    # Ax, too, fills a batch one point at a time.
    points, _ = optimize_acqf(
        acquisition, unit_cube(X), q, NUM_RESTARTS, RAW_SAMPLES, sequential=True
    )
    return points.detach()
