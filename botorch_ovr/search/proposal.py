"""The next points: an acquisition function maximised over a region, one point at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._progress import tick
from botorch_ovr.search.functions import DifferencedFunction, SingleFunction
from botorch_ovr.search.maximizer import Effort, maximize
from botorch_ovr.space.candidates import draw_candidates
from botorch_ovr.space.region import Region

# Of a longer list, the points of a batch are picked from about this many.
_LISTED = 1024
_BEST_HINTS = 16
_BEST_ELSEWHERE = 8


THOROUGH = Effort(candidates=512, starts=8, steps=40, tolerance=1e-7)
QUICK = Effort(candidates=128, starts=4, steps=16, tolerance=1e-3, moves=6)
# Limits and fronts make narrow ridges, along which a quick climb stops short.
PATIENT = Effort(candidates=256, starts=6, steps=40, tolerance=1e-6, moves=6)


@dataclass(frozen=True)
class SearchPlan:
    """
    Attributes:
        region: Where the points may lie.
        hints: Points near which the value may peak.
        differences: Whether the value is so cheap and exact that differences beat autograd.
    """

    region: Region
    hints: Tensor
    effort: Effort = THOROUGH
    differences: bool = False


class SpaceExhaustedError(InputDataError):
    """Every point of a finite space has been evaluated or is pending."""

    def __init__(self) -> None:
        super().__init__(
            "No point of the space is left: each has been observed, has failed or is pending. "
            "Widen the space, or, if repeating an observation is worthwhile, state its noise "
            "variance."
        )


def propose(
    acquisition: AcquisitionFunction,
    plan: SearchPlan,
    q: int,
    *,
    avoid: Tensor,
    distinct: bool,
) -> Tensor:
    """`q x d` points, each the best with those before it pending. Fewer if the region runs out.

    Args:
        acquisition: It is left as it was.
        q: How many to propose.
        avoid: `n x d` points that must not be proposed.
        distinct: Whether the proposals must also differ from each other.

    Raises:
        SpaceExhaustedError: If not even one point is left.
    """
    pending = getattr(acquisition, "X_pending", None)
    region = plan.region
    points = region.bounds[:0]
    earlier = points if pending is None else pending.to(points)
    hints = region.admit(plan.hints.to(points)) if region.points is None else points

    def score(X: Tensor) -> Tensor:
        return acquisition(X.unsqueeze(1)).to(X)

    if q > 1 and region.points is not None and len(region.points) > _LISTED + 4 * q:
        region = replace(
            region, choices=_shortlist(score, region, avoid.to(points), _LISTED + 4 * q)
        )
    try:
        while len(points) < q:
            if len(points):
                acquisition.set_X_pending(torch.cat([earlier, points]))
            taken = torch.cat([avoid.to(points), points]) if distinct else avoid.to(points)
            point = _best_point(score, replace(plan, region=region, hints=hints), taken)
            if point is None:
                break
            points = torch.cat([points, point])
            tick(1)
    finally:
        if q > 1:
            acquisition.set_X_pending(pending)
    if len(points) == 0:
        raise SpaceExhaustedError
    return points


@torch.no_grad()
def _shortlist(
    score: Callable[[Tensor], Tensor], region: Region, taken: Tensor, count: int
) -> Tensor:
    """The best half of `count` free points of a list, and as many of the others, evenly by rank."""
    assert region.points is not None
    free = region.points[~region.is_among(region.points, taken)]
    if len(free) <= count:
        return free if len(free) else region.points
    ranked = free[score(free).nan_to_num(-torch.inf).argsort(descending=True)]
    return torch.cat([ranked[: count // 2], ranked[count // 2 :: 2 * len(free) // count - 1]])


@torch.no_grad()
def _best_point(
    score: Callable[[Tensor], Tensor], plan: SearchPlan, taken: Tensor
) -> Tensor | None:
    region, hints = plan.region, plan.hints

    def score_if_free(X: Tensor) -> Tensor:
        return score(X).masked_fill(region.is_among(X.detach(), taken), -torch.inf)

    pool = region.points
    if pool is None:
        pool = torch.cat([hints, draw_candidates(region, plan.effort.candidates)])
    free = ~region.is_among(pool, taken)
    pool, num_hints = pool[free], int(free[: len(hints)].sum())
    if len(pool) == 0:
        return None
    values = score(pool).nan_to_num(-torch.inf)
    if region.points is None:
        near, far = (part.argsort(descending=True) for part in values.tensor_split([num_hints]))
        best = torch.cat([near[:_BEST_HINTS], num_hints + far[:_BEST_ELSEWHERE]])
        # A climb can only end on a taken point at a corner, but a discrete move easily does.
        function = score_if_free if region.has_jumps else score
        functions = (
            DifferencedFunction(function, region) if plan.differences else SingleFunction(function)
        )
        end = maximize(functions, region, pool[best], plan.effort, values[best].unsqueeze(0))[0]
        if not region.is_among(end, taken).any():
            return end
    return pool[values.argmax()].unsqueeze(0)
