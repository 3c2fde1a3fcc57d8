"""Designs that try the labels of each input equally often."""

import numpy as np
import torch
from torch import Tensor

from botorch_ovr._seeding import randperm
from botorch_ovr.space.region import MAX_ENUMERATED, Region

# An ordered input with more levels is spread well enough by chance.
_FEW_LEVELS = 12
# A larger sample is no plan of experiments, and nearly even as it is.
_MOST_POINTS = 2000
_DETOURS = 6


def balanced(region: Region, points: Tensor, taken: Tensor) -> Tensor:
    """Distinct feasible points, exchanged for others while that evens out their levels.

    The rows of `taken` that lie in the region count too, and none of them is returned.
    """
    inputs = _balanced_inputs(region)
    if not inputs or len(points) > _MOST_POINTS:
        return points
    offsets = np.cumsum([0, *(len(region.levels[j]) for j in inputs)])

    def cells(X: Tensor) -> np.ndarray:
        """`n x k`, the number of each level in one list of all inputs' levels."""
        each = [region.nearest_level(j, X[:, j]) for j in inputs]
        return torch.stack(each, -1).numpy(force=True) + offsets[:-1]

    points, own = points.clone(), cells(points)
    counted = np.concatenate([own, cells(taken[region.contains(taken)])])
    counts = np.bincount(counted.ravel(), minlength=offsets[-1])
    spare = region.points
    if spare is not None:
        spare = spare[randperm(len(spare))[:MAX_ENUMERATED]]
        spare = spare[~region.is_among(spare, torch.cat([taken, points]))]
        others, their = spare, cells(spare)

    def excess() -> np.ndarray:
        """How much more often each level occurs than the rarest of its input."""
        return counts - np.minimum.reduceat(counts, offsets[:-1]).repeat(np.diff(offsets))

    # An exchange lowers the sum of the squared counts. Where none can, some that keep it may help.
    detours, sideways = _DETOURS, False
    while detours >= 0 and excess().max() > 1:
        exchanged = False
        for i in reversed(range(len(points))):
            if excess()[own[i]].max() + sideways < 2:
                continue
            if spare is None:
                others = _relabelled(region, points[i], inputs)
                others = others[~region.is_among(others, torch.cat([taken, points]))]
                their = cells(others)
            counts[own[i]] -= 1
            crowding = counts[their].sum(-1)
            if len(others) and crowding.min() < counts[own[i]].sum() + sideways:
                best, exchanged = crowding.argmin(), True
                points[i], others[best] = others[best].clone(), points[i].clone()
                own[i], their[best] = their[best].copy(), own[i].copy()
            counts[own[i]] += 1
        sideways = not (exchanged or sideways)
        detours -= sideways
    return points


def _balanced_inputs(region: Region) -> list[int]:
    """Even levels would skew a mixture or a log scale, and mean nothing for an inactive input."""
    tied = (region.constraints.matrix != 0).any(0) | region.switches
    conditional = region.conditions.cases if region.conditions else ()
    return [
        j
        for j, levels in region.levels.items()
        if j not in conditional
        and (
            j in region.unordered
            or not (len(levels) > _FEW_LEVELS or tied[j] or j in region.drawn_by_width)
        )
    ]


def _relabelled(region: Region, point: Tensor, inputs: list[int]) -> Tensor:
    """The feasible points that differ in one of those inputs, in a random order."""
    blocks = [point.repeat(len(region.levels[j]), 1) for j in inputs]
    for j, block in zip(inputs, blocks, strict=True):
        block[:, j] = region.levels[j]
    others = torch.cat(blocks)[randperm(sum(map(len, blocks)))]
    return others[region.satisfies(others)]
