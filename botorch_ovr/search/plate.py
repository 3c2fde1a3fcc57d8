"""A batch whose points share the values of some inputs, as the wells of a plate share an oven.

Rival values each get a batch of their own. These grow in rounds, and after each round only those
of the greatest joint value go on. So the cost is about that of three batches, whatever the rivals.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import torch
from botorch.acquisition import AcquisitionFunction
from torch import Tensor

from botorch_ovr._progress import begin
from botorch_ovr.search.proposal import SearchPlan, SpaceExhaustedError, propose
from botorch_ovr.space.candidates import EmptyRegionError, draw_candidates, first_of_each
from botorch_ovr.space.region import Region

# How many rivals enter each round. The last round fills their batches.
_RIVALS = (12, 4, 2)
# A round shares out at least this many points, so small batches are compared whole.
_LEAST_POINTS = 48
# So many rivals come from a batch that need not share anything, as its points are well placed.
_SCOUTS = 6
_POOL = 256
# As a share of the range. It leaves a choice on both sides of a first value in the middle.
_FIRST_MOVE = 0.3


@torch.no_grad()
def propose_plate(
    acquisition: AcquisitionFunction,
    plan: SearchPlan,
    q: int,
    shared: Sequence[int],
    *,
    tried: Tensor,
    avoid: Tensor,
    distinct: bool,
) -> Tensor:
    """As `propose`, with one value of each `shared` input. A fuller batch beats any other.

    A shared input that has a single value in all the `tried` points moves well away from it.
    """
    pending, none = acquisition.X_pending, plan.region.bounds[:0]
    earlier, avoid = none if pending is None else pending.to(none), avoid.to(none)

    def grown(plan: SearchPlan, points: Tensor, size: int) -> Tensor:
        acquisition.set_X_pending(torch.cat([earlier, points]))
        taken = torch.cat([avoid, points]) if distinct else avoid
        with suppress(SpaceExhaustedError, EmptyRegionError):
            more = propose(acquisition, plan, size - len(points), avoid=taken, distinct=distinct)
            points = torch.cat([points, more])
        acquisition.set_X_pending(pending)
        return points

    def merit(plate: tuple[SearchPlan, Tensor]) -> tuple[int, float]:
        points = plate[1]
        return len(points), acquisition(points).nan_to_num(-torch.inf).item() if len(points) else 0

    rivals = _rivals(acquisition, plan, q if distinct else 1, list(shared), avoid)
    rivals = _moved(rivals, plan.region, shared, tried.to(none))
    rivals = rivals[first_of_each(rivals[:, list(shared)])][: _RIVALS[0]]
    plates = [(replace(plan, region=plan.region.sharing(shared, x)), none) for x in rivals]
    done = 0
    for count in _RIVALS:
        plates = plates[:count]
        size = q if len(plates) <= _RIVALS[-1] else min(q, max(q, _LEAST_POINTS) // len(plates))
        if size > done:
            begin("Comparing plates", len(plates) * (size - done))
            plates = [(part, grown(part, points, size)) for part, points in plates]
            plates, done = sorted(plates, key=merit, reverse=True), size
    if len(plates[0][1]) == 0:
        raise SpaceExhaustedError
    return plates[0][1]


def _rivals(
    acquisition: AcquisitionFunction, plan: SearchPlan, room: int, shared: list[int], avoid: Tensor
) -> Tensor:
    """Points, the most promising first, whose plates have `room` for more if any have."""
    region, pool = plan.region, plan.region.points
    if pool is not None:
        pool = pool[~region.is_among(pool, avoid)]
        if len(pool) == 0:
            raise SpaceExhaustedError
        _, group, sizes = pool[:, shared].unique(dim=0, return_inverse=True, return_counts=True)
        pool, scouts = pool[sizes[group] >= sizes.max().clamp_max(room)], pool[:0]
    else:
        pool = draw_candidates(region, _POOL)
        scouts = propose(acquisition, plan, min(_SCOUTS, room), avoid=avoid, distinct=True)
    values = acquisition(pool.unsqueeze(1)).nan_to_num(-torch.inf)
    return torch.cat([scouts, pool[values.argsort(descending=True)]])


def _moved(points: Tensor, region: Region, shared: Sequence[int], tried: Tensor) -> Tensor:
    """Those of the points that move the most of the shared inputs that have never been varied.

    However many wells a plate has, it tells nothing of what they share. A model takes such an input
    to matter no more than the others, and may stay near its first value for plate after plate.
    """
    moves = torch.zeros_like(points[:, 0])
    for j in (j for j in shared if len(tried[:, j].unique()) == 1):
        least = 0 if j in region.unordered else _FIRST_MOVE * region.width[j]
        moves += (points[:, j] - tried[0, j]).abs() > least
    return points[moves == moves.max()]
