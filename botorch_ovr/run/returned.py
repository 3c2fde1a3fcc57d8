"""What an objective returns, read as the outcomes of the points that it was given."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from botorch.exceptions import InputDataError, InputDataWarning
from torch import Tensor

from botorch_ovr.calls.data import as_outcomes
from botorch_ovr.calls.outcomes import as_table, outcome_cells
from botorch_ovr.calls.status import Status, read_results
from botorch_ovr.space.names.schema import Schema
from botorch_ovr.tables.frames import Table, is_table
from botorch_ovr.tables.spelling import listing

_NAME = "the result of objective"


@dataclass(frozen=True)
class OutcomeReader:
    """Gives `count` outcomes for each point. With a `schema`, the objective got a table."""

    count: int
    names: tuple[str, ...] | None = None
    schema: Schema | None = None

    def __call__(self, values: Any, X: Tensor) -> Tensor:
        Y = self._numbers(values, len(X))
        if self.schema is None or len(X) == 1:
            return Y
        if (order := _order_by_inputs(values, X, self.schema)) is not None:
            return Y[order]
        _warn_if_sorted(values, len(X))
        return Y

    def _numbers(self, values: Any, rows: int) -> Tensor:
        name = _NAME.capitalize()
        if self.names is not None and is_table(values):
            return as_outcomes(name, _cells(Table(_NAME, values), self.names), rows, self.count)
        if isinstance(values, Mapping):
            raise InputDataError(
                f"{name} has the names {listing(values)}. Say which to optimise, with a dict such "
                "as maximize={'yield': True}."
            )
        if self.schema is not None and self.count == 1:
            column = as_table(_NAME, [values] if isinstance(values, str) else values)
            if column is not None and len(column.headers) == 1 and column.texts():
                values = _cells(column, None)
        Y = as_outcomes(name, values, rows, self.count)
        if self.names is not None and self.count > 1 and Y.isfinite().any():
            raise InputDataError(
                f"{name} has no names. Return a table or a dict with {listing(self.names)}."
            )
        return Y


def _cells(table: Table, names: tuple[str, ...] | None) -> Any:
    if len(table) == 0:
        return []
    remedy = "Return the number alone, or 'failed' or NaN for an experiment that has no result."
    numbers, status = read_results(outcome_cells(table, names), remedy)
    if np.isin(status, (Status.NOT_RUN, Status.PENDING, Status.RUNNING)).any():
        raise InputDataError(f"{_NAME.capitalize()} says that a row has yet to end. {remedy}")
    return numbers


def _order_by_inputs(values: Any, X: Tensor, schema: Schema) -> list[int] | None:
    """Where each point is in a returned table that still has their inputs, if all are."""
    if not is_table(values):
        return None
    try:
        returned = schema.read(Table(_NAME, values))[0].tolist()
    except InputDataError:
        return None
    # Written and read alike, both are rounded alike.
    asked, order = schema.read(Table("X", schema.write(X, None)))[0].tolist(), []
    if len(returned) != len(asked):
        return None
    for point in asked:
        if point not in returned:
            return None
        order.append(returned.index(point))
        returned[order[-1]] = None
    return order


def _warn_if_sorted(values: Any, rows: int) -> None:
    """Such an index may also be that of a table in which the results were looked up."""
    index: Any = getattr(values, "index", None)
    labels, given = list(index) if hasattr(index, "equals") else [], list(range(rows))
    if labels != given and set(labels) == set(given):
        warnings.warn(
            f"{_NAME.capitalize()} has the index {labels}, and its values are taken in that order "
            "for the rows 0, 1, ... If it was sorted, return it with sort_index(). If the order is "
            "right, return to_numpy() of it, or reset its index.",
            InputDataWarning,
            stacklevel=2,
        )
