"""From data to the answer, in one call."""

from collections.abc import Mapping, Sequence
from typing import Any

from torch import Tensor

from botorch_ovr._arguments import as_points
from botorch_ovr._torch_state import isolated
from botorch_ovr.loop.data import check_modelled, read_observations
from botorch_ovr.space.search_space import SearchSpace, region_of, resolve_space
from botorch_ovr.step.aims import read_aims
from botorch_ovr.step.stepper import Stepper


@isolated
def best_points(
    train_X: Any,
    train_Y: Any,
    bounds: Any = None,
    *,
    space: SearchSpace | None = None,
    train_Yvar: Any = None,
    maximize: bool | Sequence[bool | None] = True,
    limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
) -> Tensor:
    """The points that the data recommend. The same data give the same points.

    They keep away from failed experiments, and meet the limits with a probability of 95%. If no
    point does, the nearest to it is returned, with an `OptimizationWarning`. The arguments are
    those of `suggest`.

    Returns:
        One row for one objective. For several, up to 32 rows along the Pareto set: the points at
        which no objective can improve unless another gets worse.
    """
    space = resolve_space(bounds, space)
    region, aims = region_of(space), read_aims(maximize, limits)
    data = read_observations(train_X, train_Y, train_Yvar, region, len(aims.maximize))
    stepper = Stepper(space, aims)
    check_modelled(stepper.without_penalties(data))
    return stepper.recommend(data).to(as_points("train_X", train_X, region.dim))
