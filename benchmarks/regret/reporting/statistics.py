"""Means over seeds, with their uncertainty."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.regret.evidence import Array
from benchmarks.regret.harness.study import Results


class Interval(NamedTuple):
    """An estimate and its 95% confidence interval."""

    estimate: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.estimate:.2f} ({self.low:.2f}–{self.high:.2f})"


def column(results: Results, problem: str, method: str, entry: str = "regret") -> Array:
    """One entry of each seed's record: `seeds`, or `seeds x steps` for a curve."""
    return np.array([record[entry] for record in results[problem, method]], dtype=float)


def each_and_all(problems: Iterable[str]) -> dict[str, slice]:
    """The rows of a report: each label, with its part of a `problems x seeds` array."""
    return {name: slice(i, i + 1) for i, name in enumerate(problems)} | {"all": slice(None)}


def standard_error(values: Array) -> Array:
    """Of the mean over the first axis."""
    return values.std(0, ddof=1) / np.sqrt(len(values))


def mean_interval(values: Array) -> Interval:
    """Student's interval for the mean of one value for each seed."""
    mean = float(values.mean())
    half = float(stats.t.ppf(0.975, len(values) - 1) * standard_error(values))
    return Interval(mean, mean - half, mean + half)


def paired_ratio(ours: Array, theirs: Array, floor: float) -> Interval:
    """The geometric mean of `ours / theirs`, which are `seeds` or `problems x seeds`.

    The problems of one seed share their random numbers, so a seed counts as one observation.
    """
    logs = np.log(np.maximum(ours, floor) / np.maximum(theirs, floor))
    return Interval(*np.exp(mean_interval(np.atleast_2d(logs).mean(0))).tolist())
