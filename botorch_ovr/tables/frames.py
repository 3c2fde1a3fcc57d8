"""The tables of pandas, Polars and their kin, read and made through Narwhals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np
from botorch.exceptions import InputDataError

from botorch_ovr.tables.spelling import Spellings, listing, trimmed


@dataclass(frozen=True)
class Cells:
    """One column of a caller's table."""

    values: list[Any]  # None where empty
    place: Callable[[int], str]  # names a cell in a message
    all_texts: Callable[[], set[str]]  # those of the whole table

    @property
    def empty(self) -> np.ndarray:
        return np.array([value is None for value in self.values], dtype=bool)

    def error(self, row: int, cause: str) -> InputDataError:
        value = self.values[row]
        state = "is empty" if value is None else f"holds {value!r}"
        return InputDataError(f"{self.place(row)} {state}{cause}")


class Table:
    """A data frame, a dict of columns, a list of dicts, or one row as a dict or a pandas Series.

    Attributes:
        name: The argument that it was passed as.
        headers: The names of its columns.
        kind: The library that it came from, if any.
        categorical: The headers of the columns whose type says that they hold categories.
        index: Its pandas index, if any.
    """

    def __init__(self, name: str, value: Any) -> None:
        self.name, self.kind, self.index = name, None, None
        self.categorical: list[Any] = []
        nw = narwhals()
        if nw.dependencies.is_pandas_series(value) and is_table(value):
            value = value.to_dict()
        if isinstance(value, list | tuple) and all(isinstance(row, Mapping) for row in value):
            value = {
                key: [row.get(key) for row in value] for key in {k: 0 for r in value for k in r}
            }
        if isinstance(value, Mapping):
            self._columns = {key: _listed(cells) for key, cells in value.items()}
        else:
            frame = _frame(name, value)
            self.kind, self.index = frame.implementation.value, nw.maybe_get_index(frame)
            self._columns = {header: frame.get_column(header) for header in frame.columns}
            self.categorical = [
                h for h, t in frame.schema.items() if t in (nw.Categorical, nw.Enum)
            ]
        self.headers = list(self._columns)
        lengths = {len(cells) for cells in self._columns.values()} or {0}
        if len(lengths) > 1:
            raise InputDataError(f"{name} has columns of unequal lengths. Pass whole rows.")
        (self._length,) = lengths

    def __len__(self) -> int:
        return self._length

    def cells(self, header: Any) -> Cells:
        def place(row: int) -> str:
            return f"In {self.name}, column {trimmed(str(header))!r}, {row_label(self.index, row)}"

        return Cells([_cell(value) for value in _listed(self._columns[header])], place, self.texts)

    def texts(self) -> set[str]:
        return {v for cells in self._columns.values() for v in _listed(cells) if isinstance(v, str)}

    def match(self, names: Sequence[Any]) -> list[Any]:
        """The header for each name."""
        wanted, found = Spellings(names), []
        for position, name in enumerate(names):
            # The column T must not stand in for a missing t.
            free = [header for header in self.headers if wanted.find(header) == [position]]
            matches = [free[i] for i in Spellings(free).find(name)]
            if not matches:
                raise self._missing(name)
            # This is how pandas and Polars rename the second of two equal headers in a file.
            copies = (f"{matches[0]}.1", f"{matches[0]}_duplicated_0")
            matches += [h for h in copies if h in self._columns and h not in names]
            if len(matches) > 1:
                raise InputDataError(
                    f"{self.name} has several columns for {name!r}: {listing(matches)}. Keep one."
                )
            found.append(matches[0])
        return found

    def _missing(self, name: Any) -> InputDataError:
        remedy = (
            "Add it, or rename one. If these are not your headers, check how the file was read."
        )
        if name in getattr(self.index, "names", ()):
            remedy = "It is the index: call reset_index() first."
        return InputDataError(
            f"{self.name} has no column {name!r}. It has {listing(self.headers, name) or 'none'}. "
            + remedy
        )


def row_label(index: Any, row: int) -> str:
    """What the caller sees beside a row: its pandas `index`, or with None its position from 0."""
    if index is None:
        return f"row {row}"
    # Tables that were put together repeat their labels.
    return f"row {index[row]}" + ("" if index.is_unique else f" (at position {row})")


def narwhals() -> ModuleType:
    if find_spec("narwhals") is None:
        raise _missing_extra("Narwhals")
    import narwhals.stable.v2

    return narwhals.stable.v2


def is_table(value: Any) -> bool:
    """Whether `value` names its columns."""
    if isinstance(value, list | tuple):
        return len(value) > 0 and all(isinstance(row, Mapping) for row in value)
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        return True
    labels = getattr(value, "index", None)
    return hasattr(labels, "equals") and all(isinstance(label, str) for label in labels)  # type: ignore[union-attr]


def default_kind() -> str:
    narwhals()
    for library in filter(find_spec, ("pandas", "polars")):
        return library
    raise _missing_extra("pandas or Polars")


def _missing_extra(library: str) -> ImportError:
    return ImportError(
        f"Tables need {library}. Install the `tables` extra: "
        'pip install ".[tables]" in a clone of the project.'
    )


def make_table(columns: Mapping[str, list[Any]], kind: str, index: Any = None) -> Any:
    nw = narwhals()
    # Left to guess, a library would turn the labels None and 3 into NaN and 3.0, or refuse them.
    series = {
        name: nw.new_series(name, cells, None if _is_plain(cells) else nw.Object, backend=kind)
        for name, cells in columns.items()
    }
    table = nw.from_dict({n: s.to_native() for n, s in series.items()}, backend=kind).to_native()
    return table if index is None else table.set_axis(index)


def make_flags(flags: np.ndarray, kind: str, index: Any) -> Any:
    """A column of booleans that can select the rows of a table with this index."""
    nw = narwhals()
    column = nw.new_series("contains", flags, nw.Boolean, backend=kind).to_native()
    return column if index is None else column.set_axis(index)


def _frame(name: str, value: Any) -> Any:
    nw = narwhals()
    if hasattr(value, "collect"):
        raise InputDataError(f"{name} is a lazy table. Call its collect() first.")
    try:
        return nw.from_native(value, eager_only=True)
    except nw.exceptions.DuplicateError:
        headers = list(value.columns)
        twice = {header: 0 for header in headers if headers.count(header) > 1}
        raise InputDataError(f"{name} has several columns {listing(twice)}. Keep one.") from None
    except TypeError:
        raise InputDataError(
            f"{name} is a {type(value).__name__}, but a named space matches columns by name. Pass "
            "a pandas or Polars table, or a dict of columns."
        ) from None


def _listed(cells: Any) -> list[Any]:
    """The cells of a column of any kind as Python's own values. A lone value is one cell."""
    nw = narwhals()
    series = nw.from_native(cells, series_only=True, pass_through=True)
    if isinstance(series, nw.Series):
        if series.dtype == nw.Float32:
            # By way of the shortest digits, 0.1 stays 0.1.
            return series.to_numpy().astype(np.float32).astype(str).astype(float).tolist()
        nulls = series.is_null().to_list()
        return [None if null else v for v, null in zip(series.to_list(), nulls, strict=True)]
    cells = cells.tolist() if hasattr(cells, "tolist") else cells
    return list(cells) if isinstance(cells, list | tuple | range) else [cells]


def _cell(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    blank = (
        not trimmed(value)
        if isinstance(value, str)
        else isinstance(value, float) and value != value
    )
    return None if blank else value


def _is_plain(cells: list[Any]) -> bool:
    types = set(map(type, cells))
    return len(types) <= 1 and types <= {bool, int, float, str}
