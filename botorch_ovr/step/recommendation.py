"""The points to take away from a run."""

import warnings
from collections.abc import Sequence
from typing import Any

from botorch.acquisition.objective import PosteriorTransform
from botorch.exceptions import OptimizationWarning
from botorch.models.model import Model
from botorch.utils.multi_objective import is_non_dominated
from torch import Tensor

from botorch_ovr._arguments import MAX_BATCH, check_count
from botorch_ovr._seeding import seeded
from botorch_ovr._torch_state import isolated
from botorch_ovr.goal.feasibility import Constraints, check_feasible_probability
from botorch_ovr.goal.goal import read_goal, read_pareto_goal
from botorch_ovr.posterior.coding import answer, without_names
from botorch_ovr.posterior.latent_gp import read_space
from botorch_ovr.space.search_space import SearchSpace
from botorch_ovr.step.best import reliable_best

# As a share of the front's extent in an objective.
_TRIFLE = 0.005


@isolated
def recommend(
    model: Model,
    bounds: Any = None,
    *,
    space: SearchSpace | None = None,
    maximize: bool = True,
    posterior_transform: PosteriorTransform | None = None,
    constraints: Constraints | None = None,
    feasible_probability: float = 0.95,
) -> Any:
    """The point of the space with the best posterior mean. The same model gives the same point.

    With a nonlinear outcome transform such as `Log`, it is the point of best posterior median. A
    model from `fit_gp` is averaged over its plausible hyperparameters, and no point is returned
    that it expects to fail. If it had to warp the outcomes, the evaluated point of best mean is
    returned unless it is clearly beaten.

    Args:
        model: A fitted model with a Gaussian posterior.
        bounds: `2 x d`, the box to search.
        space: A `SearchSpace`, in place of `bounds`.
        maximize: False seeks the minimum.
        posterior_transform: Turns several outputs into one weighted sum.
        constraints: Functions of the outputs that are at most 0 where feasible, as for `OVR`.
        feasible_probability: The least posterior probability that all constraints hold at the
            point, from 0.001 to 0.999. If no point has it, the nearest to it is returned, with an
            `OptimizationWarning`.

    Returns:
        A point of shape `d`. With a named space, a table of one row.
    """
    space, schema = without_names(model, space)
    probability = check_feasible_probability(feasible_probability)
    with seeded(0):
        gp, region = read_space(model, bounds, space, averaged=True)
        goal = read_goal(gp, posterior_transform, maximize, constraints)
        return answer(reliable_best(goal, region, 1, probability)[0].to(gp.user_like), schema)


@isolated
def recommend_pareto(
    model: Model,
    bounds: Any = None,
    *,
    space: SearchSpace | None = None,
    ref_point: Tensor | Sequence[float] | None = None,
    objectives: Tensor | Sequence[int] | Sequence[Sequence[float]] | None = None,
    maximize: bool | Sequence[bool] = True,
    constraints: Constraints | None = None,
    feasible_probability: float = 0.95,
    num_points: int = 32,
) -> tuple[Any, Tensor]:
    """Points spread over the Pareto set of the posterior mean. The same model gives the same.

    If no point beats `ref_point`, those nearest to it are returned, with an `OptimizationWarning`.

    Args:
        num_points: The most points to return. A small front may have fewer.
        feasible_probability: As for `recommend`.

    All other arguments are those of `MultiObjectiveOVR`.

    Returns:
        The `n x d` points, and their `n x K` predicted objectives, sorted by the first. With a
        named space, the points are a table.
    """
    space, schema = without_names(model, space)
    count = check_count("num_points", num_points, most=MAX_BATCH)
    probability = check_feasible_probability(feasible_probability)
    with seeded(0):
        gp, region = read_space(model, bounds, space, averaged=True)
        goal = read_pareto_goal(gp, objectives, maximize, ref_point, constraints)
        X = reliable_best(goal, region, count if len(goal.objectives) > 1 else 1, probability)
    Y = goal.values(goal.judged(X)).detach()
    kept = is_non_dominated(Y * goal.signs)
    if goal.ref_point is not None:
        within = kept & ((Y - goal.ref_point) * goal.signs >= 0).all(-1)
        if within.any():
            kept = within
        else:
            message = "No point is predicted to beat ref_point. These are the nearest to it."
            warnings.warn(message, OptimizationWarning, stacklevel=3)
    order = Y[kept, 0].argsort()
    return answer(X[kept][order].to(gp.user_like), schema), Y[kept][order].to(gp.user_like)


def distinct_trade_offs(Y: Tensor, maximize: Sequence[bool]) -> list[int]:
    """The rows of a front without near copies, and without those that give much for a trifle."""
    span = Y.amax(0) - Y.amin(0)
    gains = Y * (2 * Y.new_tensor(maximize) - 1) / span.where(span > 0, 1.0)
    kept: list[int] = []
    for row in gains.sum(-1).argsort(descending=True, stable=True).tolist():
        if not (gains[kept] >= gains[row] - _TRIFLE).all(-1).any():
            kept.append(row)
    return sorted(kept)
