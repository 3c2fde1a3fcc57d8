"""The global maximum of each of many functions: screen, spread the starts, climb."""

from dataclasses import dataclass

import torch
from torch import Tensor

from botorch_ovr.search.functions import ConstrainedFunctions, Functions, scaled_slopes, spread_of
from botorch_ovr.search.local import LocalSearch
from botorch_ovr.space.candidates import draw_candidates
from botorch_ovr.space.neighbours import best_of_each
from botorch_ovr.space.region import Region

_SHORTLIST = 96
_PROBES = 64
# Bounds the memory of the starts' curvature matrices.
_FUNCTIONS_AT_ONCE = 128
_POINTS_AT_ONCE = 2048


@dataclass(frozen=True)
class Effort:
    """How hard to search for each function's maximum."""

    candidates: int = 1024
    starts: int = 12
    steps: int = 60
    tolerance: float = 1e-10  # in standard deviations of the function
    moves: int = 24  # of the discrete inputs, between two climbs


def candidate_pool(region: Region, count: int, hints: Tensor) -> Tensor:
    """All points of a listed region. Otherwise `count` fresh ones and the hints, made feasible."""
    if region.points is not None and len(region.points):
        return region.points
    return torch.cat([draw_candidates(region, count), region.admit(hints)])


def maximize(
    functions: Functions, region: Region, pool: Tensor, effort: Effort, values: Tensor | None = None
) -> tuple[Tensor, Tensor]:
    """The `P x d` maximisers and `P` maxima, from the feasible points of `pool`.

    `values` (`P x n`) are those of the pool, if they are known.
    """
    with torch.no_grad():
        if region.points is not None:
            return best_of_pool(functions, pool)
        if values is None:
            values = torch.cat([functions.screen(X) for X in pool.split(_POINTS_AT_ONCE)], dim=-1)
        spread = (
            functions.spread if isinstance(functions, ConstrainedFunctions) else spread_of(values)
        )
        lengthscale = _lengthscale(functions, region, pool, spread)
        search = LocalSearch(
            functions,
            region,
            spread,
            lengthscale * region.continuous,
            effort.steps,
            effort.tolerance,
            effort.moves,
        )
        points, maxima = [], []
        for group in torch.arange(len(values), device=pool.device).split(_FUNCTIONS_AT_ONCE):
            index = _spread_starts(values[group], pool, lengthscale, effort.starts)
            which = group.repeat_interleave(index.shape[1])
            x, value = search(pool[index.flatten()], which)
            best = best_of_each(value.nan_to_num(nan=-torch.inf), which)
            points.append(x[best])
            maxima.append(value[best])
    return torch.cat(points), torch.cat(maxima)


def best_of_pool(functions: Functions, pool: Tensor) -> tuple[Tensor, Tensor]:
    winners = [functions.screen(X).max(-1) for X in pool.split(_POINTS_AT_ONCE)]
    maxima, chunk = torch.stack([winner.values for winner in winners]).max(0)
    index = torch.stack([winner.indices for winner in winners]).gather(0, chunk.unsqueeze(0))[0]
    return pool[chunk * _POINTS_AT_ONCE + index], maxima


def _lengthscale(functions: Functions, region: Region, pool: Tensor, spread: Tensor) -> Tensor:
    """The distance over which the functions vary by their spread, from their gradients.

    Measuring it serves every model and transform alike.
    """
    if region.is_finite:
        return region.unit / 2
    x = pool[:_PROBES]
    which = torch.arange(len(x), device=x.device) % len(spread)
    jacobian = scaled_slopes(functions, spread, x, which)[1].nan_to_num(0.0, 0.0, 0.0)
    steepness = (jacobian * region.unit).square().mean(0).amax(0).sqrt()
    return region.unit / steepness.where(region.continuous, 2.0).clamp(0.03, 1e4)


def _spread_starts(values: Tensor, pool: Tensor, lengthscale: Tensor, count: int) -> Tensor:
    """For each function, the indices of good points of the pool that lie apart.

    The plain best points mostly share one basin.
    """
    shortlist = values.topk(min(_SHORTLIST, len(pool))).indices
    points = ((pool - pool[0]) / lengthscale).float()[shortlist]
    rank = torch.arange(shortlist.shape[1], device=pool.device).to(points)
    cost = rank.repeat(len(values), 1)
    each = torch.arange(len(values), device=pool.device)
    picks = []
    for _ in range(min(count, len(rank))):
        pick = cost.argmin(-1)
        picks.append(pick)
        chosen = points[each, pick].unsqueeze(-2)
        distance = (points - chosen).square().sum(-1)
        cost += len(rank) * (distance < 1)
        cost[each, pick] = torch.inf
    return shortlist.gather(1, torch.stack(picks, dim=-1))
