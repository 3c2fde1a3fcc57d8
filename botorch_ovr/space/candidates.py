"""Feasible points that are spread over a region."""

import numpy as np
import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._seeding import rand, randperm, sobol
from botorch_ovr.space.balance import balanced
from botorch_ovr.space.neighbours import Neighbourhood, best_of_each
from botorch_ovr.space.region import Region
from botorch_ovr.space.switches import switch_off

# Enough points to estimate the feasible share, and to walk a polytope as a population.
_POPULATION = 512
# Below this feasible share, rejection costs more than repair.
_LEAST_SHARE = 1 / 16
_WALK_STEPS = 40
_REPAIR_MOVES = 32
# A thin region that one population misses is not yet empty.
_ATTEMPTS = 3
_SAMPLE_ROUNDS = 8


class EmptyRegionError(InputDataError):
    """No feasible point was found."""


def draw_candidates(region: Region, count: int) -> Tensor:
    """`count` feasible points, or fewer if the region is small or very thin. Never none."""
    if region.points is not None:
        found = region.points[_shuffled(region, region.points)[:count]]
    elif len(region.constraints) == 0:
        found = _sobol(region, count)
    else:
        for _ in range(_ATTEMPTS):
            found = _feasible_points(region, max(count, _POPULATION))[:count]
            if len(found):
                break
    if len(found) == 0:
        searched = region.points is None and region.constraints.nonlinear
        doubt = " A tiny region is also missed if its nonlinear constraint has no gradient."
        raise EmptyRegionError(
            "The space is empty: no point was found that meets its bounds, levels, fixed_features "
            "and constraints together. Relax one of them. (Inequality constraints read "
            "`sum(coefficients * x[indices]) >= rhs` and `function(x) >= 0`.)"
            + (doubt if searched else "")
        )
    return found


def is_empty(region: Region) -> bool:
    try:
        draw_candidates(region, 1)
    except EmptyRegionError:
        return True
    return False


def draw_sample(region: Region, count: int) -> Tensor:
    """Exactly `count` feasible points, with repeats only where no others were found."""
    points = draw_candidates(region, count)
    for _ in range(_SAMPLE_ROUNDS if region.points is None else 0):
        points = points[first_of_each(points)]
        if len(points) >= count:
            break
        points = torch.cat([points, draw_candidates(region, max(count, _POPULATION))])
    points = balanced(region, points[first_of_each(points)][:count], points[:0])
    return points[torch.arange(count, device=points.device) % len(points)]


def first_of_each(X: Tensor) -> Tensor:
    """The index of the first of each set of equal rows, in their order."""
    first = np.unique(X.numpy(force=True), axis=0, return_index=True)[1]
    return torch.as_tensor(np.sort(first), device=X.device)


def _feasible_points(region: Region, size: int) -> Tensor:
    X = _sobol(region, size)
    share = region.satisfies(X).sum().item() / size
    if share >= _LEAST_SHARE:
        X = _sobol(region, int(1.3 * size / share))
    else:
        X = _walk_polytope(region, X)
        X = switch_off(region, X) if region.switches.any() else X
        X = _repair(region, _rounded_at_random(region, X))
    return X[region.satisfies(X)]


def _sobol(region: Region, count: int) -> Tensor:
    unit = sobol(count, region.dim).to(region.bounds)
    X = (region.bounds[0] + unit * region.width).clamp_max(region.bounds[1])
    for j, values in region.levels.items():
        if j in region.drawn_by_width:
            shares = _widths(values).cumsum(0)
            index = torch.bucketize(unit[:, j] * shares[-1], shares)
        else:
            index = (unit[:, j] * len(values)).long()
        X[:, j] = values[index.clamp_max(len(values) - 1)]
    return X


def _shuffled(region: Region, points: Tensor) -> Tensor:
    """A random order of the points, in which those on wide levels tend to come early."""
    inputs = region.drawn_by_width & set(region.levels)
    if not inputs:
        return randperm(len(points))
    waiting_time = -rand(len(points)).to(points).log()
    for j in inputs:
        waiting_time /= _widths(region.levels[j])[region.nearest_level(j, points[:, j])]
    return waiting_time.argsort()


def _widths(levels: Tensor) -> Tensor:
    return torch.gradient(levels)[0]


def _walk_polytope(region: Region, X: Tensor) -> Tensor:
    """Nearly uniform points under the linear constraints, which may lie between the levels.

    This is hit-and-run with one chain for each point; BoTorch's single chain takes a second for
    as many. Each direction is the difference of two chains, so it keeps the equalities, and
    adapts to a thin polytope.
    """
    linear = region.constraints.linear
    tied = (linear.matrix != 0).any(0) & (region.width > 0)
    if not tied.any():
        return X
    start = linear.project(X, region.bounds, tied)
    start = start[linear.violation(start) == 0]
    if len(start) == 0:
        return X
    chains = (start[torch.arange(len(X)) % len(start)] + start.mean(0)) / 2
    box = torch.diag(1 / region.unit)[tied]
    walls = torch.cat([linear.matrix[~linear.equal_rows], box, -box])
    offsets = torch.cat(
        [linear.offset[~linear.equal_rows], box @ region.bounds[0], -box @ region.bounds[1]]
    )
    for _ in range(_WALK_STEPS):
        direction = (chains[randperm(len(X))] - chains[randperm(len(X))]) * tied
        rate = direction @ walls.T
        reach = -(chains @ walls.T - offsets).clamp_min(0) / rate
        back = reach.where(rate > 1e-9, -10.0).amax(-1, keepdim=True)
        forth = reach.where(rate < -1e-9, 10.0).amin(-1, keepdim=True)
        chains = chains + torch.lerp(back, forth, rand(*back.shape).to(X)) * direction
    return torch.where(tied, chains, X)


def _rounded_at_random(region: Region, X: Tensor) -> Tensor:
    X = X.clone()
    for j, values in region.levels.items():
        above = torch.bucketize(X[:, j].contiguous(), values).clamp(1, len(values) - 1)
        threshold = torch.lerp(values[above - 1], values[above], rand(len(X)).to(X))
        X[:, j] = values[above - (X[:, j] <= threshold).long()]
    return region.snap(X)


def _repair(region: Region, X: Tensor) -> Tensor:
    """Project the continuous inputs, and move the discrete ones greedily while that fails."""
    X = region.project(X)
    if not region.levels:
        return X
    neighbourhood = Neighbourhood(region)
    for _ in range(_REPAIR_MOVES):
        (rows,) = (~region.satisfies(X)).nonzero(as_tuple=True)
        if len(rows) <= len(X) // 16:
            break
        neighbours, origin = neighbourhood(X[rows])
        violation = region.constraints.violation(neighbours)
        # Ties are common, and must not all fall to the first category.
        best = best_of_each(-violation - 1e-9 * rand(len(violation)).to(X), origin)
        X[rows[origin[best]]] = region.project(neighbours[best])
    return X
