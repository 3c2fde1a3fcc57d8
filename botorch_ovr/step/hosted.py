"""For a host that may bring its own model, and that recommends only among its own experiments."""

import copy
from dataclasses import replace

from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._seeding import seeded
from botorch_ovr.goal.feasibility import Constraints
from botorch_ovr.goal.goal import read_goal
from botorch_ovr.model.failures.success import Success
from botorch_ovr.model.fit import Fit, shares_of
from botorch_ovr.model.gp import carrying, model_of
from botorch_ovr.model.observations import Observations
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.space.region import Region
from botorch_ovr.step.aims import Aims
from botorch_ovr.step.best import reliable_best


def knowing_failures(model: Model, data: Observations, region: Region) -> Model:
    """The host's model, which is left as it is, with the chance of success."""
    success = Success.of(data.X, ~data.has_value, region)
    return carrying([copy.copy(model)], Fit(success=success))


def model_of_fold(model: Model, fold: Observations) -> Model:
    """Our model of one outcome, on a part of its rows and without a new fit."""
    outcome, rows = next((share.outcome for share in shares_of(model)), None), fold.successes
    if outcome is None or len(rows) == 0:
        return model
    return model_of(Fit((outcome.maximize,), outcomes=(outcome.given(rows),)), private=True)


def best_row(
    model: Model, X: Tensor, region: Region, weights: Tensor, constraints: Constraints | None
) -> Tensor:
    """The one of `n x d` points that `recommend` takes, for the most of a weighted sum."""
    with seeded(0):
        gp = LatentGP(model, X, averaged=True)
        goal = read_goal(gp, ScalarizedPosteriorTransform(weights), True, constraints)
        rows = replace(region.to(gp.like), choices=X.to(gp.like))
        best = reliable_best(goal, rows, 1, Aims.feasible_probability, warn=False)
    return X[(X - best.to(X)).abs().sum(-1).argmin()]
