"""Optuna's distributions as columns, and the range to expect of one that changes."""

import math
from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from botorch_ovr._seeding import rand
from botorch_ovr.space.names.columns import MAX_LEVELS, Labelled, Range, Ranged

_Numeric = FloatDistribution | IntDistribution
# A range that has stayed the same for so many trials is taken to be settled.
_RECENT = 20
# In widths of a range: how far its end may be from the expected one before the search is repeated.
_CLOSE = 1e-3
# In widths of the ranges seen: how far beyond them the search may look for wider ones.
_BEYOND = 0.25
# Steps that share no larger part of the least of them have no grid in common.
_FINEST = 0.01


def column_of(distribution: BaseDistribution) -> Labelled | Ranged:
    """Its values are what Optuna stores: numbers, and the positions of categories."""
    if isinstance(distribution, CategoricalDistribution):
        return Labelled(tuple(range(len(distribution.choices))))
    assert isinstance(distribution, _Numeric)
    low, high, log, step = distribution.low, distribution.high, distribution.log, distribution.step
    return Ranged(Range(low, high, log=log, step=step))


def stored_form(distribution: BaseDistribution, value: Any) -> float:
    """NaN for a value that has no place on the distribution's scale. It may be out of range."""
    try:
        number = float(distribution.to_internal_repr(value))
    except (ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan


def scale_of(distribution: BaseDistribution) -> str:
    """Equal for distributions whose stored numbers mean the same."""
    if isinstance(distribution, _Numeric):
        return "log" if distribution.log else "linear"
    return repr(distribution)


class Expected(NamedTuple):
    """What the next trial will ask for, if the parameters before it are unknown."""

    range: BaseDistribution
    is_sure: bool
    may_depend: bool  # on other parameters. A range that changed only once was edited.
    is_changing: bool  # still


def expected_range(seen: Sequence[BaseDistribution]) -> Expected:
    recent = [distribution for distribution, _ in groupby(seen[-_RECENT:])]
    may_depend, is_changing = len(list(islice(groupby(seen), 3))) > 2, len(recent) > 2
    likely = hull(recent) if is_changing else recent[-1]
    return Expected(likely, len(recent) == 1 and not may_depend, may_depend, is_changing)


def hull(distributions: Sequence[BaseDistribution]) -> BaseDistribution:
    """The last distribution, widened to hold the others of its kind."""
    last = distributions[-1]
    if not isinstance(last, _Numeric) or all(other == last for other in distributions):
        return last
    alike = [d for d in distributions if isinstance(d, type(last)) and d.log == last.log]
    low, high = min(d.low for d in alike), max(d.high for d in alike)
    if isinstance(last, IntDistribution):
        step = math.gcd(*(int(n) for d in alike for n in (d.step or 1, d.low - low)))
        return IntDistribution(int(low), int(high), log=last.log, step=step)
    if all((d.step, d.low) == (last.step, low) for d in alike):
        return FloatDistribution(low, high, log=last.log, step=last.step)
    if least := min(d.step or 0 for d in alike):
        # In whole millionths of a step, as ends that were computed are off by rounding.
        digits = 6 - math.floor(math.log10(least))
        lengths = (round(n * 10**digits) for d in alike for n in (d.step or 0, d.low - low))
        if (common := round(math.gcd(*lengths) / 10**digits, digits)) >= _FINEST * least:
            return _on_steps(last, round(low, digits), round((high - low) / common), common)
    return FloatDistribution(low, high, log=last.log)


def widened(seen: Sequence[BaseDistribution]) -> BaseDistribution:
    """Their hull, with room beyond each end that moves. They are numeric, and of one scale."""
    whole = hull(seen)
    assert isinstance(whole, _Numeric)
    column = column_of(whole)
    ends = np.array([ends_of(distribution) for distribution in seen])
    room = _BEYOND * np.ptp(ends) * (np.ptp(ends, axis=0) > 0)
    far = column.values_at(column.bounds + room * [-1, 1])
    low, high = np.where(room > 0, far, [whole.low, whole.high]).tolist()
    if (step := whole.step) is None:
        return FloatDistribution(low, high, log=whole.log)
    below = int((whole.low - low) / step)
    first = Decimal(str(whole.low)) - below * Decimal(str(step))
    return _on_steps(whole, first, below + round((high - whole.low) / step), step)


def _on_steps(like: _Numeric, low: float | Decimal, count: int, step: float) -> BaseDistribution:
    """Optuna warns unless the ends are whole steps apart in decimal arithmetic."""
    high = Decimal(str(low)) + count * Decimal(str(step))
    if isinstance(like, IntDistribution):
        return IntDistribution(int(low), int(high), log=like.log, step=int(step))
    if Decimal(str(float(high))) != high or Decimal(str(float(low))) != Decimal(str(low)):
        return FloatDistribution(float(low), float(high))
    return FloatDistribution(float(low), float(high), step=step)


def ends_of(distribution: BaseDistribution) -> tuple[float, float]:
    """As the model sees them."""
    assert isinstance(distribution, _Numeric)
    low, high = distribution.low, distribution.high
    return (math.log10(low), math.log10(high)) if distribution.log else (low, high)


def narrowed(distribution: BaseDistribution, ends: Sequence[float]) -> BaseDistribution:
    """The part of a numeric range between the values nearest to these of the model's numbers."""
    assert isinstance(distribution, _Numeric)
    options: dict[str, Any] = {"log": distribution.log, "step": distribution.step}
    low, high = column_of(distribution).decode(ends)
    return type(distribution)(low, high, **options)


def still_best(planned: BaseDistribution, asked: BaseDistribution, number: float) -> float | None:
    """The best value of the range `asked` for, if that of the `planned` one tells it."""
    if planned == asked and asked._contains(number):
        return number
    if scale_of(planned) != scale_of(asked):
        return None
    if (
        isinstance(asked, _Numeric)
        and isinstance(planned, _Numeric)
        and not (asked.step or planned.step)
    ):
        (low, high), (lower, upper) = ends_of(asked), ends_of(planned)
        x, margin = column_of(asked).encode([number])[0], _CLOSE * (high - low)
        is_close = max(lower - low, high - upper, low - x, x - high) <= margin
        return min(max(number, asked.low), asked.high) if is_close else None
    return number if hull([asked, planned]) == planned and asked._contains(number) else None


def random_values(distribution: BaseDistribution, count: int) -> list[float]:
    """Uniform on its scale."""
    column, step = column_of(distribution), getattr(distribution, "step", 1) or 0
    lower, upper = column.bounds
    if isinstance(column, Labelled):
        lower, upper = lower - 0.5, upper + 0.5
    elif step:
        lower, upper = column.encode([column.range.lower - step / 2, column.range.upper + step / 2])
    shares = rand(count).numpy()
    return column.decode(lower * (1 - shares) + upper * shares)


def is_rounded(distribution: BaseDistribution) -> bool:
    """Whether it has too many steps to list, so that the search takes it for continuous."""
    column = column_of(distribution)
    return isinstance(column, Ranged) and column.rounding > 0


def steps_around(distribution: BaseDistribution, number: float, count: int) -> BaseDistribution:
    """The part of a stepped range within `count` steps of a value, and few enough to list."""
    column = column_of(distribution)
    assert isinstance(distribution, _Numeric) and distribution.step is not None
    reach = min(count, MAX_LEVELS // 2 - 1) * distribution.step
    ends = [max(number - reach, distribution.low), min(number + reach, distribution.high)]
    return narrowed(distribution, column.encode(ends).tolist())
