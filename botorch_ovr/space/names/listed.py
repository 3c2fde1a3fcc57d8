"""From a table of candidates to a `Schema` and its `Region`."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from botorch.exceptions import InputDataError, InputDataWarning

from botorch_ovr._arguments import MAX_CHOICES
from botorch_ovr.space.names.columns import Column, Labelled, region_of_columns
from botorch_ovr.space.names.declared import ordered_levels, refuse_labels_in_rules
from botorch_ovr.space.names.rules import Rule, parse_rules
from botorch_ovr.space.names.schema import Schema
from botorch_ovr.space.region import Region
from botorch_ovr.tables.frames import Cells, Table, default_kind, row_label
from botorch_ovr.tables.numbers import is_number, read_numbers
from botorch_ovr.tables.spelling import folded, listing, tidy, trimmed

# Published mixtures are rounded, and add up to anything from 98 to 102 per cent.
_ROUNDING = 0.02
_NAMELESS = re.compile(r"|Unnamed: \d+|_duplicated_\d+")


def read_listed(
    candidates: Any, categories: Sequence[str] | None, constraints: Sequence[str] | None
) -> tuple[Schema, Region]:
    table = Table("candidates", candidates)
    if len(table) > MAX_CHOICES:
        raise InputDataError(f"candidates has {len(table):,} rows. Pass at most {MAX_CHOICES:,}.")
    named = _named_cells(table)
    filled = ~np.all([cells.empty for cells in named.values()], axis=0)
    if not named or not filled.any():
        raise InputDataError("candidates is empty. Pass a table with one row for each candidate.")
    wanted = (
        [categories]
        if isinstance(categories, str)
        else list(() if categories is None else categories)
    )
    declared = {trimmed(str(header)) for header in [*table.match(wanted), *table.categorical]}
    names = tuple(named)
    columns = tuple(_column(cells, name in declared) for name, cells in named.items())
    schema = Schema(names, columns, table.kind or default_kind())
    X = schema.read(table)[0].numpy()
    if rules := parse_rules(constraints, names):
        refuse_labels_in_rules(rules, names, columns)
        X = X[_meeting(rules, schema, X, table, np.flatnonzero(filled))]
    # Sorted, so that the order of the rows and their repeats change nothing.
    choices = torch.from_numpy(np.unique(X, axis=0))
    return schema, replace(region_of_columns(columns), choices=choices)


def _named_cells(table: Table) -> dict[str, Cells]:
    named = {}
    for header in table.headers:
        name, cells = trimmed(str(header)), table.cells(header)
        if _NAMELESS.fullmatch(name) and cells.empty.all():
            continue
        if _NAMELESS.fullmatch(name) or not isinstance(header, str):
            raise InputDataError(
                f"candidates has a column without a name, {header!r}. Name it with a word if it is "
                "an input, and else drop it."
            )
        if name in named:
            raise InputDataError(f"candidates has several columns {name!r}. Keep one.")
        named[name] = cells
    return named


def _column(cells: Cells, declared: bool) -> Column:
    first_rows: dict[str, int] = {}
    for row, value in enumerate(cells.values):
        if value is not None:
            first_rows.setdefault(tidy(value) if isinstance(value, str) else str(value), row)
    words = [row for row in first_rows.values() if not is_number(cells.values[row])]
    if not words:
        numbers = np.unique(read_numbers(cells))
        numbers = numbers[np.isfinite(numbers)]
        if len(numbers) == 0:
            raise cells.error(0, ", and no row has a value. Drop the column.")
        whole = (numbers == numbers.round()).all() and np.abs(numbers).max() < 2**53
        values = (
            numbers.astype(np.int64) if whole and not _are_floats(cells) else numbers
        ).tolist()
        if not declared:
            return ordered_levels(values)
        if not any(isinstance(value, str) for value in cells.values):
            return Labelled(tuple(values))
    elif not declared and 2 * len(words) < len(first_rows):
        raise cells.error(
            words[0],
            ", but most of the column is numbers. Correct the cell, or name the column in "
            "categories.",
        )
    _check_letter_case(cells, first_rows, declared)
    labels = [cells.values[first_rows[text]] for text in sorted(first_rows, key=_natural)]
    return Labelled(tuple(trimmed(label) if isinstance(label, str) else label for label in labels))


def _are_floats(cells: Cells) -> bool:
    """An empty row turns a column of integers into floats, so those do not count."""
    return not cells.empty.any() and any(
        isinstance(v, float) or (isinstance(v, str) and "." in v) for v in cells.values
    )


def _natural(text: str) -> tuple[int, str]:
    """Whole numbers in their order, whether they are stored as text or not, and then words."""
    return (len(text), text) if text.isdecimal() else (MAX_CHOICES, text.casefold() + text)


def _check_letter_case(cells: Cells, first_rows: dict[str, int], declared: bool) -> None:
    """Water and water are one solvent, but Co and CO are two substances."""
    seen: dict[str, str] = {}
    for text, row in first_rows.items():
        if (other := seen.setdefault(folded(text), text)) != text:
            doubt = f", which differs from {other!r} only by letter case."
            if not declared:
                remedy = " Spell them alike, or name the column in categories to keep them apart."
                raise cells.error(row, doubt + remedy)
            message = str(cells.error(row, doubt + " They are taken as two categories."))
            warnings.warn(message, InputDataWarning, stacklevel=2)
            return


def _meeting(
    rules: Sequence[Rule], schema: Schema, X: np.ndarray, table: Table, rows: np.ndarray
) -> np.ndarray:
    values = X.copy()
    for j in {j for rule in rules for j in rule.inputs}:
        values[:, j] = schema.columns[j].decode(X[:, j])
    holds = np.array(
        [r.holds(values, _ROUNDING * abs(r.constant) * (r.relation == "==")) for r in rules]
    )
    kept = np.asarray(holds.all(0))
    missed = listing(
        {rule.text: 0 for rule, met in zip(rules, holds, strict=True) if not met.all()}
    )
    if not kept.any():
        raise InputDataError(
            f"No row of candidates meets the constraints {missed}. Check the units."
        )
    if not kept.all():
        warnings.warn(
            f"{(~kept).sum():,} of the {len(kept):,} rows of candidates are left out, first "
            f"{row_label(table.index, rows[kept.argmin()])}: they miss the constraints {missed}.",
            InputDataWarning,
            stacklevel=2,
        )
    return kept
