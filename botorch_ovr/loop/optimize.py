"""A whole run: the paper's Algorithm 1."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import torch
from botorch.exceptions import InputDataError, OptimizationWarning
from botorch.models.model import Model
from torch import Tensor
from tqdm.auto import tqdm

from botorch_ovr._arguments import (
    MAX_BATCH,
    as_points,
    check_count,
    check_number,
    check_same_rows,
)
from botorch_ovr._seeding import check_seed
from botorch_ovr._torch_state import callers_state, isolated
from botorch_ovr.loop.data import as_outcomes
from botorch_ovr.loop.evaluation import Evaluator, ExecutorEvaluator, InlineEvaluator
from botorch_ovr.loop.result import Result
from botorch_ovr.loop.run import Run
from botorch_ovr.loop.stopping import StoppingRule
from botorch_ovr.model.observations import Observations
from botorch_ovr.search.proposal import SpaceExhaustedError
from botorch_ovr.space.region import Region
from botorch_ovr.space.search_space import SearchSpace, region_of, resolve_space
from botorch_ovr.step.aims import read_aims
from botorch_ovr.step.design import default_design_size
from botorch_ovr.step.stepper import AcquisitionFactory, Stepper


@isolated
def optimize(
    objective: Callable[[Tensor], Any],
    bounds: Any = None,
    *,
    budget: int,
    space: SearchSpace | None = None,
    q: int = 1,
    initial_X: Any = None,
    initial_Y: Any = None,
    maximize: bool | Sequence[bool | None] = True,
    limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
    seed: int | None = None,
    progress: bool = True,
    callback: Callable[[Result], Any] | None = None,
    executor: Executor | None = None,
    num_initial: int | None = None,
    observation_noise: float | None = None,
    acquisition: AcquisitionFactory | None = None,
    num_optima: int | Callable[[int], int] | None = None,
    temperature: float | Callable[[int], float] | None = None,
    c: float | Callable[[int], float] | None = None,
    make_model: Callable[..., Model] | None = None,
    fit_model: Callable[[Model], Any] | None = None,
    refit_every: int = 1,
    track_regret: bool = False,
    stop_regret: float | None = None,
    stop_probability: float = 0.95,
) -> Result:
    """Find the optimum of an expensive function.

    If the run ends in an exception, Ctrl-C included, that exception has a `partial_result` with
    every evaluation so far. Pass its `X` and `Y` as `initial_X` and `initial_Y` to go on.

    Args:
        objective: Maps `n x d` points, at most `q` at a time, to values of shape `n` or `n x m`.
            A NaN or infinite value is recorded as a failure, and the search keeps away from it.
        bounds: `2 x d`, the box to search.
        budget: How many points this call evaluates, its initial design included.
        space: A `SearchSpace`, in place of `bounds`.
        q: How many points are evaluated at once.
        initial_X: `n x d` points already evaluated. They count toward the design, not the budget.
        initial_Y: Their values, with NaN for failures.
        maximize: False seeks the minimum. For several outcomes, a list as in `suggest`.
        limits: As in `suggest`.
        seed: Fixes the run. By default it draws from torch's global generator.
        progress: Whether to show a bar with the best value so far.
        callback: Gets the `Result` so far after each evaluation or batch. Returning `True` stops
            the run.
        executor: Keeps `q` evaluations in flight on its workers, one point each. An exception in
            a worker is recorded as a failure of that point.
        num_initial: The size of the initial design. By default two points for each input and at
            least five, but at most half of all evaluations.
        observation_noise: The noise variance, if it is known.
        acquisition: As in `suggest`.
        num_optima: M, as a number or as a function of the iteration t, which is the number of
            evaluated and pending points plus one.
        temperature: Likewise.
        c: ROVR's weight, likewise.
        make_model: As in `suggest`.
        fit_model: As in `suggest`.
        refit_every: Fit the hyperparameters at every so many steps, and reuse them in between.
        track_regret: After each evaluation from the end of the design on, put samples of the
            recommendation's regret in `result.regret`. This takes longer than the step itself.
        stop_regret: Track it, and stop once it is at most this, in the units of Y, with the
            posterior probability `stop_probability`. No run stops before it has ten values, twice
            its design, and a range of values wider than this.
        stop_probability: At most 0.999.

    Returns:
        All evaluations, the final model and the recommendation `best_x`.
    """
    for name, function in (("objective", objective), ("callback", callback or print)):
        if not callable(function):
            raise InputDataError(f"{name} is a {type(function).__name__}. Pass a function.")
    if not (executor is None or isinstance(executor, Executor)):
        raise InputDataError(
            f"executor is a {type(executor).__name__}. Pass a concurrent.futures.Executor; for "
            "Dask, that is client.get_executor()."
        )
    space = resolve_space(bounds, space)
    region = region_of(space)
    budget, q = check_count("budget", budget, least=0), check_count("q", q, most=MAX_BATCH)
    aims = read_aims(maximize, limits)
    data = _initial_data(initial_X, initial_Y, region, len(aims.maximize))
    if num_initial is None:
        num_initial = default_design_size(region, len(data) + budget)
    if observation_noise is not None:
        observation_noise = check_number("observation_noise", observation_noise)
    settings = {"num_optima": num_optima, "temperature": temperature, "c": c}
    stepper = Stepper(
        space,
        aims,
        acquisition=acquisition,
        settings=settings,
        make_model=make_model,
        fit_model=fit_model,
        refit_every=refit_every,
    )
    design_size = check_count("num_initial", num_initial, least=0)
    rule = StoppingRule(track_regret, stop_regret, stop_probability)
    if rule.active and not aims.is_plain:
        raise InputDataError(
            "track_regret and stop_regret need one outcome without limits. Leave them out."
        )
    run = Run(stepper, data, observation_noise, design_size, check_seed(seed), rule)
    evaluator: Evaluator = (
        InlineEvaluator(objective, run.record, data.Y.shape[1])
        if executor is None
        else ExecutorEvaluator(objective, run.record, data.Y.shape[1], executor)
    )
    try:
        with tqdm(total=budget, disable=not progress, unit="evaluation") as bar:
            _drive(run, evaluator, budget, q, callback, bar)
        result = run.result()
        _warn_of_failures(result)
    except BaseException as error:
        evaluator.abandon()
        _attach(error, run.result())
        raise
    return result


def _drive(
    run: Run,
    evaluator: Evaluator,
    budget: int,
    q: int,
    callback: Callable[[Result], Any] | None,
    bar: "tqdm[Any]",
) -> None:
    first, stopping = len(run.data), run.may_stop()
    while True:
        done, pending = len(run.data) - first, evaluator.pending
        wanted = 0 if stopping else min(q, budget - done) - len(pending)
        try:
            if wanted > 0:
                evaluator.submit(run.next_points(wanted, pending))
        except SpaceExhaustedError as error:
            stopping = True
            warnings.warn(f"The run ends early. {error}", OptimizationWarning, stacklevel=3)
        if not evaluator.pending:
            return
        evaluator.collect()
        bar.set_postfix(run.summary(), refresh=False)
        bar.update(len(run.data) - first - done)
        stopping |= run.may_stop()
        if callback is not None:
            result = run.result()
            with callers_state():
                stopping |= callback(result) is True


def _initial_data(X: Any, Y: Any, region: Region, outcomes: int) -> Observations:
    if (X is None) != (Y is None):
        raise InputDataError("initial_X and initial_Y go together. Pass both, or neither.")
    check_same_rows("initial_X", X, "initial_Y", Y)
    X = as_points("initial_X", [] if X is None else X, region.dim)
    Y = as_outcomes("initial_Y", [] if Y is None else Y, len(X), outcomes)
    return Observations(X.to(region.bounds), Y.to(region.bounds))


def _warn_of_failures(result: Result) -> None:
    if result.errors:
        first = next(iter(result.errors.values()))
        message = f"{len(result.errors)} evaluation(s) raised, the first {first!r}."
        warnings.warn(f"{message} See result.errors.", OptimizationWarning, stacklevel=3)
    elif len(result.Y) and torch.isnan(result.Y).all():
        message = "Every evaluation failed, so there is no model and no recommendation."
        warnings.warn(message, OptimizationWarning, stacklevel=3)


def _attach(error: BaseException, result: Result) -> None:
    vars(error)["partial_result"] = result
    # Printed with the traceback, so that a script which does not catch it loses nothing either.
    values = str(result.Y.squeeze(-1).tolist()).replace("nan", "float('nan')")
    error.add_note(
        f"The {len(result.X)} evaluations so far are in this exception's partial_result. To go "
        f"on, call optimize again with\ninitial_X={result.X.tolist()},\ninitial_Y={values}"
    )
