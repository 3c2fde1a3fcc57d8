"""Numbers that are stored as text, with any of the marks that people and spreadsheets add."""

import re
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from botorch_ovr.tables.frames import Cells
from botorch_ovr.tables.spelling import trimmed

_NO_VALUE = {"na", "n/a", "#n/a", "nan", "null", "none", "<na>"}
_TRUTH = {"true": 1.0, "false": 0.0}


def _pattern(point: str, separators: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+)"
    number = rf"(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:e[+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{number}|inf|infinity)", re.ASCII)


_PATTERNS = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}


@dataclass(frozen=True)
class _Reading:
    by_point: dict[str, float]  # the value under each decimal mark that the text allows
    per_cent: bool = False


def is_number(value: Any) -> bool:
    """Whether a cell holds a number, perhaps as text. True and False are labels."""
    if isinstance(value, str):
        return bool(_read(value).by_point) and _cleaned(value) not in _TRUTH
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def read_numbers(cells: Cells, upper: float | None = None) -> np.ndarray:
    """The numbers of a column, with NaN where there is none.

    Args:
        cells: The column.
        upper: The greatest value expected. If it is at most 1, then 45% may mean 0.45.
    """
    if set(map(type, cells.values)) <= {float, int, bool, type(None)}:
        return np.array(cells.values, dtype=np.float64)
    texts = {text: _read(text) for text in {v for v in cells.values if isinstance(v, str)}}
    proven = {next(iter(r.by_point)) for r in texts.values() if len(r.by_point) == 1}
    numbers, per_cent = np.full(len(cells.values), np.nan), np.zeros(len(cells.values), dtype=bool)
    for row, value in enumerate(cells.values):
        if isinstance(value, Real | Decimal):
            numbers[row] = value
        elif isinstance(value, str) and texts[value].by_point:
            numbers[row] = _settled(cells, row, texts[value], proven)
            per_cent[row] = texts[value].per_cent
        elif value is not None and _cleaned(str(value)) not in _NO_VALUE:
            raise cells.error(
                row, ", which is not a number. Write the number alone, or leave the cell empty."
            )
    return _scaled(cells, numbers, per_cent, upper) if per_cent.any() else numbers


def _cleaned(text: str) -> str:
    # A spreadsheet marks a number as text with a leading apostrophe.
    text = " ".join(trimmed(text).lower().split()).removeprefix("'")
    return text.replace("−", "-").replace("–", "-").replace("’", "'")


def _read(text: str) -> _Reading:
    text = _cleaned(text)
    if text in _TRUTH:
        return _Reading(dict.fromkeys(_PATTERNS, _TRUTH[text]))
    digits = text.removesuffix("%").rstrip()
    by_point = {
        point: float(re.sub(rf"[^\w+\-{point}]", "", digits).replace(",", "."))
        for point, pattern in _PATTERNS.items()
        if pattern.fullmatch(digits)
    }
    return _Reading(by_point, per_cent=digits != text)


def _settled(cells: Cells, row: int, reading: _Reading, proven: set[str]) -> float:
    """1,234 and 1.234 each have two readings, between which the rest of the column may decide."""
    values = set(reading.by_point.values())
    if len(values) == 1:
        return values.pop()
    text = cells.values[row]
    if "." in text and "," not in proven:
        return reading.by_point["."]
    if "," in text and proven == {","}:
        return reading.by_point[","]
    if "," in text and proven == {"."} and _groups_by_comma(cells):
        return reading.by_point["."]
    low, high = sorted(values, key=abs)
    raise cells.error(
        row,
        f", which may mean {low:g} or {high:g}. Say which when you read the file, as with "
        "decimal= and thousands= in pandas.read_csv.",
    )


def _groups_by_comma(cells: Cells) -> bool:
    return any(isinstance(v, str) and re.search(r",\d{3}[.,]", v) for v in cells.values)


def _scaled(
    cells: Cells, numbers: np.ndarray, per_cent: np.ndarray, upper: float | None
) -> np.ndarray:
    """45% is 45, unless the column is one of fractions."""
    signed, bare = np.abs(numbers[per_cent]), np.abs(numbers[~per_cent])
    row = int(np.flatnonzero(per_cent)[signed.argmax()])
    if upper is not None and 0 < upper <= 1:
        beyond = (signed > upper).sum()
        if 2 * beyond > (signed > 0).sum() and 2 * (signed / 100 <= upper).sum() > len(signed):
            return np.array(
                [
                    float(Decimal(repr(x)) / 100) if p else x
                    for x, p in zip(numbers.tolist(), per_cent, strict=True)
                ]
            )
        doubtful = beyond > 0
    else:
        doubtful = (bare > 0).any() and not (bare > 1).any() and signed.max() > 1
    if doubtful:
        raise cells.error(
            row,
            f", which may mean {numbers[row]:g} or {numbers[row] / 100:g} here. Write the whole "
            "column in one way, without per cent signs.",
        )
    return numbers
