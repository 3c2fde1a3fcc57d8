"""Numbers that are stored as text, with any of the marks that people and spreadsheets add."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from botorch_ovr.tables.frames import Cells
from botorch_ovr.tables.spelling import trimmed

_NO_VALUE = {"na", "n/a", "#n/a", "nan", "null", "none", "<na>"}
_TRUTH = {"true": 1.0, "false": 0.0}
# A spreadsheet stores what it shows as 74% as 0.74, and a yield may be a little over 100%.
_LARGEST_FRACTION = 2
# East Asian keyboards type wide digits. Unicode's own normalisation would also read 10² as 102.
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}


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


def read_numbers(
    cells: Cells, upper: float | None = None, remedy: str = "Write the number alone."
) -> np.ndarray:
    """The numbers of a column, with NaN where there is none.

    Args:
        cells: The column.
        upper: The greatest value expected. If it is at most 1, then 45% may mean 0.45.
        remedy: For a cell that holds something else.
    """
    if set(map(type, cells.values)) <= {float, int, bool, type(None)}:
        return np.array(cells.values, dtype=np.float64)
    texts = {text: _read(text) for text in {v for v in cells.values if isinstance(v, str)}}
    mark = _decimal_mark(cells, texts, upper)
    numbers, per_cent = np.full(len(cells.values), np.nan), np.zeros(len(cells.values), dtype=bool)
    for row, value in enumerate(cells.values):
        if isinstance(value, Real | Decimal):
            numbers[row] = value
        elif isinstance(value, str) and (by_point := texts[value].by_point):
            numbers[row] = by_point.get(mark, next(iter(by_point.values())))
            per_cent[row] = texts[value].per_cent
        elif value is not None and _cleaned(str(value)) not in _NO_VALUE:
            raise cells.error(row, f", which is not a number. {remedy}")
    return _scaled(cells, numbers, per_cent, upper) if per_cent.any() else numbers


def _cleaned(text: str) -> str:
    # A spreadsheet marks a number as text with a leading apostrophe.
    text = " ".join(trimmed(text).translate(_NARROW).lower().split()).removeprefix("'")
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


def _proven(readings: Iterable[_Reading]) -> set[str]:
    return {next(iter(reading.by_point)) for reading in readings if len(reading.by_point) == 1}


def _decimal_mark(cells: Cells, texts: dict[str, _Reading], upper: float | None) -> str:
    """1,234 and 1.234 each have two readings, between which the other cells may decide."""
    doubtful = {text: r.by_point for text, r in texts.items() if len(set(r.by_point.values())) > 1}
    if not doubtful:
        return "."
    own = _proven(texts.values())
    proven = own or _proven(map(_read, cells.all_texts()))
    commas, points = ([text for text in doubtful if mark in text] for mark in ",.")
    if proven == {","} and not points:
        return ","
    grouped = own == {"."} and any(re.search(r",\d{3}[.,]", text) for text in texts)
    if grouped or not (
        commas or "," in proven or (not own and _look_grouped(texts, points, upper))
    ):
        return "."
    suspects = set(points if proven == {","} else commas or points)
    row = next(i for i, v in enumerate(cells.values) if isinstance(v, str) and v in suspects)
    low, high = sorted(doubtful[cells.values[row]].values(), key=abs)
    raise cells.error(
        row,
        f", which may mean {low:g} or {high:g}. Save the file without thousands separators, or "
        "turn the column into numbers first.",
    )


def _look_grouped(texts: dict[str, _Reading], points: list[str], upper: float | None) -> bool:
    """Whether 1.200 is more likely 1200: beside 850, or for an input that goes into thousands."""
    whole = [abs(r.by_point["."]) for t, r in texts.items() if r.by_point and "." not in t]
    largest = max(abs(texts[text].by_point["."]) for text in points)
    padded = any(re.search(r"\.\d\d0", text) for text in points)
    if any(whole) and (padded or max(whole) >= max(100, 10 * largest)):
        return True
    return upper is not None and 1000 * largest <= 2 * upper


def _scaled(
    cells: Cells, numbers: np.ndarray, per_cent: np.ndarray, upper: float | None
) -> np.ndarray:
    """45% is 45, unless the column is one of fractions."""
    signed, bare = np.abs(numbers[per_cent]), np.abs(numbers[~per_cent])
    bare, doubtful = bare[bare > 0], False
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
    if doubtful or (len(bare) and signed.any() and np.median(bare) <= _LARGEST_FRACTION):
        raise cells.error(
            row,
            f", which may mean {numbers[row]:g} or {numbers[row] / 100:g} here. Write the one "
            "that is on the scale of the other cells, and so for each cell with a per cent sign.",
        )
    return numbers
