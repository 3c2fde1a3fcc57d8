"""The arguments that the calls on data share, read into the model's numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._arguments import as_points, check_same_rows
from botorch_ovr.calls import outcomes
from botorch_ovr.calls.data import read_observations
from botorch_ovr.calls.outcomes import Wishes
from botorch_ovr.model.observations import Observations
from botorch_ovr.space.names.schema import Schema
from botorch_ovr.space.names.units import warn_of_other_units
from botorch_ovr.space.search_space import SearchSpace, headers_of, region_of, split_names
from botorch_ovr.step.aims import read_directions
from botorch_ovr.tables.frames import Table
from botorch_ovr.tables.order import column_names, in_order
from botorch_ovr.tables.spelling import trimmed


@dataclass(frozen=True)
class Form:
    """How the caller writes points: as tables with a named space, and else as tensors."""

    schema: Schema | None
    headers: tuple[str, ...] | None  # without a schema, the order in which to read a table
    like: Tensor  # 0 x d
    kind: str | None = None

    def read(self, name: str, value: Any) -> Tensor:
        if self.schema is None:
            return as_points(name, in_order(name, value, self.headers), self.like.shape[1])
        return self.schema.read(Table(name, value))[0]

    def rounded(self, X: Tensor) -> Tensor:
        return X if self.schema is None else self.schema.rounded(X)

    def call(self, objective: Callable[[Any], Any], X: Tensor) -> Any:
        return objective(self.write(X))

    def write(self, X: Tensor, more: dict[str, Tensor] | None = None) -> Any:
        return X.to(self.like) if self.schema is None else self.schema.write(X, self.kind, more)


@dataclass(frozen=True)
class Problem:
    space: SearchSpace  # without names
    form: Form
    data: Observations
    wishes: Wishes
    outcome_names: tuple[str, ...]


def read_problem(
    X: Any,
    Y: Any,
    Yvar: Any,
    bounds: Any,
    space: SearchSpace | None,
    maximize: Any,
    limits: Any = None,
    prefix: str = "train",
) -> Problem:
    """`prefix` begins the names that the caller knows `X` and `Y` by."""
    space, schema = split_names(bounds, space)
    region, x_name, y_name = region_of(space), f"{prefix}_X", f"{prefix}_Y"
    check_same_rows(x_name, X, y_name, Y)
    check_same_rows(x_name, X, "train_Yvar", Yvar)
    table = None if schema is None else Table(x_name, X)
    if schema is None or table is None:
        headers = headers_of(space) or column_names(X)
        points = as_points(x_name, in_order(x_name, X, headers), region.dim)
        form, filled = Form(None, headers, points[:0]), np.ones(len(points), dtype=bool)
    else:
        form = Form(schema, schema.names, region.bounds[:0], table.kind or schema.kind)
        # The empty rows stay until the outcomes are matched to them by position.
        read, filled = schema.read(table)
        points = read.new_zeros(len(table), region.dim).index_put((torch.from_numpy(filled),), read)

    if schema is None and not outcomes.is_keyed(maximize, limits):
        wishes, names = Wishes(maximize, limits), None
        Yvar = in_order("train_Yvar", Yvar, column_names(Y))
    else:
        Y, wishes, names = _read_outcomes(y_name, Y, maximize, limits, form)
    count = len(read_directions(wishes.maximize))
    if names is None or len(names) != count:
        names = ("y",) if count == 1 else tuple(f"y{j}" for j in range(count))
    if Yvar is not None and (schema is not None or wishes.names is not None):
        Yvar = outcomes.noise_numbers(Yvar, names, len(points))
    data = read_observations(points, Y, Yvar, region, count, prefix)
    if table is not None:
        data = _without_empty_rows(data, filled, table)
    warn_of_other_units(x_name, data.X, region, schema)
    return Problem(space, form, data, wishes, names)


def _read_outcomes(
    name: str, Y: Any, maximize: Any, limits: Any, form: Form
) -> tuple[Any, Wishes, tuple[str, ...] | None]:
    """The outcomes as numbers, what is wished of each column, and the names of those if known."""
    keys = list(maximize) if isinstance(maximize, dict) else []
    table = outcomes.as_table(name, Y, *keys[:1])
    has_headers = table is not None and (len(table) or table.kind)
    wishes = outcomes.read_wishes(maximize, limits, table if has_headers else None)
    if table is None:
        if wishes.names is not None and len(wishes.names) > 1:
            raise InputDataError(
                f"maximize or limits is keyed by name, but {name} has no named columns. Pass the "
                "outcomes as a table."
            )
        return Y, wishes, wishes.names
    names = wishes.names or tuple(trimmed(str(header)) for header in table.headers)
    if wishes.names is not None:
        outcomes.warn_of_unused(table, names, form.headers or ())
    elif len(table) and len(names) != len(read_directions(maximize)):
        raise InputDataError(
            f"{name} has {len(names)} columns, and maximize does not say what to do with each. "
            f"Pass one column, or a dict such as maximize={{{names[-1]!r}: True}}."
        )
    if form.schema is not None and (hasattr(Y, "columns") or getattr(Y, "name", None)):
        for both in (outcome for outcome in names if outcome in form.schema.names):
            raise InputDataError(
                f"{both!r} is an outcome in {name}, and also an input of the space. Leave it out "
                "of the space, or rename the outcome."
            )
    return outcomes.outcome_numbers(table, wishes.names), wishes, names


def _without_empty_rows(data: Observations, filled: np.ndarray, table: Table) -> Observations:
    kept = torch.from_numpy(filled)
    for row in (~kept & data.Y.isfinite().any(-1)).nonzero().flatten().tolist():
        raise InputDataError(
            f"In {table.name}, row {table.label(row)} has an outcome, but all its inputs are "
            "empty. Fill them in, or drop the row."
        )
    return data[kept]
