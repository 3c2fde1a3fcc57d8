"""The observed points with which a new one is compared."""

from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr.goal.goal import Goal
from botorch_ovr.sampling.optima import maximize_mean, ranking
from botorch_ovr.space.region import Region

_INCUMBENTS, _INCUMBENTS_OF_A_FRONT = 8, 48


def best_observed(goal: Goal, region: Region | None) -> Tensor:
    """The few observed points of the region that may be the best, by their posterior means.

    For one objective the first is the incumbent: the best of those that are feasible.
    """
    X = goal.gp.train_X
    X = X if region is None else X[region.contains(X)]
    # Another outcome may be known where the objective has no result, and is only a guess.
    succeeded = ~goal.gp.has_no_result(X)
    X = X[succeeded] if succeeded.any() else X
    if len(X):
        X, count = (
            X.unique(dim=0),
            _INCUMBENTS if len(goal.objectives) == 1 else _INCUMBENTS_OF_A_FRONT,
        )
        return X[ranking(goal, goal.gp.mean(X).unsqueeze(0), count)]
    if region is None:
        raise InputDataError(
            "contrast and harvest need data that the model does not show. Pass bounds too."
        )
    return maximize_mean(goal, region).unsqueeze(0)
