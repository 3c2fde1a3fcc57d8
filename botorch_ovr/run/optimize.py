"""A whole run: the paper's Algorithm 1."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, Literal

from botorch.exceptions import InputDataError, InputDataWarning
from botorch.models.model import Model

from botorch_ovr._arguments import MAX_BATCH, check_count, check_number
from botorch_ovr._seeding import check_seed, draw_seed
from botorch_ovr._torch_state import isolated
from botorch_ovr.calls.problem import Problem, read_problem
from botorch_ovr.model.observations import Observations
from botorch_ovr.run.driver import Driver
from botorch_ovr.run.evaluation import Evaluator, ExecutorEvaluator, InlineEvaluator
from botorch_ovr.run.journal import Journal
from botorch_ovr.run.journal_format import Header, describe_names, describe_space
from botorch_ovr.run.result import Result
from botorch_ovr.run.returned import OutcomeReader
from botorch_ovr.run.state import Run
from botorch_ovr.run.stopping import StoppingRule
from botorch_ovr.space.search_space import SearchSpace, region_of
from botorch_ovr.step.aims import Aims
from botorch_ovr.step.design import default_design_size
from botorch_ovr.step.stepper import AcquisitionFactory, Stepper


@isolated
def optimize(
    objective: Callable[[Any], Any],
    bounds: Any = None,
    *,
    budget: int,
    space: SearchSpace | None = None,
    q: int = 1,
    initial_X: Any = None,
    initial_Y: Any = None,
    maximize: bool | Sequence[bool | None] | Mapping[str, bool | None] = True,
    limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
    targets: Mapping[Any, float] | None = None,
    shared: Sequence[str | int] | None = None,
    feasible_probability: float = 0.95,
    learn_failures: bool = True,
    detect_penalties: bool = True,
    journal: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    progress: bool = True,
    callback: Callable[[Result], Any] | None = None,
    executor: Executor | None = None,
    num_initial: int | None = None,
    observation_noise: float | None = None,
    acquisition: AcquisitionFactory | None = None,
    num_optima: int | Callable[[int], int] | None = None,
    temperature: float | Literal["auto"] | Callable[[int], float] | None = None,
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
    every evaluation so far. Pass its `X` and `Y` as `initial_X` and `initial_Y` to go on. To
    survive a killed process as well, pass `journal`.

    Args:
        objective: Maps `n x d` points, at most `q` at a time, to values of shape `n` or `n x m`.
            A NaN or infinite value is recorded as a failure, and the search keeps away from it.
            With a named space it gets a table. If `maximize` is a dict, it returns a table or a
            dict of the outcomes.
        bounds: `2 x d`, the box to search.
        budget: How many points this call evaluates, its initial design included. With a `journal`,
            how many the file holds in the end.
        space: A `SearchSpace`, in place of `bounds`.
        q: How many points are evaluated at once.
        initial_X: `n x d` points already evaluated. They count toward the design, not the budget.
        initial_Y: Their values, with NaN for failures.
        maximize: False seeks the minimum. For several outcomes, a list or a dict as in `suggest`.
        limits: As in `suggest`.
        targets: Likewise.
        shared: Likewise. With an `executor`, a batch begins when the last one is complete.
        feasible_probability: With which `best_x` must meet the limits, as in `best_points`.
        learn_failures: As in `suggest`.
        detect_penalties: Likewise.
        journal: The path of a text file that gets each evaluation before the next step begins. If
            the file exists, the run goes on from it.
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
    if (initial_X is None) != (initial_Y is None):
        raise InputDataError("initial_X and initial_Y go together. Pass both, or neither.")
    X, Y = ([], []) if initial_X is None else (initial_X, initial_Y)
    problem = read_problem(X, Y, None, bounds, space, maximize, limits, targets, prefix="initial")
    space, form, names = problem.space, problem.form, problem.stated.names
    aims = problem.aims(
        feasible_probability=feasible_probability,
        learn_failures=learn_failures,
        detect_penalties=detect_penalties,
    )
    inputs = form.shared(shared)
    budget, q = check_count("budget", budget, least=0), check_count("q", q, most=MAX_BATCH)
    if num_initial is not None:
        num_initial = check_count("num_initial", num_initial, least=0)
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
    rule = StoppingRule(track_regret, stop_regret, stop_probability)
    if rule.active and not aims.is_plain:
        raise InputDataError(
            "track_regret and stop_regret need one outcome without limits or a target. Leave them "
            "out."
        )
    seed = check_seed(seed)
    # Only a journal needs the description, which takes time for many choices.
    described = {} if journal is None else _describe(problem, aims)
    initial = _finished_rows(problem.data)
    # One seed also without the user's, so that all design points come from one sequence.
    start = Header(described, aims.maximize, draw_seed() if seed is None else seed, initial)
    file = None if journal is None else Journal(journal, start)
    start, earlier = (start, []) if file is None else (file.header, file.earlier)
    if num_initial is None:
        num_initial = default_design_size(region_of(space), len(start.initial) + budget)
    seed = start.seed if seed is None else seed
    run = Run(
        stepper,
        start.initial,
        earlier,
        observation_noise,
        num_initial,
        seed,
        rule,
        form,
        names,
        inputs,
    )
    objective = objective if form.schema is None else partial(form.call, objective)
    reader = OutcomeReader(len(aims.maximize), names, form.schema)
    evaluator: Evaluator = (
        InlineEvaluator(objective, run.record, reader)
        if executor is None
        else ExecutorEvaluator(objective, run.record, reader, executor)
    )
    return Driver(run, evaluator, file).finish(budget, q, callback, progress=progress)


def _finished_rows(data: Observations) -> Observations:
    finished = data.finished
    if left_out := len(data) - len(finished):
        warnings.warn(
            f"{left_out:,} rows of initial_Y are running or not run, so their other numbers are "
            "not used. If an experiment has ended without one of its outcomes, leave that cell "
            "empty.",
            InputDataWarning,
            stacklevel=4,
        )
    return finished


def _describe(problem: Problem, aims: Aims) -> dict[str, Any]:
    """What a journal must agree on. A part that the problem lacks is left out."""
    schema = problem.form.schema
    selections = schema.selections if schema and region_of(problem.space).choices is None else ()
    barred = sorted(
        sorted([entry.input, list(map(list, entry.spans))] for entry in selection.entries)
        for selection in selections
        if not selection.kept
    )
    described = describe_space(problem.space) | describe_names(schema, problem.stated.names)
    parts = {"ruled-out rows": barred, "targets": {str(j): t for j, t in aims.targets.items()}}
    return described | {name: part for name, part in parts.items() if part}
