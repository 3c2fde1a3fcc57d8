"""Asking the model: what it expects of any rows, and whether it can be believed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._progress import showing
from botorch_ovr._torch_state import isolated
from botorch_ovr.calls.columns import ENDINGS, check_free_names, outcome_columns, predictions
from botorch_ovr.calls.data import check_modelled
from botorch_ovr.calls.problem import Form, Problem, read_problem
from botorch_ovr.space.names.units import warn_of_other_units
from botorch_ovr.space.search_space import SearchSpace, region_of
from botorch_ovr.step.stepper import Stepper
from botorch_ovr.tables.frames import Table, make_table


@isolated
def predict(
    train_X: Any,
    train_Y: Any,
    X: Any,
    bounds: Any = None,
    *,
    space: SearchSpace | None = None,
    train_Yvar: Any = None,
    maximize: bool | Sequence[bool | None] | Mapping[str, bool | None] = True,
    limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
    targets: Mapping[Any, float] | None = None,
    detect_penalties: bool = True,
    progress: bool = True,
) -> Any:
    """What the model of `suggest` expects of the rows `X`, if they do not fail.

    The rows may lie outside the space. The other arguments are those of `suggest`, and the model
    depends on them as that of `fit_gp` does. In `maximize`, None is an outcome with no direction.

    Returns:
        With a named space, a table with a row for each row of `X`, and its index. After the inputs,
        an outcome `y` has the columns `y_predicted` (the median), `y_lower` and `y_upper` (a 95%
        interval for the true value, without the noise of one measurement). With any other space,
        a dict of those columns as tensors. Outcomes without names are `y`, or `y0`, `y1` and so on.
    """
    problem = read_problem(train_X, train_Y, train_Yvar, bounds, space, maximize, limits, targets)
    check_free_names("predict", ENDINGS, problem)
    points, filled, table = _read_rows(X, problem)
    stepper = Stepper(problem.space, problem.aims(needed=False, detect_penalties=detect_penalties))
    check_modelled(stepper.without_penalties(problem.data), problem.stated.names)
    with showing(progress):
        found = predictions(stepper.fit(problem.data), points, problem)
    # An empty row keeps its place, so that the answer lines up with the question.
    columns = {name: points.new_full(filled.shape, torch.nan) for name in found}
    for name, values in found.items():
        columns[name][filled] = values
    return _beside(table, np.arange(len(filled)), columns, problem.form)


@isolated
def cross_validate(
    train_X: Any,
    train_Y: Any,
    bounds: Any = None,
    *,
    space: SearchSpace | None = None,
    train_Yvar: Any = None,
    maximize: bool | Sequence[bool | None] | Mapping[str, bool | None] = True,
    limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
    targets: Mapping[Any, float] | None = None,
    detect_penalties: bool = True,
    progress: bool = True,
) -> Any:
    """Predict each experiment from a new fit that has not seen it.

    It takes up to twenty fits: of more rows than that, every twentieth is left out at a time. The
    arguments are those of `predict`. `plotting.plot_cross_validation` draws the answer.

    Returns:
        The columns of `predict`, with a row for each experiment that has been run. Here the
        interval includes the noise, so about 95% of the measurements should lie within it. An
        outcome `y` also has `y_measured`, and `y_surprise`: how many standard deviations that lies
        from the prediction. Above 2 is outside the interval. Without a measurement, all are NaN.
    """
    problem = read_problem(train_X, train_Y, train_Yvar, bounds, space, maximize, limits, targets)
    check_free_names("cross_validate", ("measured", *ENDINGS, "surprise"), problem)
    stepper = Stepper(problem.space, problem.aims(needed=False, detect_penalties=detect_penalties))
    check_modelled(stepper.without_penalties(problem.data), problem.stated.names)
    data = problem.data
    if len(data.successes) < 2:
        raise InputDataError(
            "train_Y has a result in only one row, and no other to predict it from. Pass two or "
            "more."
        )
    with showing(progress):
        prediction = stepper.cross_validate(data)
    measured = data.Y.where(data.Y.isfinite(), torch.nan)
    found = {"measured": measured, **dict(zip(ENDINGS, prediction, strict=True))}
    columns = outcome_columns(found | {"surprise": prediction.surprise(measured)}, problem)
    table = None if problem.form.schema is None else Table("train_X", train_X)
    return _beside(table, problem.rows, columns, problem.form)


def _read_rows(X: Any, problem: Problem) -> tuple[Tensor, np.ndarray, Table | None]:
    """The points of the rows that are not empty, which rows those are, and their table."""
    schema, table = problem.form.schema, None
    if schema is None:
        points = problem.form.read("X", X).to(problem.data.X)
        filled = np.ones(len(points), dtype=bool)
    else:
        points, filled = schema.read(table := Table("X", X))
    warn_of_other_units("X", points, region_of(problem.space), schema)
    return points, filled, table


def _beside(table: Table | None, rows: np.ndarray, columns: dict[str, Tensor], form: Form) -> Any:
    """The columns after the inputs of those rows of the caller's table, if there is one.

    The inputs are copied as they were written. `Schema.write` would move them into the space.
    """
    if table is None or form.schema is None or form.kind is None:
        return {name: values.to(form.like) for name, values in columns.items()}
    names = form.schema.names
    inputs: dict[str, list[Any]] = {name: [] for name in names}
    for name, header in zip(names, table.match(names), strict=True) if len(table) else ():
        cells = table.cells(header).values
        inputs[name] = [cells[row] for row in rows]
    numbers = {name: values.tolist() for name, values in columns.items()}
    index = None if table.index is None else table.index[rows]
    return make_table(inputs | numbers, table.kind or form.kind, index)
