"""The points that are evaluated before there is a model."""

from collections.abc import Sequence

import torch
from torch import Tensor

from botorch_ovr.search.proposal import SpaceExhaustedError
from botorch_ovr.space.candidates import draw_candidates
from botorch_ovr.space.region import Region


def default_design_size(region: Region, total: int) -> int:
    """Two points for each free input and at least five, but at most half of all evaluations."""
    return max(2, min(max(5, 2 * int((region.width > 0).sum())), total // 2))


def design_points(region: Region, count: int, taken: Tensor, shared: Sequence[int] = ()) -> Tensor:
    """The next `count` points of a space-filling sequence, of which `taken` are the first."""
    points = draw_candidates(region, 2 * (len(taken) + count) + 16)
    points = points.roll(-len(taken), dims=0)
    fresh = taken[:0]
    for point in points[~region.is_among(points, taken)].split(1):
        if len(fresh) < count and not region.is_among(point, fresh).any():
            fresh = torch.cat([fresh, point])
    if len(fresh) == 0:
        raise SpaceExhaustedError
    return fresh
