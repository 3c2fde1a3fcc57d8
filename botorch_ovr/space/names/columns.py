"""One input: the user's values, and the numbers that stand for them in the model.

Every column has `bounds` and `levels` in the model's numbers, `encode` from the user's values and
`decode` back to the nearest value that the column allows. `values_at` undoes `encode` without
rounding, for messages and pictures.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from decimal import Decimal
from numbers import Integral
from typing import Any

import numpy as np
import torch
from botorch.exceptions import InputDataError

from botorch_ovr._arguments import check_flag, check_number
from botorch_ovr.space.parsing import box_region
from botorch_ovr.space.region import Region

# A range with more steps is searched as a continuous one, and rounded by `decode`.
MAX_LEVELS = 10_001


@dataclass(frozen=True)
class Range:
    """The numbers from `lower` to `upper`, both included, as an input of a named space.

    Args:
        lower: The least value.
        upper: The greatest value.
        log: Whether ratios matter rather than differences, as for a learning rate.
        step: Allow only `lower`, `lower + step` and so on. If both are integers, so are the values.
    """

    lower: float
    upper: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None

    def __post_init__(self) -> None:
        for name in ("lower", "upper") + (() if self.step is None else ("step",)):
            given = getattr(self, name)
            number = check_number(f"{name} of a Range", given, least=-math.inf)
            object.__setattr__(self, name, int(given) if isinstance(given, Integral) else number)
        object.__setattr__(self, "log", check_flag("log of a Range", self.log))
        if self.lower > self.upper:
            raise InputDataError(f"{self} has its ends crossed. Put the lower one first.")
        if self.log and self.lower <= 0:
            raise InputDataError(f"{self} has a log scale. Pass a lower end above 0.")
        if self.step is not None and self.step <= 0:
            raise InputDataError(f"{self} has a step that is not positive. Pass one above 0.")


@dataclass(frozen=True)
class Ranged:
    """The values of a `Range`. The model sees them as they are, or their decimal logarithms."""

    range: Range
    max_levels: int = MAX_LEVELS

    @property
    def bounds(self) -> tuple[float, float]:
        ends = [self.range.lower, self.range.upper]
        lower, upper = self.encode(ends if self.range.step is None else self._at([0, self._last]))
        return float(lower), float(upper)

    @property
    def rounding(self) -> float:
        """How far `decode` may move a value that the search found: half a step, if not listed."""
        step = self.range.step
        return 0.0 if step is None or self._last < self.max_levels else step / 2

    @property
    def levels(self) -> np.ndarray | None:
        if self.range.step is None or self.rounding:
            return None
        return self.encode(self._at(range(self._last + 1)))

    def encode(self, values: Any) -> np.ndarray:
        numbers = np.array(values, dtype=np.float64)
        return np.log10(numbers) if self.range.log else numbers

    def values_at(self, numbers: Any) -> np.ndarray:
        numbers = np.asarray(numbers, dtype=np.float64)
        return 10.0**numbers if self.range.log else numbers

    def decode(self, numbers: Any) -> list[Any]:
        numbers, span = np.asarray(numbers, dtype=np.float64), self.range
        values = self.values_at(numbers)
        if span.step is not None:
            steps = np.rint((values - span.lower) / span.step).tolist()
            return self._at([min(max(int(k), 0), self._last) for k in steps])
        # A power does not undo a logarithm exactly, which would show at the ends and in 0.3.
        if span.log:
            short = np.array([float(f"{value:.12g}") for value in values.tolist()])
            with np.errstate(divide="ignore"):
                values = np.where(self.encode(short) == numbers, short, values)
        lower, upper = self.bounds
        values = np.where(numbers >= upper, span.upper, values.clip(span.lower, span.upper))
        return np.where(numbers <= lower, span.lower, values).tolist()

    @property
    def _last(self) -> int:
        lower, upper, step = map(_as_written, (self.range.lower, self.range.upper, self.range.step))
        return int((upper - lower) / step + Decimal("1e-9"))

    def _at(self, steps: Sequence[int]) -> list[Any]:
        """In decimal arithmetic, so that three steps of 0.1 are 0.3."""
        span = self.range
        if isinstance(span.lower, int) and isinstance(span.step, int):
            return [span.lower + k * span.step for k in steps]
        lower, step = _as_written(span.lower), _as_written(span.step)
        return [min(float(lower + k * step), float(span.upper)) for k in steps]


@dataclass(frozen=True)
class Ordered:
    """Listed numbers. The model sees them as they are, or `by_rank` at equal distances."""

    values: tuple[float, ...]  # sorted and distinct
    by_rank: bool = False

    @property
    def bounds(self) -> tuple[float, float]:
        lower, upper = self.encode([self.values[0], self.values[-1]])
        return float(lower), float(upper)

    @property
    def levels(self) -> np.ndarray:
        return self.encode(self.values)

    def encode(self, values: Any) -> np.ndarray:
        numbers = np.array(values, dtype=np.float64)
        if not self.by_rank:
            return numbers
        known = np.array(self.values, dtype=np.float64)
        below = (np.searchsorted(known, numbers) - 1).clip(0, len(known) - 2)
        return below + (numbers - known[below]) / (known[below + 1] - known[below])

    def values_at(self, numbers: Any) -> np.ndarray:
        numbers = np.asarray(numbers, dtype=np.float64)
        if not self.by_rank:
            return numbers
        known = np.array(self.values, dtype=np.float64)
        below = np.floor(numbers).clip(0, len(known) - 2).astype(int)
        return known[below] + (numbers - below) * (known[below + 1] - known[below])

    def decode(self, numbers: Any) -> list[Any]:
        levels = self.levels
        return [self.values[i] for i in np.searchsorted((levels[1:] + levels[:-1]) / 2, numbers)]


@dataclass(frozen=True)
class Labelled:
    """Categories. The model sees the position of each label."""

    labels: tuple[Any, ...]

    @property
    def bounds(self) -> tuple[float, float]:
        return 0.0, len(self.labels) - 1.0

    @property
    def levels(self) -> np.ndarray:
        return np.arange(len(self.labels), dtype=np.float64)

    def encode(self, values: Any) -> np.ndarray:
        return np.array([self.labels.index(value) for value in values], dtype=np.float64)

    def values_at(self, numbers: Any) -> np.ndarray:
        return np.asarray(numbers, dtype=np.float64)

    def decode(self, numbers: Any) -> list[Any]:
        positions = np.rint(np.asarray(numbers, dtype=np.float64)).clip(*self.bounds)
        return [self.labels[int(i)] for i in positions]


Column = Ranged | Ordered | Labelled


def region_of_columns(columns: Sequence[Column]) -> Region:
    """All combinations of the columns' values, in the model's numbers, on the CPU."""
    ends = np.array([column.bounds for column in columns]).T.copy()
    region = box_region(torch.from_numpy(ends))
    for j, column in enumerate(columns):
        if (levels := column.levels) is not None:
            ordered = not isinstance(column, Labelled)
            region = region.with_levels({j: torch.from_numpy(levels)}, ordered=ordered)
    logarithmic = (j for j, c in enumerate(columns) if isinstance(c, Ranged) and c.range.log)
    return replace(region, drawn_by_width=frozenset(logarithmic))


def _as_written(number: float | None) -> Decimal:
    return Decimal(repr(number))
