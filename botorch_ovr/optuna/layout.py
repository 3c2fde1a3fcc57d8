"""The parameters of a study as the inputs of a region, and its trials as points of that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.trial import TrialState
from torch import Tensor

from botorch_ovr._seeding import seeded, sobol
from botorch_ovr.model.inputs import Array
from botorch_ovr.optuna.branches import Branches, Mask, find_branches
from botorch_ovr.optuna.dependence import Dependence, find_dependence
from botorch_ovr.optuna.distributions import (
    column_of,
    ends_of,
    hull,
    scale_of,
    stored_form,
    widened,
)
from botorch_ovr.optuna.history import History, Point, Record
from botorch_ovr.space.names.columns import Column, Ordered, Ranged, region_of_columns
from botorch_ovr.space.region import Region

Ranges = Mapping[str, BaseDistribution]


@dataclass(frozen=True)
class Layout:
    """One input for each parameter that any trial has had.

    Attributes:
        has_gaps: Whether completed trials lack a parameter for no known reason, as they do when
            the objective gains one. A last input then marks them, so that the model learns how
            far to trust them.
    """

    ranges: Ranges
    branches: Branches
    has_gaps: bool = False

    @cached_property
    def names(self) -> list[str]:
        return list(self.ranges)

    @cached_property
    def region(self) -> Region:
        return self._region_of(self.ranges).with_conditions(self.branches.cases)

    def part(self, ranges: Ranges, fixed: Point) -> Region:
        """Where one trial may lie: in these ranges, with these values."""
        region = self.region
        if any(self.ranges[name] != narrow for name, narrow in ranges.items()):
            region = self._region_of({**self.ranges, **ranges})
            region = replace(region, conditions=self.region.conditions)
        held = {j: self._middle[j] for j in self.branches.retired if self.names[j] not in ranges}
        row = self._encode(np.array([[fixed.get(name, np.nan) for name in self.names]]))[0]
        held |= {j: x for j, x in enumerate(row.tolist()) if not np.isnan(x)}
        return region.with_fixed(held) if held else region

    def points(self, numbers: Array, cut_short: Mask | None = None) -> tuple[Tensor, Mask]:
        """`n x d` from stored numbers, and which rows lack a parameter that they should have.

        Args:
            cut_short: The rows of trials that did not complete. What they lack is spread over its
                range. With one value for all, that value would seem to be why they failed.
        """
        X = self._encode(numbers)
        lacking = np.isnan(X)
        points = torch.from_numpy(np.where(lacking, self._middle, X))
        if self.has_gaps:
            points = torch.cat([points, points.new_zeros(len(points), 1)], dim=-1)
        lacking[:, list(self.branches.retired)] = False
        if cut_short is not None and (unknown := lacking & cut_short[:, None]).any():
            with seeded(0):
                spread = self.region.snap(self.region.from_unit(sobol(*points.shape)))
            index = tuple(torch.from_numpy(unknown).nonzero().T)
            points[index] = spread[index]
        return points, np.asarray((lacking & self._active(points)).any(-1))

    def as_asked(self, records: Sequence[Record], X: Tensor) -> Tensor:
        """The points of those that have asked for anything, with NaN for what they have not."""
        flags = [[name in r.asked for name in self.names] + [True] * self.has_gaps for r in records]
        asked = torch.tensor(flags, dtype=torch.bool).view(X.shape)
        return X.where(asked, torch.nan)[asked[:, : len(self.names)].any(-1)]

    def decode(self, x: Tensor, ranges: Ranges) -> tuple[Point, list[str]]:
        """The nearest allowed values, and the names of those that the objective should ask for."""
        point = {
            name: column_of(distribution).decode([number])[0]
            for (name, distribution), number in zip(
                {**self.ranges, **ranges}.items(), x.tolist(), strict=False
            )
        }
        active = self._active(x.unsqueeze(0))[0]
        active[[j for j in self.branches.retired if self.names[j] not in ranges]] = False
        return point, [name for name, flag in zip(self.names, active, strict=True) if flag]

    def _active(self, X: Tensor) -> Mask:
        conditions, count = self.region.conditions, len(self.names)
        if conditions is None:
            return np.ones((len(X), count), dtype=bool)
        return conditions.active(X).numpy()[:, :count]

    def _encode(self, numbers: Array) -> Array:
        X = numbers.copy()
        for j, distribution in enumerate(self.ranges.values()):
            if isinstance(column := column_of(distribution), Ranged):
                X[:, j] = column.encode(X[:, j])
        return X

    @cached_property
    def _middle(self) -> list[float]:
        return self.region.snap(self.region.bounds.mean(0, keepdim=True))[0].tolist()[
            : len(self.names)
        ]

    def _region_of(self, ranges: Ranges) -> Region:
        columns: list[Column] = [column_of(distribution) for distribution in ranges.values()]
        return region_of_columns(columns + [Ordered((0.0,))] * self.has_gaps)


def lay_out(
    history: History, ranges: Ranges, last: Layout | None
) -> tuple[Layout, Tensor, dict[int, Dependence]]:
    """A layout that holds `ranges` too, the other trials' points, and how ranges depend on them.

    It is `last` itself if nothing has changed, since a region keeps what it has worked out.
    """
    known = {name: expected.range for name, expected in history.ranges.items()}
    known |= {name: hull([known.get(name, asked), asked]) for name, asked in ranges.items()}
    records, plain = history.others, Layout(known, Branches({}, frozenset()))
    numbers = stored_numbers(records, known)
    asked = np.array([[name in r.asked for r in records] for name in known], dtype=bool).T
    asked &= ~np.isnan(numbers)
    complete = np.array([r.state == TrialState.COMPLETE for r in records], dtype=bool)
    kinds = list(enumerate(known.values()))
    categories = [j for j, kind in kinds if isinstance(kind, CategoricalDistribution)]
    values = np.where(asked, plain._encode(numbers), np.nan)
    precedes = _precedence(records, plain.names)
    branches = find_branches(
        values,
        # An unfinished trial has skipped a parameter only once it asks for what never precedes it.
        ~asked & (complete[:, None] | asked @ ~precedes),
        categories,
        [j for j, kind in kinds if getattr(kind, "step", None) is not None],
    )
    dependences = {}
    for j, (name, expected) in enumerate(history.ranges.items()):
        if expected.may_depend and j not in categories:
            rows = [i for i, r in enumerate(records) if r.scales.get(name) == scale_of(known[name])]
            seen = [records[i].distributions[name] for i in rows]
            earlier = np.where(precedes[:, j] & ~precedes[j], values[rows], np.nan)
            ends = np.array([ends_of(distribution) for distribution in seen], dtype=float)
            if dependence := find_dependence(earlier, ends, categories):
                dependences[j], wide = dependence, widened(seen)
                known[name] = hull([wide, ranges.get(name, wide)])

    def made(*, has_gaps: bool) -> Layout:
        layout = Layout(known, branches, has_gaps)
        return last if last is not None and (last, last.names) == (layout, layout.names) else layout

    layout = made(has_gaps=last is not None and last.has_gaps)
    X, lacking = layout.points(numbers, ~complete)
    if (lacking & complete).any() != layout.has_gaps:
        layout = made(has_gaps=not layout.has_gaps)
        X, lacking = layout.points(numbers, ~complete)
    X[torch.from_numpy(lacking & complete), -1] = 1.0
    return layout, X, dependences


def stored_numbers(records: Sequence[Record], ranges: Ranges) -> Array:
    """`n x d`, what each trial had or is going to have, and NaN where that is unknown."""
    numbers = np.empty((len(records), len(ranges)))
    for j, (name, distribution) in enumerate(ranges.items()):
        scale = scale_of(distribution)
        numbers[:, j] = [r.point.get(name, np.nan) for r in records]
        for i, r in enumerate(records):
            if name not in r.scales:
                if name in r.enqueued and r.state != TrialState.COMPLETE:
                    numbers[i, j] = stored_form(distribution, r.enqueued[name])
            elif r.scales[name] != scale:
                numbers[i, j] = stored_form(distribution, r.params[name])
    return numbers


def _precedence(records: Sequence[Record], names: list[str]) -> Mask:
    """`d x d`, whether any trial has asked for the row's parameter before the column's."""
    index = {name: j for j, name in enumerate(names)}
    precedes = np.zeros((len(names), len(names)), dtype=bool)
    for sequence in {tuple(record.asked) for record in records}:
        order = [index[name] for name in sequence if name in index]
        for place, j in enumerate(order):
            precedes[order[:place], j] = True
    return precedes
