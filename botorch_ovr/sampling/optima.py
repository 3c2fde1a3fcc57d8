"""The best points of posterior paths, and of the posterior mean."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._seeding import randn
from botorch_ovr.goal.goal import Goal
from botorch_ovr.goal.scalarization import Scalarizations
from botorch_ovr.posterior.marginals import Marginals
from botorch_ovr.sampling.draws import Draws
from botorch_ovr.sampling.path_functions import (
    AvoidingFailures,
    ProjectedPaths,
    ScalarizedMean,
    ScalarizedPaths,
)
from botorch_ovr.search.functions import ConstrainedFunctions, Functions, SingleFunction, merit
from botorch_ovr.search.maximizer import Effort, best_of_pool, candidate_pool, maximize
from botorch_ovr.space.nearby import draw_nearby
from botorch_ovr.space.region import Region

# Paths are drawn and maximised in groups, so that time is linear in M and memory is flat.
_PATHS_AT_ONCE = 256
_HINTS = 512
_RAYS = 32
# Each evaluation costs one for each output, and constraints take several rounds.
_SCORED_EFFORT = Effort(starts=4, steps=40, tolerance=1e-8)
# Where the optima only guide a search that has a sharp criterion of its own, they are picked from
# points near the best ones and a few across the space.
_NEARBY, _ACROSS = 256, 128
_MEAN_EFFORT = Effort(starts=16, steps=100, tolerance=1e-13)
# A quantile of samples has kinks, at which a finer tolerance is never met.
_LIMITED_EFFORT = Effort(starts=8, steps=60, tolerance=1e-7)

# On the general route, each step of the search is a call of `model.posterior` at all pins.
_PINNED_EFFORT = Effort(candidates=448, starts=2, steps=6, tolerance=1e-6)
_PINNED_HINTS = 64
_PINNED_ROUNDS = 3
_PINNED_CHOICES = 2048
_SHORTLIST_SAMPLES = 8


@dataclass(frozen=True)
class Optima:
    inputs: Tensor  # M x d
    latent: Tensor  # M x m, each path at its optimum
    members: Tensor  # M


def groups_of_draws(goal: Goal, count: int, temperature: float) -> Iterator[Draws]:
    gp = goal.gp
    size = max(1, _PATHS_AT_ONCE // gp.num_members) * gp.num_members
    for start in range(0, count, size):
        yield Draws(gp, goal.used, min(size, count - start), temperature, goal.orientation)


@torch.no_grad()
def draw_optima(goal: Goal, region: Region, count: int, temperature: float) -> Optima:
    """Draw `count` paths, and find the best point of each."""
    groups = [find_optima(d, goal, region) for d in groups_of_draws(goal, count, temperature)]
    return Optima(
        torch.cat([group.inputs for group in groups]),
        torch.cat([group.latent for group in groups]),
        torch.cat([group.members for group in groups]),
    )


@torch.no_grad()
def find_optima(draws: Draws, goal: Goal, region: Region, hint: Tensor | None = None) -> Optima:
    """The best point of each path. The search may start from the data, and from a `1 x d` hint."""
    hints = _best_observed(goal, _PINNED_HINTS if draws.needs_pins else _HINTS)
    hints = hints if hint is None else torch.cat([hints, hint])
    if draws.needs_pins:
        inputs = _maximize_pinned(draws, goal, region, hints)
    else:
        effort = Effort() if goal.is_plain else _SCORED_EFFORT
        effort = replace(effort, tolerance=max(effort.tolerance, draws.tolerance))
        pool = candidate_pool(region, effort.candidates, hints)
        inputs = maximize(_functions(draws, goal, pool), region, pool, effort)[0]
    latent = draws.each(inputs, torch.arange(len(inputs), device=inputs.device))
    _check_defined(latent)
    return Optima(inputs, latent, draws.members)


@torch.no_grad()
def pick_optima(draws: Draws, goal: Goal, region: Region, incumbents: Tensor) -> Optima:
    """The best of some candidates for each path, in a tenth of the time of `find_optima`."""
    if region.points is not None and draws.needs_pins:
        return find_optima(draws, goal, region, incumbents)
    pool = region.points
    if pool is None:
        near = draw_nearby(region, incumbents, _NEARBY)
        pool = torch.cat([candidate_pool(region, _ACROSS, incumbents), near])
        draws.pin(pool)
    inputs = best_of_pool(_functions(draws, goal, pool), pool)[0]
    latent = draws.each(inputs, torch.arange(len(inputs), device=inputs.device))
    _check_defined(latent)
    return Optima(inputs, latent, draws.members)


@torch.no_grad()
def maximize_mean(goal: Goal, region: Region) -> Tensor:
    """The point (`d`) of best posterior mean in the first objective, whatever the constraints."""
    functions = SingleFunction(lambda X: goal.objectives[0].rank(goal.gp.mean(X)))
    pool = candidate_pool(region, _MEAN_EFFORT.candidates, _best_observed(goal, _HINTS))
    best, value = maximize(functions, region, pool, _MEAN_EFFORT)
    _check_defined(value)
    return best[0]


@torch.no_grad()
def maximize_scalarized_mean(
    goal: Goal, region: Region, count: int, probability: float
) -> tuple[Tensor, Tensor]:
    """The best means on `count` rays, where the constraints hold with that probability.

    Returns:
        The `count x d` points, and the probability that they do meet the constraints.
    """
    effort = _LIMITED_EFFORT if count == 1 else _SCORED_EFFORT
    pool = candidate_pool(region, effort.candidates, _best_observed(goal, _HINTS))
    means = goal.gp.mean(_thinned(pool, 2 * effort.candidates))
    _check_defined(means)
    scored = ScalarizedMean(
        goal, Scalarizations(goal, count, means.unsqueeze(0)), probability, pool[:1]
    )
    functions = ConstrainedFunctions(scored, scored.screen(_thinned(pool, 128)))
    points = maximize(functions, region, pool, effort)[0]
    return points, scored.chance(points) if goal.constraints else torch.ones_like(points[:, 0])


def _best_observed(goal: Goal, count: int) -> Tensor:
    """The observed points, or about `count` that are promising if there are more."""
    X = goal.gp.train_X
    if len(X) <= count:
        return X
    latent = goal.gp.mean(X).unsqueeze(0)
    return X[ranking(goal, latent, count)]


def _thinned(pool: Tensor, most: int) -> Tensor:
    return pool[:: math.ceil(len(pool) / most)]


def _check_defined(values: Tensor) -> None:
    if not values.isfinite().all():
        raise InputDataError(
            "model is NaN or infinite at points of the space. Check that bounds lie where its "
            "input transform and its kernel are defined."
        )


def _functions(draws: Draws, goal: Goal, pool: Tensor) -> Functions:
    gp, direction = goal.gp, goal.objectives[0].direction
    if goal.is_plain:
        paths = ProjectedPaths(draws, direction)
        return AvoidingFailures(paths, gp, direction.norm()) if gp.successes else paths
    sample = draws.at(_thinned(pool, 512), exact=False)
    _check_defined(sample)
    scalarizations = Scalarizations(goal, draws.num_paths, sample)
    scores = scalarizations(sample, torch.arange(len(sample), device=pool.device).unsqueeze(-1))
    scored: Functions = ScalarizedPaths(draws, scalarizations)
    if gp.successes:
        scored = AvoidingFailures(scored, gp, scores[..., 0].std(correction=0))
    return ConstrainedFunctions(scored, scores)


def _maximize_pinned(draws: Draws, goal: Goal, region: Region, hints: Tensor) -> Tensor:
    """Pin a spread of points, then in turn climb between the pins and pin the summits."""
    effort = _PINNED_EFFORT
    pool = candidate_pool(region, effort.candidates, hints)
    if region.points is not None and len(pool) > _PINNED_CHOICES:
        shortlist = _most_promising(goal, pool, 4 * _PINNED_CHOICES)
        region = replace(region, choices=shortlist)
        pool = shortlist[: _PINNED_CHOICES // 2]
    draws.pin(pool)
    functions = _functions(draws, goal, pool)
    if region.points is None or len(pool) < len(region.points):
        for _ in range(_PINNED_ROUNDS):
            start = pool if region.points is None else region.points
            summits = maximize(functions, region, start, effort)[0].unique(dim=0)
            draws.pin(summits)
            pool = torch.cat([pool, summits])
            effort = replace(effort, starts=1)
    return best_of_pool(functions, pool)[0]


def _most_promising(goal: Goal, pool: Tensor, count: int) -> Tensor:
    """The points of the pool that come first when each is sampled on its own."""
    mean, root = Marginals(goal.gp, pool[:1])(pool)
    samples = []
    for index in range(_SHORTLIST_SAMPLES):
        normals = randn(*mean.shape[1:], 1).to(mean)
        samples.append(mean[index % len(mean)] + (root[index % len(mean)] @ normals)[..., 0])
    return pool[ranking(goal, torch.stack(samples), count)]


def ranking(goal: Goal, latent: Tensor, count: int) -> Tensor:
    """The indices of the `count` points of `S x n x m` outputs that any score ranks highest."""
    scalarizations = Scalarizations(
        goal, len(latent) if len(goal.objectives) == 1 else _RAYS, latent
    )
    count = min(count, latent.shape[1])
    which = torch.arange(scalarizations.count, device=latent.device)
    top = merit(scalarizations(latent[which % len(latent)], which[:, None])).topk(count).indices
    places = torch.arange(count, device=latent.device).expand_as(top)
    best = places.new_full(latent.shape[1:2], count)
    best.scatter_reduce_(0, top.flatten(), places.flatten(), "amin")
    return best.topk(count, largest=False).indices
