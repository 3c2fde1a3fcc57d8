"""From data to the next points, in one call."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from botorch.exceptions import OptimizationWarning
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._arguments import MAX_BATCH, as_points, check_count
from botorch_ovr._seeding import check_seed, seeded, step_seed
from botorch_ovr._torch_state import isolated
from botorch_ovr.loop.data import read_observations
from botorch_ovr.space.search_space import SearchSpace, region_of, resolve_space
from botorch_ovr.step.aims import read_aims
from botorch_ovr.step.stepper import AcquisitionFactory, Stepper


@isolated
def suggest(
    train_X: Any,
    train_Y: Any,
    bounds: Any = None,
    *,
    space: SearchSpace | None = None,
    q: int = 1,
    train_Yvar: Any = None,
    X_pending: Any = None,
    maximize: bool | Sequence[bool | None] = True,
    limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
    seed: int | None = None,
    acquisition: AcquisitionFactory | None = None,
    num_optima: int | None = None,
    temperature: float | None = None,
    c: float | None = None,
    make_model: Callable[..., Model] | None = None,
    fit_model: Callable[[Model], Any] | None = None,
) -> Tensor:
    """Fit a model to the data, and propose the next points.

    No failed point is proposed. No observed one is either, unless `train_Yvar` is positive or
    repeated rows of the data disagree.

    Args:
        train_X: `n x d` observed points, as a tensor, an array or lists. With no rows, the
            proposals fill the space.
        train_Y: Their values, of shape `n`, or `n x m` for several outcomes. NaN or infinity marks
            a value that is missing, and a row without any is a failed experiment.
        bounds: `2 x d`, the box to search.
        space: A `SearchSpace`, in place of `bounds`.
        q: The number of points to propose.
        train_Yvar: The noise variance: one number, one for each row, or `n x m`.
            By default it is inferred.
        X_pending: `p x d` points that are being evaluated.
        maximize: False seeks the minimum. For several outcomes a list with one entry for each,
            where None is an outcome that is only limited.
        limits: `{column: (lower, upper)}`, what an outcome must stay within. None is an open end.
        seed: Fixes the result. By default it draws from torch's global generator.
        acquisition: `ROVR` or `OVR` for the paper's settings, or a `functools.partial` of one. By
            default `ROVR.tuned`.
        num_optima: Overrides that argument of the acquisition function.
        temperature: Likewise.
        c: Likewise.
        make_model: Builds an unfitted model from `(X, Y)`, or from `(X, Y, Yvar)` if the noise is
            known. It is called for each outcome. By default the model of `fit_gp`.
        fit_model: Fits that model in place. By default it maximises the marginal likelihood.

    Returns:
        `q x d` points of the space. If a finite space has fewer left, those, with a warning.

    Raises:
        InputDataError: If an argument is malformed, or a finite space has no point left.
    """
    space = resolve_space(bounds, space)
    region = region_of(space)
    q = check_count("q", q, most=MAX_BATCH)
    X = as_points("train_X", train_X, region.dim)
    aims = read_aims(maximize, limits)
    data = read_observations(train_X, train_Y, train_Yvar, region, len(aims.maximize))
    pending = as_points("X_pending", [] if X_pending is None else X_pending, region.dim).to(data.X)
    check_count("q plus the rows of X_pending", q + len(pending), most=MAX_BATCH)
    settings = {"num_optima": num_optima, "temperature": temperature, "c": c}
    stepper = Stepper(
        space,
        aims,
        acquisition=acquisition,
        settings=settings,
        make_model=make_model,
        fit_model=fit_model,
    )

    # Users call this in a loop with one seed, and each call must still draw new paths.
    with seeded(step_seed(check_seed(seed), len(X) + len(pending))):
        points = stepper.propose(data, pending, q, warm=False)
    if len(points) < q:
        warnings.warn(
            f"q is {q}, but only {len(points)} points of the space are left.",
            OptimizationWarning,
            stacklevel=2,
        )
    return points.to(X)
