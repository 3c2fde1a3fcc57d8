"""When the objective asks for each parameter, as far as its trials show.

Optuna's spaces are programs, so their conditions must be learnt. Each is a small decision tree that
is right about every trial so far. If it is wrong about the next, that trial corrects it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from botorch_ovr.model.inputs import Array
from botorch_ovr.space.conditions import Cases, Within

Mask = NDArray[np.bool_]
_Split = list[tuple[Within, Mask]]

# A deeper tree would learn the trials by heart.
_DEPTH = 4
# So many trials before and after show that a parameter was added to the objective, or removed.
_EDIT = 3
# Unless a tree of so few tests explains them as well.
_SMALL = 4


@dataclass(frozen=True)
class Branches:
    cases: dict[int, Cases]
    retired: frozenset[int]  # no longer asked for


def find_branches(
    X: Array, skipped: Mask, categories: Sequence[int], stepped: Sequence[int]
) -> Branches:
    """
    Args:
        X: `n x d` in the order of the trials, with NaN for what a trial did not ask for.
        skipped: `n x d`, where it is sure that the trial would never have asked.
    """
    asked = ~np.isnan(X)
    # Where several parents explain the same, the one nearest to the root is the likeliest.
    order = np.argsort(-asked.sum(0), kind="stable").tolist()
    discrete = [j for j in order if j in categories] + [j for j in order if j in stepped]
    anything = discrete + [j for j in order if j not in discrete]
    cases: dict[int, Cases] = {}
    ancestors: dict[int, set[int]] = {j: {j} for j in order}
    retired = set()
    for j in (j for j in order if skipped[:, j].any() and asked[:, j].any()):
        rows = asked[:, j] | skipped[:, j]
        wanted = asked[rows, j]
        trees = [
            _Tree(X[rows], wanted, [k for k in parents if j not in ancestors[k]], categories)
            for parents in (discrete, anything)
        ]
        found = trees[0].grow(_DEPTH)
        if found is None or any(len(case) > 1 for case in found):
            if _is_an_edit(wanted) and (found is None or _size(found) > _SMALL):
                retired |= set() if wanted[-1] else {j}
                continue
            found = min(filter(None, [found, trees[1].grow(_DEPTH)]), key=_size, default=None)
        if found is not None:
            cases[j] = tuple(found)
            above = set().union(*(ancestors[test.parent] for case in found for test in case))
            for below in (line for line in ancestors.values() if j in line):
                below |= above
    return Branches(cases, frozenset(retired))


def _size(cases: Cases) -> int:
    return sum(map(len, cases))


def _is_an_edit(asked: Mask) -> bool:
    return np.count_nonzero(np.diff(asked)) == 1 and min(asked.sum(), (~asked).sum()) >= _EDIT


@dataclass(frozen=True)
class _Tree:
    X: Array
    wanted: Mask
    parents: Sequence[int]
    categories: Sequence[int]

    def grow(self, depth: int, rows: Mask | None = None) -> list[tuple[Within, ...]] | None:
        """The cases that hold for just the wanted ones of these rows, or None if none is found."""
        rows = np.ones_like(self.wanted) if rows is None else rows
        if self.wanted[rows].all():
            return [()]
        if not self.wanted[rows].any():
            return []
        best, least = None, math.inf
        for split in self._splits(rows) if depth else ():
            if (impurity := sum(_impurity(self.wanted[part]) for _, part in split)) < least:
                best, least = split, impurity
            if least == 0:
                break
        if best is None:
            return None
        cases = []
        for test, part in best:
            if (below := self.grow(depth - 1, part)) is None:
                return None
            cases += [(test, *case) for case in below]
        return cases

    def _splits(self, rows: Mask) -> Iterator[_Split]:
        """Rows that lack the parent are in no part, so none of them may be wanted."""
        for j in self.parents:
            x = self.X[:, j]
            known = rows & ~np.isnan(x)
            if self.wanted[rows & ~known].any():
                continue
            values, index = np.unique(x[known], return_inverse=True)
            if len(values) < 2:
                continue
            if j in self.categories:
                yield [(Within(j, v - 0.5, v + 0.5), known & (x == v)) for v in values.tolist()]
                continue
            count = np.bincount(index).cumsum()
            hits = np.bincount(index, self.wanted[known]).cumsum()
            sides = (hits[:-1], count[:-1]), (hits[-1] - hits[:-1], count[-1] - count[:-1])
            k = np.sum([h * (n - h) / n for h, n in sides], axis=0).argmin()
            cut = float(values[k] + values[k + 1]) / 2
            yield [
                (Within(j, upper=cut), known & (x <= cut)),
                (Within(j, lower=cut), known & (x > cut)),
            ]


def _impurity(wanted: Mask) -> float:
    """Gini's, weighted by the count."""
    hits = np.count_nonzero(wanted)
    return hits * (len(wanted) - hits) / max(len(wanted), 1)
