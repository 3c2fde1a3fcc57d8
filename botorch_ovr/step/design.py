"""The points that are evaluated before there is a model."""

from collections.abc import Sequence
from contextlib import suppress

import torch
from torch import Tensor

from botorch_ovr.search.proposal import SpaceExhaustedError
from botorch_ovr.space.balance import balanced
from botorch_ovr.space.candidates import EmptyRegionError, draw_candidates, first_of_each
from botorch_ovr.space.region import Region

_PLATES_TRIED = 32


def default_design_size(region: Region, total: int) -> int:
    """Two points for each free input and at least five, but at most half of all evaluations."""
    return max(2, min(max(5, 2 * int((region.width > 0).sum())), total // 2))


def design_points(region: Region, count: int, taken: Tensor, shared: Sequence[int] = ()) -> Tensor:
    """The next `count` points of a space-filling sequence, of which `taken` are the first.

    Labels are tried equally often. The `shared` inputs take one value for all the points.
    """
    if shared:
        return _plate(region, count, taken, shared)
    points = draw_candidates(region, 2 * (len(taken) + count) + 16)
    points = points.roll(-len(taken), dims=0)
    fresh = taken[:0]
    for point in points[~region.is_among(points, taken)].split(1):
        if len(fresh) < count and not region.is_among(point, fresh).any():
            fresh = torch.cat([fresh, point])
    if len(fresh) == 0:
        raise SpaceExhaustedError
    return balanced(region, fresh, taken)


def _plate(region: Region, count: int, taken: Tensor, shared: Sequence[int]) -> Tensor:
    """At the values of the next point, or of a later one if those leave too little room."""
    leaders = [design_points(region, size, taken) for size in (1, _PLATES_TRIED)]
    points, best = torch.cat(leaders), leaders[0]
    for point in points[first_of_each(points[:, list(shared)])]:
        with suppress(SpaceExhaustedError, EmptyRegionError):
            best = max(design_points(region.sharing(shared, point), count, taken), best, key=len)
        if len(best) == count:
            break
    return best
