"""From data to the next points, in one call."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import torch
from botorch.exceptions import OptimizationWarning
from botorch.models.model import Model

from botorch_ovr._arguments import MAX_BATCH, check_count
from botorch_ovr._progress import showing
from botorch_ovr._seeding import check_seed, seeded, step_seed
from botorch_ovr._torch_state import isolated
from botorch_ovr.calls.columns import check_predict, predictions
from botorch_ovr.calls.problem import Problem, read_problem
from botorch_ovr.search.proposal import SpaceExhaustedError
from botorch_ovr.space.search_space import SearchSpace, region_of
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
    targets: Mapping[Any, float] | None = None,
    shared: Sequence[str | int] | None = None,
    learn_failures: bool = True,
    detect_penalties: bool = True,
    predict: bool = False,
    seed: int | None = None,
    acquisition: AcquisitionFactory | None = None,
    num_optima: int | None = None,
    temperature: float | Literal["auto"] | None = None,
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
            a value that is missing, and a row without any is a failed experiment. With a named
            space, a cell may say "failed", "running" or "not run".
        bounds: `2 x d`, the box to search.
        space: A `SearchSpace`, in place of `bounds`.
        q: The number of points to propose.
        train_Yvar: The noise variance: one number, one for each row, or `n x m`.
            With named outcomes, also a dict from names to variances. By default it is inferred.
        X_pending: `p x d` points that are being evaluated.
        maximize: False seeks the minimum. For several outcomes a list with one entry for each,
            where None is an outcome that has only a limit or a target. With a table of outcomes,
            also a dict such as `{"yield": True, "cost": False}`.
        limits: `{column: (lower, upper)}`, what an outcome must stay within. None is an open end.
            With a table of outcomes, the column may be a name.
        targets: `{column: value}`, keyed as `limits` is. The distance of that outcome from the
            value is an objective. Unless `maximize` is a list or a dict, there is no other.
        shared: The inputs, by name or else by index, that take one value for all `q` points, such
            as the temperature of a plate. The value is chosen for the batch as a whole. If all
            rows so far have the same value, it moves well away from that.
        learn_failures: False if failures are accidents, which tell nothing of their inputs.
        detect_penalties: False if even a far-off value of the objective is a measurement, and not
            a penalty that stands for a failure.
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
    problem = read_problem(train_X, train_Y, train_Yvar, bounds, space, maximize, limits, targets)
    data, form, predict = problem.data, problem.form, check_predict(predict, problem)
    q = check_count("q", q, most=MAX_BATCH)
    pending = form.read("X_pending", [] if X_pending is None else X_pending).to(data.X)
    running = problem.running
    pending = torch.cat([pending, running[~region_of(problem.space).is_among(running, pending)]])
    inputs = form.shared(shared)
    check_count("q plus the rows of X_pending", q + len(pending), most=MAX_BATCH)
    settings = {"num_optima": num_optima, "temperature": temperature, "c": c}
    stepper = Stepper(
        problem.space,
        problem.aims(learn_failures=learn_failures, detect_penalties=detect_penalties),
        acquisition=acquisition,
        settings=settings,
        make_model=make_model,
        fit_model=fit_model,
    )

    # Users call this in a loop with one seed, and each call must still draw new paths.
    with showing(progress), seeded(step_seed(check_seed(seed), len(data) + len(pending))):
        try:
            points = stepper.propose(data, pending, q, warm=False, shared=inputs)
        except SpaceExhaustedError as error:
            error.args = (f"{error}{_unrun_hint(problem)}",)
            raise
    if len(points) < q:
        warnings.warn(
            f"q is {q}, but only {len(points)} points of the space are left"
            f"{' that agree in the shared inputs' if inputs else ''}.{_unrun_hint(problem)}",
            OptimizationWarning,
            stacklevel=3,
        )
    if not predict:
        return form.write(points)
    # The stepper has kept the fit from which it chose.
    model = stepper.fit(data) if stepper.can_model(data) else None
    return form.write(points, predictions(model, points, problem))


def _unrun_hint(problem: Problem) -> str:
    failed, running = len(problem.data.failed_X), len(problem.running)
    if failed + running == 0:
        return ""
    return (
        f" Of the rows of train_Y, {failed:,} count as failed, as all empty ones do, and "
        f"{running:,} as running. Drop those that have not been run yet"
        + ("." if problem.form.schema is None else ", or write 'not run' as their outcome.")
    )
