"""Which points may be proposed: the policy on repeats, failures and pending points."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import torch
from torch import Tensor

from botorch_ovr._arguments import MAX_BATCH
from botorch_ovr.acquisition.base import VarianceReduction
from botorch_ovr.model.observations import Observations
from botorch_ovr.search.plate import propose_plate
from botorch_ovr.search.proposal import SpaceExhaustedError, propose
from botorch_ovr.space.candidates import draw_candidates
from botorch_ovr.space.region import Region
from botorch_ovr.step.second_look import acquisition_elsewhere, points_elsewhere

_REPEAT_CANDIDATES = 4096


def choose_points(
    acquisition: VarianceReduction,
    region: Region,
    data: Observations,
    pending: Tensor,
    q: int,
    *,
    avoid: Tensor | None = None,
    may_repeat: bool = True,
    shared: Sequence[int] = (),
) -> Tensor:
    """Up to `q` points. Fewer only if a finite space runs out.

    A failed point is never proposed. An evaluated one is only if the data show noise, and a pending
    one only if nothing else is left as well.

    Args:
        acquisition: It already counts the `pending` points.
        avoid: More points that must not be proposed.
        may_repeat: False for a host that rejects all repeats.
        shared: The inputs that take one value for all the points.

    Raises:
        SpaceExhaustedError: If not even one point is left.
    """
    noisy = may_repeat and replace(data, X=region.blank(data.X)).shows_noise
    barred = data.failed_X if noisy else data.X
    barred = barred if avoid is None else torch.cat([barred, avoid.to(barred)])
    taken = torch.cat([barred, pending.to(barred)])
    points = taken[:0]

    def add(acquisition: VarianceReduction, count: int, avoid: Tensor, *, distinct: bool) -> Tensor:
        if len(points):
            acquisition.set_X_pending(
                torch.cat([pending.to(points), points])[count - MAX_BATCH - 1 :]
            )
        plan = acquisition.prepare_search(region)
        if shared and len(points):
            plan = replace(plan, region=plan.region.sharing(shared, points[0].to(plan.hints)))
        search = (
            partial(propose_plate, shared=shared, tried=torch.cat([data.X, pending.to(data.X)]))
            if shared and q > 1 and not len(points)
            else propose
        )
        try:
            return search(acquisition, plan, count, avoid=avoid, distinct=distinct).to(points)
        except SpaceExhaustedError:
            return points[:0]

    if not shared and (count := points_elsewhere(acquisition, region, len(data) + len(pending), q)):
        other = acquisition_elsewhere(acquisition, region, pending)
        points = points if other is None else add(other, count, taken, distinct=True)
    if len(points) < q:
        best = add(acquisition, q - len(points), torch.cat([taken, points]), distinct=True)
        points = torch.cat([best, points])
    if len(points) < q and noisy:
        points = torch.cat([points, add(acquisition, q - len(points), barred, distinct=False)])
    if len(points) == 0:
        raise SpaceExhaustedError
    return points


def least_tried(region: Region, tried: Tensor, failed: Tensor, pending: Tensor) -> Tensor:
    """`1 x d`, the point to repeat for a host that goes on after a finite space has run out.

    If it can be helped it is not pending, and next to that, it has not failed.
    """
    points = draw_candidates(region, _REPEAT_CANDIDATES)
    for rows in (pending, failed, tried):
        distinct, index = region.blank(torch.cat([points, rows])).unique(dim=0, return_inverse=True)
        counts = index[len(points) :].bincount(minlength=len(distinct))[index[: len(points)]]
        points = points[counts == counts.min()]
    return points[:1]
