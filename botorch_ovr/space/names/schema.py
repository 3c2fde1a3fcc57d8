"""The inputs of a named space: from a table to the model's numbers, and back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr.space.names.columns import Column, Labelled, Ordered, Ranged
from botorch_ovr.space.names.rules import Rule
from botorch_ovr.space.names.selection import Selection
from botorch_ovr.space.region import SAME_POINT, Region
from botorch_ovr.tables.frames import Cells, Table, make_table
from botorch_ovr.tables.numbers import read_numbers
from botorch_ovr.tables.spelling import Spellings, listing

# As a share of its range, how far the search may leave a sum from a total of 0.
_SEARCH_NOISE = 1e-9


@dataclass(frozen=True)
class Schema:
    """Named columns, the rules among them, and the kind of table to make by default."""

    names: tuple[str, ...]
    columns: tuple[Column, ...]
    kind: str
    rules: tuple[Rule, ...] = ()
    selections: tuple[Selection, ...] = ()  # of a part of a space, whose columns are the whole's

    @property
    def coding(self) -> list[list[Any]]:
        """Each name, with what a model must agree on to read that input's numbers. Plain data."""
        return [[name, *_coding(c)] for name, c in zip(self.names, self.columns, strict=True)]

    @property
    def is_coded(self) -> bool:
        return any(scale != "linear" for _, scale, *_ in self.coding)

    @property
    def recoded(self) -> list[str]:
        """The inputs whose numbers in the model are not the user's values."""
        rounded = [isinstance(c, Ranged) and c.rounding > 0 for c in self.columns]
        pairs = zip(self.coding, rounded, strict=True)
        return [name for (name, scale, *_), flag in pairs if scale != "linear" or flag]

    def positions(self, argument: str, names: Iterable[Any]) -> list[int]:
        """Those of the inputs that an argument names."""
        spellings, positions = Spellings(self.names), []
        for name in names:
            if len(found := spellings.find(name)) != 1:
                raise InputDataError(
                    f"{argument} names {name!r}, which is no input of the space. Pass one of "
                    f"{listing(self.names, name)}."
                )
            if found[0] in positions:
                raise InputDataError(f"{argument} names {self.names[found[0]]!r} twice. Keep one.")
            positions.append(found[0])
        return positions

    def read(self, table: Table) -> tuple[Tensor, np.ndarray]:
        """The `n x d` points of the rows that are not empty, and which rows those are."""
        if len(table) == 0:
            return torch.from_numpy(np.zeros((0, len(self.names)))), np.zeros(0, dtype=bool)
        columns = [table.cells(header) for header in table.match(self.names)]
        filled = ~np.all([cells.empty for cells in columns], axis=0)
        if all(isinstance(c, Labelled) and None in c.labels for c in self.columns):
            filled[:] = True
        X = np.empty((len(table), len(columns)))
        for j, (column, cells) in enumerate(zip(self.columns, columns, strict=True)):
            X[:, j] = _encoded(column, _values(column, cells))
            for row in np.flatnonzero(filled & ~np.isfinite(X[:, j]))[:1].tolist():
                raise cells.error(row, _why_unreadable(column, cells.values[row]))
        return torch.from_numpy(X[filled]), filled

    def contains(self, table: Table, region: Region) -> np.ndarray:
        """Whether each row has allowed values, meets the rules and selections, and is a choice."""
        inside = np.ones(len(table), dtype=bool)
        values, X = np.zeros((2, len(table), len(self.names)))
        for j, header in enumerate(table.match(self.names) if len(table) else ()):
            column = self.columns[j]
            values[:, j] = _values(column, table.cells(header))
            X[:, j] = _allowed(column, values[:, j])
            inside &= np.isfinite(X[:, j])
        for selection in self.selections:
            inside &= selection.allows(X)
        for rule in self.rules:
            ends = {j: self.columns[j].decode(self.columns[j].bounds) for j in rule.inputs}
            extent = sum(abs(rule.amounts[j]) * (b - a) for j, (a, b) in ends.items())
            inside[inside] = rule.holds(values[inside], _SEARCH_NOISE * extent)
        if region.choices is not None:
            inside[inside] = region.is_among(torch.from_numpy(X[inside]), region.choices).numpy()
        return inside

    def rounded(self, X: Tensor) -> Tensor:
        """`n x d` points as `write` would give them, in the model's numbers."""
        X = X.clone()
        for j, column in enumerate(self.columns):
            if isinstance(column, Ranged) and column.rounding:
                X[:, j] = X.new_tensor(column.encode(column.decode(X[:, j].tolist())))
        return X

    def write(
        self, X: Tensor, kind: str | None = None, more: Mapping[str, Tensor] | None = None
    ) -> Any:
        """A table of `n x d` points, with `more` columns of numbers after those of the inputs."""
        numbers = X.numpy(force=True).T
        cells = {n: c.decode(x) for n, c, x in zip(self.names, self.columns, numbers, strict=True)}
        cells |= {name: values.tolist() for name, values in (more or {}).items()}
        return make_table(cells, kind or self.kind)


