"""Outcomes that have names: which they are, and their numbers."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from botorch.exceptions import InputDataError, InputDataWarning
from torch import Tensor

from botorch_ovr.calls.data import as_outcomes
from botorch_ovr.step.aims import Aims, read_aims
from botorch_ovr.tables.frames import Table, is_table
from botorch_ovr.tables.numbers import read_numbers
from botorch_ovr.tables.spelling import Spellings, listing, trimmed


@dataclass(frozen=True)
class Wishes:
    """`maximize` and `limits` by position, and the name at each position if they were keyed so."""

    maximize: Any
    limits: Any
    names: tuple[str, ...] | None = None

    def aims(self) -> Aims:
        return read_aims(self.maximize, self.limits, self.names)


@dataclass(frozen=True)
class OutcomeReader:
    """Reads what an objective returns for some rows, as `rows x count`."""

    count: int
    names: tuple[str, ...] | None = None

    def __call__(self, values: Any, rows: int) -> Tensor:
        name = "The result of objective"
        if self.names is not None and is_table(values):
            table = Table(name, values)
            return as_outcomes(name, outcome_numbers(table, self.names), rows, self.count)
        if isinstance(values, Mapping):
            raise InputDataError(
                f"{name} has the names {listing(values)}. Say which to optimise, with a dict such "
                "as maximize={'yield': True}."
            )
        Y = as_outcomes(name, values, rows, self.count)
        if self.names is not None and self.count > 1 and Y.isfinite().any():
            raise InputDataError(
                f"{name} has no names. Return a table or a dict with {listing(self.names)}."
            )
        return Y


def is_keyed(maximize: Any, limits: Any) -> bool:
    named_limits = isinstance(limits, Mapping) and any(isinstance(key, str) for key in limits)
    return isinstance(maximize, Mapping) or named_limits


def read_wishes(maximize: Any, limits: Any, table: Table | None = None) -> Wishes:
    """From the public arguments, and the table of outcomes if there is one yet."""
    if not is_keyed(maximize, limits):
        return Wishes(maximize, limits)
    keys = [*(limits if isinstance(limits, Mapping) else ())]
    if not isinstance(maximize, Mapping):
        maximize = _directions_by_name(maximize, keys, table)
    if not maximize or not all(isinstance(key, str) for key in [*maximize, *keys]):
        raise InputDataError(
            f"maximize and limits have the keys {listing([*maximize, *keys]) or 'of no outcome'}. "
            "Key both by the names of outcomes, as in maximize={'yield': True}."
        )
    names, positions = list(maximize), []
    for key in keys:
        positions.append([*Spellings(names).find(key), len(names)][0])
        # Y and y are two outcomes if the table has both.
        if positions[-1] == len(names) or (table and key in table.headers and key not in names):
            positions[-1] = len(names)
            names.append(key)
    if len(set(positions)) < len(positions):
        raise InputDataError(f"limits names an outcome twice in {listing(keys)}. Keep one.")
    if keys:
        limits = dict(zip(positions, limits.values(), strict=True))
    return Wishes([maximize.get(name) for name in names], limits, tuple(names))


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


def outcome_numbers(table: Table, names: Sequence[str] | None) -> np.ndarray:
    """`n x m`: the named columns, or else all."""
    if len(table) == 0:
        return np.zeros(0)
    headers = table.headers if names is None else table.match(names)
    return np.stack([read_numbers(table.cells(header)) for header in headers], axis=-1)


def noise_numbers(value: Any, names: Sequence[str], rows: int) -> Any:
    """`train_Yvar` by position. An outcome that a dict leaves out has its noise inferred."""
    table = None if isinstance(value, Tensor) else as_table("train_Yvar", value)
    if table is None or isinstance(value, list | tuple | np.ndarray):
        return value
    if not isinstance(value, Mapping):
        known = all(Spellings(table.headers).find(name) for name in names)
        if not known and any(Spellings(names).find(header) for header in table.headers):
            table.match(names)  # raises for the one that is missing
        return outcome_numbers(table, names if known else None)
    variances = np.full((len(table), len(names)), np.nan)
    for header in table.headers:
        if len(found := Spellings(names).find(header)) != 1:
            raise InputDataError(
                f"train_Yvar has the key {header!r}. Key it by the outcomes, {listing(names)}."
            )
        variances[:, found[0]] = read_numbers(table.cells(header))
    return variances.repeat(rows, axis=0) if len(table) == 1 else variances


def warn_of_unused(table: Table, names: Sequence[str], inputs: Sequence[str]) -> None:
    """The whole lab book has all sorts of columns, but a table of outcomes alone is meant whole."""
    if len(table) == 0 or any(Spellings(table.headers).find(name) for name in inputs):
        return
    used = table.match(names)
    if unused := [header for header in table.headers if header not in used]:
        warnings.warn(
            f"{table.name} has the columns {listing(unused)}, which neither maximize nor limits "
            "names, so they are ignored. Name them there, or drop them.",
            InputDataWarning,
            stacklevel=5,
        )


def _directions_by_name(maximize: Any, limited: list[Any], table: Table | None) -> dict[str, Any]:
    if table is not None:
        names = [trimmed(str(header)) for header in table.headers]
        if isinstance(maximize, list | tuple) and len(maximize) == len(names):
            return dict(zip(names, maximize, strict=True))
        bounded = table.match(limited)
        free = [n for n, header in zip(names, table.headers, strict=True) if header not in bounded]
        if len(free or names) == 1:
            return {(free or names)[0]: maximize}
    raise InputDataError(
        "limits is keyed by name, and it is not clear which outcome to optimise. Pass maximize as "
        "a dict, such as {'yield': True}."
    )


def _is_name(name: Any) -> bool:
    return isinstance(name, str) and bool(trimmed(name))
