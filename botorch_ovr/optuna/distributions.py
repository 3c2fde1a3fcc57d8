"""Optuna's distributions as columns, and the range to expect of one that changes."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any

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


def expected_range(seen: Sequence[BaseDistribution]) -> tuple[BaseDistribution, bool]:
    """What the next trial will ask for, from what the trials so far did, and whether that is sure.

    A range that changed once was edited. One that keeps changing hangs on other parameters.
    """
    runs = [distribution for distribution, _ in groupby(seen[-_RECENT:])]
    return runs[-1] if len(runs) <= 2 else hull(runs), len(runs) == 1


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
    same_steps = all((d.step, d.low) == (last.step, low) for d in alike)
    return FloatDistribution(low, high, log=last.log, step=last.step if same_steps else None)


def stays_best(planned: BaseDistribution, asked: BaseDistribution, number: float) -> bool:
    """Whether the best value of the `planned` range is also the best of the one `asked` for."""
    if planned == asked:
        return True
    narrower = scale_of(planned) == scale_of(asked) and hull([asked, planned]) == planned
    return narrower and asked._contains(number)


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
    low, high = column.decode(column.encode(ends))
    options: dict[str, Any] = {"log": distribution.log, "step": distribution.step}
    return type(distribution)(low, high, **options)
