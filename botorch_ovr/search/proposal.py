"""The next points: an acquisition function maximised over a region, one point at a time."""

from collections.abc import Callable
from functools import partial

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.exceptions import InputDataError
from botorch.optim import optimize_acqf_discrete
from torch import Tensor

from botorch_ovr.search.functions import SingleFunction
from botorch_ovr.search.maximizer import Effort, maximize
from botorch_ovr.search.unit_cube import Scored, UnitCube
from botorch_ovr.space.candidates import draw_candidates
from botorch_ovr.space.region import Region

_EFFORT = Effort(candidates=512, starts=8, steps=40, tolerance=1e-7)
_HINTS = 256
_STARTS_AT_OPTIMA = 6
_STARTS_ELSEWHERE = 4
# BoTorch's alternating search scans all levels of the shortest discrete input at every move.
_MOST_LEVELS = 256


class SpaceExhaustedError(InputDataError):
    """Every point of a finite space has been evaluated or is pending."""

    def __init__(self) -> None:
        super().__init__(
            "No point of the space is left: each has been observed or is pending. Widen the space, "
            "or, if repeating an observation is worthwhile, state its noise variance."
        )


def propose(
    acquisition: AcquisitionFunction,
    region: Region,
    q: int,
    *,
    avoid: Tensor,
    distinct: bool,
    weight: Callable[[Tensor], Tensor] | None = None,
) -> Tensor:
    """`q x d` points, each the best with those before it pending. Fewer if the region runs out.

    Args:
        acquisition: Its `initial_conditions`, if it has any, serve as starts.
        region: Where the points may lie.
        q: How many to propose.
        avoid: `n x d` points that must not be proposed.
        distinct: Whether the proposals must also differ from each other.
        weight: `n x d -> n`, a factor on the value.

    Raises:
        SpaceExhaustedError: If not even one point is left.
    """
    pending = getattr(acquisition, "X_pending", None)
    points = region.bounds[:0]
    earlier = points if pending is None else pending.to(points)
    starts = getattr(acquisition, "initial_conditions", None)
    hints = (
        points if starts is None else region.admit(starts(_HINTS)[:, 0].unique(dim=0).to(points))
    )
    try:
        while len(points) < q:
            if len(points):
                acquisition.set_X_pending(torch.cat([earlier, points]))
            taken = torch.cat([avoid.to(points), points]) if distinct else avoid.to(points)
            point = _best_point(partial(_score, acquisition, weight), region, hints, taken)
            if point is None:
                break
            points = torch.cat([points, point])
    finally:
        if q > 1:
            acquisition.set_X_pending(pending)
    if len(points) == 0:
        raise SpaceExhaustedError
    return points


def _score(
    acquisition: AcquisitionFunction, weight: Callable[[Tensor], Tensor] | None, X: Tensor
) -> Tensor:
    value = acquisition(X.unsqueeze(1)).to(X)
    return value if weight is None else value * weight(X)


def _best_point(
    score: Callable[[Tensor], Tensor], region: Region, hints: Tensor, taken: Tensor
) -> Tensor | None:
    finalists = _search(score, region, hints, taken) if region.points is None else region.points
    finalists = finalists[~region.is_among(finalists, taken)]
    if len(finalists) == 0:
        return None
    return optimize_acqf_discrete(Scored(score), q=1, choices=finalists)[0]


def _search(
    score: Callable[[Tensor], Tensor], region: Region, hints: Tensor, taken: Tensor
) -> Tensor:
    """Feasible points among which the best lies."""
    with torch.no_grad():
        pool = draw_candidates(region, _EFFORT.candidates)
        starts = torch.cat(
            [
                _top(score, points[~region.is_among(points, taken)], count)
                for points, count in ((hints, _STARTS_AT_OPTIMA), (pool, _STARTS_ELSEWHERE))
            ]
        )
    if not region.has_jumps:
        with torch.enable_grad():
            return torch.cat([UnitCube(score, region).climb(starts), starts])

    # BoTorch's mixed optimisers take no starts, no nonlinear constraints and no equalities among
    # discrete inputs. So the search that finds the optima runs too, from those optima.
    def untaken(X: Tensor) -> Tensor:
        value = score(X)
        return value.masked_fill(region.is_among(X.detach(), taken), -torch.inf)

    ends = [maximize(SingleFunction(untaken), region, torch.cat([pool, hints]), _EFFORT)[0], starts]
    if len(region.constraints) == 0 and min(map(len, region.levels.values())) <= _MOST_LEVELS:
        with torch.enable_grad():
            ends.append(UnitCube(score, region).alternate())
    return torch.cat(ends)


def _top(score: Callable[[Tensor], Tensor], X: Tensor, count: int) -> Tensor:
    return X[score(X).topk(count).indices] if len(X) > count else X
