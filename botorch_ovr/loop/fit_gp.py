"""The model of `suggest`, for those who want to ask it more."""

from typing import Any

from botorch.exceptions import InputDataError
from botorch.models.model import Model

from botorch_ovr._arguments import check_flag
from botorch_ovr._seeding import seeded
from botorch_ovr.loop.data import read_observations
from botorch_ovr.loop.fitting import Fitter
from botorch_ovr.space.search_space import SearchSpace, region_of, resolve_space


def fit_gp(
    train_X: Any,
    train_Y: Any,
    bounds: Any = None,
    *,
    space: SearchSpace | None = None,
    train_Yvar: Any = None,
    maximize: bool = True,
) -> Model:
    """Fit the GP that `suggest` and `optimize` use. The same data give the same model.

    The arguments are those of `suggest`. The model depends on `maximize`, because it expects the
    worst value seen wherever it has no data.

    Returns:
        A BoTorch model in float64, for `recommend`, `sample_regret` or any acquisition function.
    """
    region = region_of(resolve_space(bounds, space))
    data = read_observations(train_X, train_Y, train_Yvar, region)
    if len(data) == 0:
        raise InputDataError("train_X has no rows. Pass at least one observation.")
    with seeded(0):
        return Fitter(region, check_flag("maximize", maximize), None, None).fresh(data)