def allowed_numbers(column: Column, cells: Cells) -> np.ndarray:
    """The model's number for each cell, and NaN where the column does not allow the value."""
    return _allowed(column, _values(column, cells))


def _allowed(column: Column, values: np.ndarray) -> np.ndarray:
    numbers = _encoded(column, values)
    if isinstance(column, Labelled):
        return numbers
    finite, (lower, upper) = np.isfinite(numbers), column.bounds
    nearest = np.full_like(numbers, np.nan)
    if isinstance(column, Ordered) or column.range.step is not None:
        nearest[finite], slack = column.encode(column.decode(numbers[finite])), 0.0
    else:
        nearest, slack = (
            numbers.clip(lower, upper),
            SAME_POINT * (upper - lower or max(abs(lower), 1)),
        )
    return np.where(np.abs(nearest - numbers) <= slack, nearest, np.nan)


def _coding(column: Column) -> list[Any]:
    if isinstance(column, Labelled):
        # The text of a function or of an object may hold an address, which no other process shares.
        texts = [getattr(label, "__name__", None) or str(label) for label in column.labels]
        return ["labels", *(text.split(" at 0x")[0] for text in texts)]
    if isinstance(column, Ordered):
        return ["ranks", *column.values] if column.by_rank else ["linear"]
    return ["log" if column.range.log else "linear"]


def _values(column: Column, cells: Cells) -> np.ndarray:
    """The numbers in the user's units, or the positions of the labels. NaN where there is none."""
    if not isinstance(column, Labelled):
        upper = column.values[-1] if isinstance(column, Ordered) else column.range.upper
        return read_numbers(cells, upper)
    spellings, texts = Spellings(column.labels), list(map(str, cells.values))
    found = {text: spellings.find(text) for text in set(texts)}
    positions = np.array(
        [found[t][0] if len(found[t]) == 1 else np.nan for t in texts], dtype=float
    )
    positions[cells.empty] = column.labels.index(None) if None in column.labels else np.nan
    return positions


def _encoded(column: Column, values: np.ndarray) -> np.ndarray:
    """The model's numbers. A value that is an allowed one but for rounding noise becomes that."""
    if isinstance(column, Labelled):
        return values
    with np.errstate(all="ignore"):
        numbers = column.encode(values)
    finite = np.isfinite(numbers)
    nearest = np.array(column.decode(numbers[finite]), dtype=np.float64)
    noise = SAME_POINT * np.abs(nearest) + 1e-14 * np.abs(nearest).max(initial=0)
    if isinstance(column, Ranged) and column.range.step is not None:
        noise = np.minimum(noise, column.range.step / 100)
    close = np.abs(nearest - values[finite]) <= noise
    numbers[finite] = np.where(close, column.encode(nearest), numbers[finite])
    return numbers


def _why_unreadable(column: Column, value: Any) -> str:
    if value is None:
        words = {"None", "NA", "N/A", "n/a", "null"} & set(map(str, getattr(column, "labels", ())))
        hint = (
            f" pandas reads {words.pop()!r} as empty without keep_default_na=False."
            if words
            else ""
        )
        return f". Fill it in, or drop the row.{hint}"
    if isinstance(column, Labelled):
        if matches := [column.labels[i] for i in Spellings(column.labels).find(value)]:
            return f", which could be any of {listing(matches)}. Spell it as one of them."
        return (
            f", an unknown label. The space has {listing(column.labels, value)}. Correct the "
            "label. If it is right, add it to the space; to learn from its rows and not have it "
            "proposed, then pass space.without(...) or space.within(...)."
        )
    if isinstance(column, Ranged) and column.range.log:
        return ", but a log scale takes finite numbers above 0. Drop the row, or the log scale."
    return ", but an input needs a finite number. Fill one in, or drop the row."
