"""From selections as the user writes them to a part of a named space."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from botorch.exceptions import InputDataError

from botorch_ovr.space.candidates import is_empty
from botorch_ovr.space.names.columns import MAX_LEVELS, Column, Labelled, Range, Ranged
from botorch_ovr.space.names.schema import Schema, allowed_numbers
from botorch_ovr.space.names.selection import Entry, Selection, selected
from botorch_ovr.space.region import SAME_POINT, Region
from botorch_ovr.tables.frames import Table
from botorch_ovr.tables.spelling import Spellings, listing


def read_part(
    schema: Schema, region: Region, given: Sequence[Any], *, kept: bool
) -> tuple[Schema, Region]:
    """What is left if each of the `given` selections is kept, or else ruled out."""
    call = "within" if kept else "without"
    selections = [Selection(_entries(call, each, schema), kept) for each in given]
    part = selected(region, selections)
    if not is_empty(part):
        return replace(schema, selections=(*schema.selections, *selections)), part
    written: Sequence[Any] = given
    if kept:
        written = [{name: values} for name, values in given[0].items()]
        selections = [Selection((entry,), kept) for entry in selections[0].entries]
    last = len(selections) - 1
    first = next((k for k in range(last) if is_empty(selected(region, selections[: k + 1]))), last)
    raise InputDataError(
        f"{call} leaves nothing of the space: with its constraints and any earlier entries, no row "
        f"is left at {written[first]!r}. {'Widen' if kept else 'Narrow'} that, or leave it out."
    )


def _entries(call: str, given: Any, schema: Schema) -> tuple[Entry, ...]:
    if not isinstance(given, Mapping):
        raise InputDataError(
            f"{call} is given a {type(given).__name__}. Pass a dict from inputs to a value, a list "
            "of values or a Range" + ("." if call == "within" else ", or several such arguments.")
        )
    entries = []
    for j, values in zip(schema.positions(call, given), given.values(), strict=True):
        column, where = schema.columns[j], f"{call} has {values!r} for {schema.names[j]!r}"
        if isinstance(values, range) and values and not isinstance(column, Labelled):
            values = Range(*sorted((values[0], values[-1])), step=abs(values.step))
        read = _spans_of_range if isinstance(values, Range) else _spans_of_values
        entries.append(_entry(j, column, read(where, values, column)))
    return tuple(entries)


def _entry(j: int, column: Column, spans: list[tuple[float, float]]) -> Entry:
    if not isinstance(column, Ranged) or column.levels is not None or not spans:
        return Entry(j, tuple(spans))
    if column.rounding:
        # On a log scale, the step below the first span is the longest that touches any.
        first = max(float(column.values_at(spans[0][0])), column.range.lower + 2 * column.rounding)
        step = np.diff(column.encode([first - 2 * column.rounding, first]))
        return Entry(j, tuple(spans), 0.0, 0.75 * float(step[0]))
    tolerance = SAME_POINT * (column.bounds[1] - column.bounds[0])
    return Entry(j, tuple(spans), tolerance, 2 * tolerance)


def _spans_of_values(where: str, given: Any, column: Column) -> list[tuple[float, float]]:
    given = given.tolist() if hasattr(given, "tolist") else given
    labels = column.labels if isinstance(column, Labelled) else ()
    # A label may itself be a tuple.
    is_one = isinstance(given, str) or not isinstance(given, Iterable) or given in labels
    values = [given] if is_one else list(given)
    is_pair = isinstance(given, tuple) and len(given) == 2 and not labels
    if is_pair or any(isinstance(value, Range) for value in values):
        raise InputDataError(
            f"{where}. Pass one Range(lower, upper) for all values between two ends, or a list for "
            "just those values."
        )
    numbers = allowed_numbers(column, Table("the selection", {where: values}).cells(where))
    for row in np.flatnonzero(np.isnan(numbers)).tolist():
        value = values[row]
        if matches := [labels[i] for i in Spellings(labels).find(value)]:
            raise InputDataError(f"{where}, which could be {listing(matches)}. Spell it as one.")
        raise InputDataError(
            f"{where}, but that input has no value {value!r}: it takes "
            f"{_described(column, value)}. Pass one of those, or add it to the space."
        )
    return [(number, number) for number in np.unique(numbers).tolist()]


def _spans_of_range(where: str, given: Range, column: Column) -> list[tuple[float, float]]:
    if isinstance(column, Labelled):
        raise InputDataError(f"{where}, whose labels have no order. Pass a list of them.")
    numbers = np.zeros(0)
    if given.step is not None:
        stepped = Ranged(replace(given, log=False)).levels
        if stepped is None:
            raise InputDataError(f"{where}, which is over {MAX_LEVELS:,} values. Drop the step.")
        numbers = allowed_numbers(column, Table("the selection", {where: stepped}).cells(where))
    elif (levels := column.levels) is not None:
        numbers = levels[_between(np.array(column.decode(levels)), given)]
    elif isinstance(column, Ranged) and (ends := _ends_inside(column, given)):
        return [ends]
    if np.isnan(numbers).all():
        raise InputDataError(
            f"{where}, which holds none of its values: it takes {_described(column, given.lower)}. "
            "Check the units."
        )
    return [(number, number) for number in np.unique(numbers[~np.isnan(numbers)]).tolist()]


def _ends_inside(column: Ranged, given: Range) -> tuple[float, float] | None:
    """The least and the greatest value of a long or continuous range that lie in `given`."""
    ends, step = np.array([given.lower, given.upper]), 2 * column.rounding
    near = np.add.outer(ends, [-step, 0, step]).clip(column.range.lower, column.range.upper).ravel()
    values = np.array(column.decode(column.encode(near))) if step else near
    numbers = column.encode(values[_between(values, given)])
    return (float(numbers.min()), float(numbers.max())) if len(numbers) else None


def _between(values: np.ndarray, given: Range) -> np.ndarray:
    noise = 1e-12 * np.abs(values)
    return (values + noise >= given.lower) & (values - noise <= given.upper)


def _described(column: Column, near: Any) -> str:
    if isinstance(column, Ranged):
        span = column.range
        return f"{span.lower:g} to {span.upper:g}" + (
            f" in steps of {span.step:g}" if span.step else ""
        )
    return listing(column.decode(column.levels), near)
