"""The public sampler: posterior paths, their maxima, and both in one call."""

from typing import Any

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.exceptions import InputDataError
from botorch.models.model import Model
from botorch.sampling.pathwise import SamplePath
from torch import Tensor

from botorch_ovr._arguments import MAX_OPTIMA, check_count, check_number
from botorch_ovr._seeding import seeded
from botorch_ovr._torch_state import isolated, isolated_differentiable
from botorch_ovr.goal.feasibility import Constraints
from botorch_ovr.goal.goal import Goal, read_goal
from botorch_ovr.goal.objective import Objective, read_objective
from botorch_ovr.posterior.coding import answer, without_names
from botorch_ovr.posterior.latent_gp import LatentGP, Route, read_space
from botorch_ovr.sampling.draws import Draws
from botorch_ovr.sampling.optima import Optima, draw_optima, find_optima
from botorch_ovr.space.search_space import SearchSpace, region_of, resolve_space


class Paths(SamplePath):
    """M functions drawn from a posterior: `paths(X)` maps `... x n x d` to `M x ... x n`."""

    def __init__(self, draws: Draws, objective: Objective) -> None:
        super().__init__()
        self._draws = draws
        self._objective = objective

    @property
    def route(self) -> Route:
        """`"fast"` or `"general"`."""
        return self._objective.gp.route

    @isolated_differentiable
    def forward(self, X: Tensor) -> Tensor:
        gp = self._objective.gp
        if not isinstance(X, Tensor) or X.ndim < 2 or X.shape[-1] != gp.dim:
            found = f"has shape {tuple(X.shape)}" if isinstance(X, Tensor) else "is not a tensor"
            raise InputDataError(f"X {found}. Pass an n x {gp.dim} tensor.")
        points = X.flatten(end_dim=-2).to(gp.like)
        self._draws.pin(points)
        values = self._objective.value(self._draws.at(points))
        return values.unflatten(1, X.shape[:-1]).to(gp.user_like)

    def set_ensemble_as_batch(self, ensemble_as_batch: bool) -> None:
        """Part of BoTorch's interface. It has no effect, since each path has its own member."""


@isolated
def draw_paths(
    model: Model,
    num_paths: int,
    *,
    temperature: float = 1.0,
    posterior_transform: PosteriorTransform | None = None,
    seed: int | None = None,
) -> Paths:
    """Draw functions from the posterior of `model`.

    Args:
        model: A fitted model with a Gaussian posterior.
        num_paths: M, the number of functions.
        temperature: Each path is `mean + temperature * (draw - mean)`.
        posterior_transform: Turns several outputs into one weighted sum.
        seed: Fixes the draws. By default they come from torch's global generator.

    Returns:
        A differentiable function from `n x d` points to `M x n` values, in the units of Y.
    """
    num_paths = check_count("num_paths", num_paths, most=MAX_OPTIMA)
    temperature = check_number("temperature", temperature)
    with seeded(seed), torch.no_grad():
        objective = read_objective(LatentGP(model), posterior_transform, maximize=True)
        draws = Draws(objective.gp, objective.weights != 0, num_paths, temperature)
    return Paths(draws, objective)


@isolated
def maximize_paths(
    paths: Paths, bounds: Any = None, *, space: SearchSpace | None = None, seed: int | None = None
) -> tuple[Tensor, Tensor]:
    """Find the maximum of each path.

    Args:
        paths: The result of `draw_paths`.
        bounds: `2 x d`, the box to search.
        space: A `SearchSpace`, in place of `bounds`.
        seed: Fixes the search. By default it draws from torch's global generator.

    Returns:
        The `M x d` maximisers, and the `M x 1` maxima.
    """
    if not isinstance(paths, Paths):
        raise InputDataError(f"paths is a {type(paths).__name__}. Pass the result of draw_paths.")
    region, objective = region_of(resolve_space(bounds, space)), paths._objective
    if region.dim != objective.gp.dim:
        raise InputDataError(
            f"{'bounds' if space is None else 'space'} has {region.dim} columns, but the paths "
            f"take {objective.gp.dim} inputs. Pass one column for each."
        )
    with seeded(seed):
        region = objective.gp.optimum_region(region)
        optima = find_optima(paths._draws, Goal((objective,)), region)
    return _in_user_units(optima, objective)


@isolated
def sample_optima(
    model: Model,
    bounds: Any = None,
    num_optima: int = 64,
    *,
    space: SearchSpace | None = None,
    temperature: float = 1.0,
    maximize: bool = True,
    posterior_transform: PosteriorTransform | None = None,
    seed: int | None = None,
    constraints: Constraints | None = None,
) -> tuple[Any, Tensor]:
    """Sample where the optimum may lie. A fast stand-in for BoTorch's `get_optimal_samples`.

    Args:
        model: A fitted model with a Gaussian posterior.
        bounds: `2 x d`, the box in which the optimum lies.
        num_optima: M, the number of samples.
        space: A `SearchSpace`, in place of `bounds`.
        temperature: Below 1, the samples gather around the best posterior mean.
        maximize: False samples the minimum.
        posterior_transform: Turns several outputs into one weighted sum.
        seed: Fixes the samples. By default they come from torch's global generator.
        constraints: Functions of the outputs that are at most 0 where feasible. Each sample is
            the best point that its own draw finds feasible, or else the least violating.

    Returns:
        The `M x d` optimal inputs, and the `M x 1` values of their paths there. With a named space,
        the inputs are a table.
    """
    space, schema = without_names(model, space)
    num_optima = check_count("num_optima", num_optima, most=MAX_OPTIMA)
    temperature = check_number("temperature", temperature)
    with seeded(seed):
        gp, region = read_space(model, bounds, space)
        goal = read_goal(gp, posterior_transform, maximize, constraints)
        optima = draw_optima(goal, region, num_optima, temperature)
    points, values = _in_user_units(optima, goal.objectives[0])
    return answer(points, schema), values


def _in_user_units(optima: Optima, objective: Objective) -> tuple[Tensor, Tensor]:
    like = objective.gp.user_like
    return optima.inputs.to(like), objective.value(optima.latent).unsqueeze(-1).to(like)
