"""How much better than the recommendation the optimum may be."""

from typing import Any

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.exceptions import InputDataError
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._arguments import MAX_OPTIMA, as_floats, check_count
from botorch_ovr._seeding import seeded
from botorch_ovr._torch_state import isolated
from botorch_ovr.goal.goal import read_goal
from botorch_ovr.posterior.coding import without_names
from botorch_ovr.posterior.latent_gp import read_space
from botorch_ovr.sampling.optima import find_optima, groups_of_draws
from botorch_ovr.space.search_space import SearchSpace
from botorch_ovr.step.best import reliable_best
from botorch_ovr.tables.frames import Table


@isolated
def sample_regret(
    model: Model,
    bounds: Any = None,
    num_samples: int = 256,
    *,
    space: SearchSpace | None = None,
    x: Any = None,
    maximize: bool = True,
    posterior_transform: PosteriorTransform | None = None,
    seed: int | None = None,
) -> Tensor:
    """Sample the posterior of the regret, f(x*) − f(x): what stopping now would give away.

    Each sample compares one path's optimum with the same path at `x`. Take `.mean()` or
    `.quantile(0.95)` of the result. For a model from `fit_gp`, the paths also carry the uncertainty
    of its hyperparameters and its prior mean. Any other model is taken at its word.

    Args:
        model: A fitted model with a Gaussian posterior.
        bounds: `2 x d`, the box in which the optimum lies.
        num_samples: The number of paths.
        space: A `SearchSpace`, in place of `bounds`.
        x: The point (`d`, or a row of a named space) that would be taken.
            By default that of `recommend`.
        maximize: False seeks the minimum.
        posterior_transform: Turns several outputs into one weighted sum.
        seed: Fixes the samples. By default they come from torch's global generator.

    Returns:
        `num_samples` regrets of at least 0, in the units of Y.
    """
    count = check_count("num_samples", num_samples, most=MAX_OPTIMA)
    space, schema = without_names(model, space)
    if schema is not None and x is not None:
        x = schema.read(Table("x", x))[0]
    with seeded(0):
        gp, region = read_space(model, bounds, space, averaged=True)
        goal = read_goal(gp, posterior_transform, maximize, None)
        point = (
            reliable_best(goal, region, 1, 0.5)[0] if x is None else as_floats("x", x).to(gp.like)
        )
    if point.shape not in ((gp.dim,), (1, gp.dim)):
        raise InputDataError(f"x has shape {tuple(point.shape)}. Pass one point of {gp.dim}.")
    point, regrets = point.view(1, -1), []
    with seeded(seed), torch.no_grad():
        for draws in groups_of_draws(goal, count, temperature=1.0):
            draws.pin(point)
            best = goal.values(find_optima(draws, goal, region, hint=point).latent)
            regrets.append((best - goal.values(draws.at(point)[:, 0])) * goal.signs)
    return torch.cat(regrets)[:, 0].clamp_min(0).to(gp.user_like)
