"""The point to take away from a run."""

from typing import Any

from botorch.acquisition.objective import PosteriorTransform
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._seeding import seeded
from botorch_ovr.posterior.belief import Belief
from botorch_ovr.posterior.objective import read_objective
from botorch_ovr.sampling.optima import maximize_mean
from botorch_ovr.space.search_space import SearchSpace, region_of, resolve_space


def recommend(
    model: Model,
    bounds: Any = None,
    *,
    space: SearchSpace | None = None,
    maximize: bool = True,
    posterior_transform: PosteriorTransform | None = None,
) -> Tensor:
    """The point of the space with the best posterior mean. The same model gives the same point.

    With a nonlinear outcome transform such as `Log`, it is the point of best posterior median.

    Args:
        model: A fitted model with a Gaussian posterior.
        bounds: `2 x d`, the box to search.
        space: A `SearchSpace`, in place of `bounds`.
        maximize: False seeks the minimum.
        posterior_transform: Turns several outputs into one weighted sum.

    Returns:
        A point of shape `d`.
    """
    region = region_of(resolve_space(bounds, space))
    with seeded(0):
        belief = Belief(model, region.bounds, "bounds" if space is None else "space")
        objective = read_objective(belief, posterior_transform, maximize)
        return maximize_mean(objective, belief.optimum_region(region)).to(belief.user_like)
