"""The arguments that the calls on data share, read into the model's numbers."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._arguments import as_points, check_same_rows
from botorch_ovr.calls import outcomes
from botorch_ovr.calls.data import read_observations, warn_of_aims_in_other_units
from botorch_ovr.calls.stated_aims import StatedAims
from botorch_ovr.calls.status import Status, read_results, settled, warn_of_empty_rows
from botorch_ovr.model.observations import Observations
from botorch_ovr.space.names.schema import Schema
from botorch_ovr.space.names.units import warn_of_other_units
from botorch_ovr.space.parsing import parse_index
from botorch_ovr.space.search_space import SearchSpace, headers_of, region_of, split_names
from botorch_ovr.step.aims import Aims, read_aims, read_directions
from botorch_ovr.tables.frames import Table, row_label
from botorch_ovr.tables.order import column_names, in_order
from botorch_ovr.tables.spelling import listing, trimmed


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

    def shared(self, value: Any) -> list[int]:
        """The positions of the inputs that the argument `shared` names."""
        value = value.tolist() if hasattr(value, "tolist") else () if value is None else value
        if isinstance(value, Mapping):
            raise InputDataError(
                f"shared is {value!r}. Pass a list of the inputs whose one value is to be chosen. "
                "To give the value yourself, use space.within or fixed_features."
            )
        inputs = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        if self.schema is not None:
            return sorted(self.schema.positions("shared", inputs))
        return sorted({parse_index("shared", j, self.like.shape[1]) for j in inputs})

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
    stated: StatedAims
    outcome_names: tuple[str, ...]
    rows: np.ndarray  # where each observation is among the caller's rows
    running: Tensor  # p x d, the rows that say so

    def aims(self, *, needed: bool = True, **options: Any) -> Aims:
        """`needed` is as for `read_aims`. `options` are further fields, as the user gave them."""
        stated = self.stated
        aims = read_aims(stated.maximize, stated.limits, stated.names, stated.targets, needed)
        warn_of_aims_in_other_units(aims, self.data.Y, stated.names)
        return aims.with_options(**options)


def read_problem(
    X: Any,
    Y: Any,
    Yvar: Any,
    bounds: Any,
    space: SearchSpace | None,
    maximize: Any,
    limits: Any = None,
    targets: Any = None,
    prefix: str = "train",
) -> Problem:
    """`prefix` begins the names that the caller knows `X` and `Y` by."""
    space, schema = split_names(bounds, space)
    region, x_name, y_name = region_of(space), f"{prefix}_X", f"{prefix}_Y"
    if isinstance(Y, str):
        raise InputDataError(f"{y_name} is a name. Pass the column, as in {x_name}[{Y!r}].")
    check_same_rows(x_name, X, y_name, Y)
    check_same_rows(x_name, X, "train_Yvar", Yvar)
    if schema is None:
        headers = headers_of(space) or column_names(X)
        points = as_points(x_name, in_order(x_name, X, headers), region.dim)
        form, filled = Form(None, headers, points[:0]), np.ones(len(points), dtype=bool)
        index = X.index if hasattr(getattr(X, "index", None), "equals") else None
    else:
        table = Table(x_name, X)
        form = Form(schema, schema.names, region.bounds[:0], table.kind or schema.kind)
        # The empty rows stay until the outcomes are matched to them by position.
        (read, filled), index = schema.read(table), table.index
        points = read.new_zeros(len(table), region.dim).index_put((torch.from_numpy(filled),), read)

    stated = StatedAims(maximize, limits, targets)
    if schema is None and not stated.is_keyed:
        stated, names, status = stated.by_position(), None, None
        Yvar = in_order("train_Yvar", Yvar, column_names(Y))
    else:
        Y, status, stated, names = _read_outcomes(y_name, Y, stated, form)
    count = len(read_directions(stated.maximize))
    if names is None or len(names) != count:
        names = ("y",) if count == 1 else tuple(f"y{j}" for j in range(count))
    if Yvar is not None and (schema is not None or stated.names is not None):
        Yvar = outcomes.noise_numbers(Yvar, names, len(points))
    data = read_observations(points, Y, Yvar, region, count, prefix)
    labels = tuple(row_label(index, row) for row in range(len(data)))
    has_value = data.has_value.numpy(force=True)
    for row in np.flatnonzero(~filled & has_value):
        raise InputDataError(
            f"In {x_name}, {labels[row]} has an outcome, but all its inputs are empty. Fill them "
            "in, or drop the row."
        )
    rows, running = np.flatnonzero(filled), data.X[:0]
    if status is not None:
        status = settled(status[rows], data.X[rows], region)
        warn_of_empty_rows(y_name, status)
        running = data.X[rows[status == Status.RUNNING]]
        unfinished = np.zeros(len(data), dtype=bool)
        unfinished[rows] = (status == Status.RUNNING) | (status == Status.NOT_RUN)
        rows = rows[(~unfinished | has_value)[rows]]
        if unfinished[rows].any():
            data = replace(data, unfinished=torch.from_numpy(unfinished).to(data.X.device))
    data = replace(data, labels=labels)[torch.from_numpy(rows)]
    warn_of_other_units(x_name, data.X, region, schema)
    return Problem(space, form, data, stated, names, rows, running)


def _read_outcomes(
    name: str, Y: Any, stated: StatedAims, form: Form
) -> tuple[Any, np.ndarray | None, StatedAims, tuple[str, ...] | None]:
    """The numbers, the status of each row of a table, the aims by position, and any names."""
    is_named = isinstance(stated.maximize, Mapping) or (stated.targets and stated.is_keyed)
    table = outcomes.as_table(name, Y, *stated.keys[: 1 if is_named else 0])
    has_headers = table is not None and (len(table) or table.kind)
    stated = stated.by_position(table if has_headers else None)
    if table is None:
        if stated.names is not None and len(stated.names) > 1:
            raise InputDataError(
                f"maximize, limits or targets is keyed by name, but {name} has no named columns. "
                "Pass the outcomes as a table."
            )
        return Y, None, stated, stated.names
    names = stated.names or tuple(trimmed(str(header)) for header in table.headers)
    if stated.names is not None:
        outcomes.warn_of_unused(table, names, form.headers or ())
    elif len(table) and len(names) != len(read_directions(stated.maximize)):
        raise InputDataError(
            f"{name} has {len(names)} columns, and maximize does not say what to do with each. "
            f"Pass one column, or a dict from each objective among {listing(names)} to True, to "
            "raise it, or False."
        )
    if form.schema is not None and (hasattr(Y, "columns") or getattr(Y, "name", None)):
        for both in (outcome for outcome in names if outcome in form.schema.names):
            raise InputDataError(
                f"{both!r} is an outcome in {name}, and also an input of the space. To restrict "
                "that input, use space.within. If it is an outcome, rename it or leave it out of "
                "the space."
            )
    if len(table) == 0:
        return [], None, stated, names
    return *read_results(outcomes.outcome_cells(table, stated.names)), stated, names
