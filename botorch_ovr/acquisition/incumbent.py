"""The point with which a contrast compares each optimum."""

from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr.posterior.goal import Goal
from botorch_ovr.sampling.optima import maximize_mean
from botorch_ovr.sampling.scalarization import Scalarizations
from botorch_ovr.search.functions import merit
from botorch_ovr.space.region import Region


def incumbent(goal: Goal, region: Region | None) -> Tensor:
    """`1 x d`, the observed point of the region whose posterior mean is best and feasible."""
    X = goal.gp.train_X
    X = X if region is None else X[region.contains(X)]
    if len(X):
        mean = goal.gp.mean(X)
        scalarizations = Scalarizations(goal, 1, mean.unsqueeze(0))(mean, X.new_zeros(()).long())
        return X[merit(scalarizations).argmax()].unsqueeze(0)
    if region is None:
        raise InputDataError("contrast needs data that the model does not show. Pass bounds too.")
    return maximize_mean(goal, region).unsqueeze(0)
