"""The maximisers of posterior paths."""

from dataclasses import dataclass, replace

import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr.posterior.belief import Belief
from botorch_ovr.posterior.objective import Objective
from botorch_ovr.sampling.draws import Draws
from botorch_ovr.search.maximizer import Effort, best_of_pool, candidate_pool, maximize
from botorch_ovr.search.surface import SingleSurface, Surface
from botorch_ovr.space.region import Region

# Paths are drawn and maximised in groups, so that time is linear in M and memory is flat.
_PATHS_AT_ONCE = 256
_HINTS = 512

# On the general route, each step of the search is a call of `model.posterior` at all pins.
_PINNED_EFFORT = Effort(candidates=448, starts=2, steps=6, tolerance=1e-6)
_PINNED_HINTS = 64
_PINNED_ROUNDS = 3
_PINNED_CHOICES = 2048


@dataclass(frozen=True)
class Optima:
    inputs: Tensor  # M x d
    latent: Tensor  # M x m, each path at its optimum
    members: Tensor  # M


class ProjectedPaths:
    """Each path's outputs, multiplied with a direction."""

    def __init__(self, draws: Draws, direction: Tensor) -> None:
        self._draws = draws
        self._direction = direction

    def screen(self, X: Tensor) -> Tensor:
        return (self._draws.at(X, exact=False) * self._direction).sum(-1)

    def values(self, x: Tensor, which: Tensor) -> Tensor:
        return self._draws.each(x, which, exact=False) @ self._direction

    def slopes(self, x: Tensor, which: Tensor) -> tuple[Tensor, Tensor]:
        values, gradients = self._draws.slopes(x, which)
        return values @ self._direction, (gradients * self._direction.unsqueeze(-1)).sum(-2)


@torch.no_grad()
def draw_optima(objective: Objective, region: Region, count: int, temperature: float) -> Optima:
    """Draw `count` paths, and find the best point of each."""
    belief = objective.belief
    size = max(1, _PATHS_AT_ONCE // belief.num_members) * belief.num_members
    groups = []
    for start in range(0, count, size):
        draws = Draws(belief, objective.weights != 0, min(size, count - start), temperature)
        groups.append(find_optima(draws, objective, region))
    return Optima(
        torch.cat([group.inputs for group in groups]),
        torch.cat([group.latent for group in groups]),
        torch.cat([group.members for group in groups]),
    )


@torch.no_grad()
def find_optima(draws: Draws, objective: Objective, region: Region) -> Optima:
    surface = ProjectedPaths(draws, objective.direction)
    if draws.needs_pins:
        inputs = _maximize_pinned(draws, surface, objective, region)
    else:
        effort = Effort(tolerance=draws.tolerance)
        pool = candidate_pool(region, effort.candidates, best_observed(objective, _HINTS))
        inputs = maximize(surface, region, pool, effort)[0]
    latent = draws.each(inputs, torch.arange(len(inputs), device=inputs.device))
    if not latent.isfinite().all():
        raise undefined_model_error()
    return Optima(inputs, latent, draws.members)


@torch.no_grad()
def maximize_mean(objective: Objective, region: Region) -> Tensor:
    """The point (`d`) of best posterior mean."""
    surface = SingleSurface(lambda X: objective.belief.mean(X) @ objective.direction)
    effort = Effort(starts=16, steps=100, tolerance=1e-13)
    pool = candidate_pool(region, effort.candidates, best_observed(objective, _HINTS))
    best, value = maximize(surface, region, pool, effort)
    if not value.isfinite().all():
        raise undefined_model_error()
    return best[0]


def best_observed(objective: Objective, count: int) -> Tensor:
    """The observed points, or the `count` of best posterior mean if there are more."""
    X = objective.belief.train_X
    if len(X) <= count:
        return X
    return X[(objective.belief.mean(X) @ objective.direction).topk(count).indices]


def undefined_model_error() -> InputDataError:
    return InputDataError(
        "model is NaN or infinite at points of the space. Check that bounds lie where its input "
        "transform and its kernel are defined."
    )


def _maximize_pinned(
    draws: Draws, surface: Surface, objective: Objective, region: Region
) -> Tensor:
    """Pin a spread of points, then in turn climb between the pins and pin the summits."""
    effort = _PINNED_EFFORT
    pool = candidate_pool(region, effort.candidates, best_observed(objective, _PINNED_HINTS))
    if region.points is not None and len(pool) > _PINNED_CHOICES:
        shortlist = _most_promising(objective.belief, objective.direction, pool)
        region = replace(region, choices=shortlist[: 4 * _PINNED_CHOICES])
        pool = shortlist[: _PINNED_CHOICES // 2]
    draws.pin(pool)
    if region.points is None or len(pool) < len(region.points):
        for _ in range(_PINNED_ROUNDS):
            start = pool if region.points is None else region.points
            summits = maximize(surface, region, start, effort)[0].unique(dim=0)
            draws.pin(summits)
            pool = torch.cat([pool, summits])
            effort = replace(effort, starts=1)
    return best_of_pool(surface, pool)[0]


def _most_promising(belief: Belief, direction: Tensor, pool: Tensor) -> Tensor:
    """The pool in a random order that favours points likely to beat the best mean."""
    mean, variance = belief.mean(pool) @ direction, torch.zeros_like(pool[:, 0])
    for block in belief.blocks:
        weights, covariances = direction[block.outputs], block.process.anchored(pool[:1])
        own = torch.cat([covariances(X.unsqueeze(1))[0].mean(0) for X in pool.split(4096)])
        variance += own @ weights @ weights
    z = (mean - mean.max()) / variance.clamp_min(torch.finfo(pool.dtype).tiny).sqrt()
    gumbel = -torch.empty(len(pool), dtype=torch.float64).exponential_().log().to(z)
    return pool[(torch.special.log_ndtr(z) + gumbel).argsort(descending=True)]
