"""Outcomes that have names: which they are, and their numbers."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from botorch.exceptions import InputDataError, InputDataWarning
from torch import Tensor

from botorch_ovr.calls.status import read_results
from botorch_ovr.tables.frames import Cells, Table
from botorch_ovr.tables.spelling import Spellings, listing, trimmed


def as_table(name: str, value: Any, single: str = "y") -> Table | None:
    """Outcomes as a table. A column without a name is `single`. None for a tensor or a matrix."""
    if hasattr(value, "to_frame") and not hasattr(value, "columns"):
        return Table(name, value.to_frame(value.name if _is_name(value.name) else single))
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        return Table(name, value)
    if isinstance(value, list | tuple) and value and all(isinstance(v, Mapping) for v in value):
        return Table(name, value)
    is_list = isinstance(value, list | tuple) and not any(
        hasattr(v, "__len__") and not isinstance(v, str) for v in value
    )
    if is_list or (isinstance(value, np.ndarray) and value.ndim == 1):
        return Table(name, {single: value})
    return None


def outcome_cells(table: Table, names: Sequence[str] | None) -> list[Cells]:
    """The named columns, or else all."""
    return [table.cells(header) for header in (table.match(names) if names else table.headers)]


def noise_numbers(value: Any, names: Sequence[str], rows: int) -> Any:
    """`train_Yvar` by position. An outcome that a dict leaves out has its noise inferred."""
    table = None if isinstance(value, Tensor) else as_table("train_Yvar", value)
    if table is None or isinstance(value, list | tuple | np.ndarray):
        return value
    if not isinstance(value, Mapping):
        known = all(Spellings(table.headers).find(name) for name in names)
        if not known and any(Spellings(names).find(header) for header in table.headers):
            table.match(names)  # raises for the one that is missing
        return read_results(outcome_cells(table, names if known else None))[0] if len(table) else []
    variances = np.full((len(table), len(names)), np.nan)
    for header in table.headers:
        if len(found := Spellings(names).find(header)) != 1:
            raise InputDataError(
                f"train_Yvar has the key {header!r}. Key it by the outcomes, {listing(names)}."
            )
        variances[:, found[0]] = read_results([table.cells(header)])[0][:, 0]
    return variances.repeat(rows, axis=0) if len(table) == 1 else variances


def warn_of_unused(table: Table, names: Sequence[str], inputs: Sequence[str]) -> None:
    """The whole lab book has all sorts of columns, but a table of outcomes alone is meant whole."""
    if len(table) == 0 or any(Spellings(table.headers).find(name) for name in inputs):
        return
    used = table.match(names)
    if unused := [header for header in table.headers if header not in used]:
        warnings.warn(
            f"{table.name} has the columns {listing(unused)}, which maximize, limits and targets "
            "do not name, so they are ignored. Name them there, or drop them.",
            InputDataWarning,
            stacklevel=5,
        )


def _is_name(name: Any) -> bool:
    return isinstance(name, str) and bool(trimmed(name))
