"""From data to the next points, in one call."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from botorch.exceptions import OptimizationWarning
from botorch.models.model import Model

from botorch_ovr._arguments import MAX_BATCH, check_count
from botorch_ovr._progress import showing
from botorch_ovr._seeding import check_seed, seeded, step_seed
from botorch_ovr._torch_state import isolated
from botorch_ovr.calls.prediction import check_predict, predictions
from botorch_ovr.calls.problem import read_problem
from botorch_ovr.space.search_space import SearchSpace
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
    maximize: bool | Sequence[bool | None] | Mapping[str, bool | None] = True,
    limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
    predict: bool = False,
    seed: int | None = None,
    acquisition: AcquisitionFactory | None = None,
    num_optima: int | None = None,
    temperature: float | None = None,
    c: float | None = None,
    make_model: Callable[..., Model] | None = None,
    fit_model: Callable[[Model], Any] | None = None,
    progress: bool = True,
) -> Any:
    """Fit a model to the data, and propose the next points.

    No failed point is proposed. No observed one is either, unless `train_Yvar` is positive or
    repeated rows of the data disagree.

    Args:
        train_X: `n x d` observed points, as a tensor, an array or lists. With a named space, a
            table, of which other columns are ignored. With no rows, the proposals fill the space.
        train_Y: Their values, of shape `n`, or `n x m` for several outcomes. NaN or infinity marks
            a value that is missing, and a row without any is a failed experiment.
        bounds: `2 x d`, the box to search.
        space: A `SearchSpace`, in place of `bounds`.
        q: The number of points to propose.
        train_Yvar: The noise variance: one number, one for each row, or `n x m`.
            With named outcomes, also a dict from names to variances. By default it is inferred.
        X_pending: `p x d` points that are being evaluated.
        maximize: False seeks the minimum. For several outcomes a list with one entry for each,
            where None is an outcome that is only limited. With a table of outcomes, also a
            dict such as `{"yield": True, "cost": False}`.
        limits: `{column: (lower, upper)}`, what an outcome must stay within. None is an open end.
            With a table of outcomes, the column may be a name.
        predict: With a named space, add what the model expects of each row. An outcome `y` gets
            the columns `y_predicted` (the median), `y_lower` and `y_upper` (a 95% interval for the
            true value, without the noise of one measurement).
        seed: Fixes the result. By default it draws from torch's global generator.
        acquisition: `ROVR` or `OVR` for the paper's settings, or a `functools.partial` of one. By
            default `ROVR.tuned`, which has the tuned settings.
        num_optima: Overrides that argument of the acquisition function.
        temperature: Likewise.
        c: Likewise.
        make_model: Builds an unfitted model from `(X, Y)`, or from `(X, Y, Yvar)` if the noise is
            known. It is called for each outcome. By default the model of `fit_gp`.
        fit_model: Fits that model in place. By default it maximises the marginal likelihood.
        progress: Whether a call that has run for three seconds shows a bar on stderr.

    Returns:
        `q x d` points of the space, or with a named space a table of `q` rows. If a finite space
        has fewer left, those, with a warning.

    Raises:
        InputDataError: If an argument is malformed, or a finite space has no point left.
    """
    problem = read_problem(train_X, train_Y, train_Yvar, bounds, space, maximize, limits)
    data, form, predict = problem.data, problem.form, check_predict(predict, problem)
    q = check_count("q", q, most=MAX_BATCH)
    pending = form.read("X_pending", [] if X_pending is None else X_pending).to(data.X)
    check_count("q plus the rows of X_pending", q + len(pending), most=MAX_BATCH)
    settings = {"num_optima": num_optima, "temperature": temperature, "c": c}
    stepper = Stepper(
        problem.space,
        problem.wishes.aims(),
        acquisition=acquisition,
        settings=settings,
        make_model=make_model,
        fit_model=fit_model,
    )

    # Users call this in a loop with one seed, and each call must still draw new paths.
    with showing(progress), seeded(step_seed(check_seed(seed), len(data) + len(pending))):
        points = stepper.propose(data, pending, q, warm=False)
    if len(points) < q:
        warnings.warn(
            f"q is {q}, but only {len(points)} points of the space are left.",
            OptimizationWarning,
            stacklevel=3,
        )
    if not predict:
        return form.write(points)
    model = stepper.fit(data) if stepper.can_model(data) else None
    return form.write(points, predictions(model, points, problem))
