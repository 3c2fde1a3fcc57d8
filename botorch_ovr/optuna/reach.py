"""Which points a trial can get, if ranges depend on other parameters.

The model sees the values as they are, so a wrong guess of a range costs one trial, and never
distorts the data. Only the search is confined.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile

import numpy as np
import torch
from optuna.distributions import BaseDistribution
from torch import Tensor

from botorch_ovr.optuna.dependence import Dependence
from botorch_ovr.optuna.distributions import column_of, narrowed
from botorch_ovr.optuna.history import Record
from botorch_ovr.optuna.layout import Layout
from botorch_ovr.space.constraints import NonlinearConstraint
from botorch_ovr.space.names.columns import Ranged
from botorch_ovr.space.region import Region

# In widths of the box. It leaves room for the search in a range of one value.
_ROOM = 1e-7
# In widths of the box. Other samplers' stepped floats are off by rounding.
_SAME = 1e-12


class _BatchedConstraint(NonlinearConstraint):
    """Its function takes all points at once, which is far quicker than `vmap`."""

    def __call__(self, X: Tensor) -> Tensor:
        return self.function(X)


@dataclass(frozen=True)
class Reach:
    """
    Attributes:
        records: The other trials.
        X: Their points.
        varying: The inputs whose range keeps changing, and is not yet known for this trial.
        dependences: For those of them whose ends have been learnt.
    """

    layout: Layout
    records: Sequence[Record]
    X: Tensor
    varying: Sequence[int]
    dependences: Mapping[int, Dependence]

    def confine(self, region: Region, taken: Tensor) -> Region:
        """The part of a region that is within reach, as far as is known."""
        if not self.varying:
            return region
        if (points := region.points) is None:
            slacks = (partial(self._slack, j) for j in self.dependences)
            nonlinear = tuple(_BatchedConstraint(slack, region.bounds) for slack in slacks)
            return replace(region, constraints=replace(region.constraints, nonlinear=nonlinear))
        possible = torch.ones(len(points), dtype=torch.bool)
        likely, active = possible.clone(), self._active(points)
        for j in self.varying:
            is_known, is_allowed = self._as_recorded(j, points)
            possible &= is_allowed
            if j in self.dependences:
                is_within = is_known | (self._slack(j, points) >= 0)
                likely &= is_within if active is None else is_within | ~active[:, j]
        # A guess must not be why a point is repeated.
        if not region.is_among(points[possible & likely], taken).all():
            possible &= likely
        return replace(region, choices=points[possible]) if possible.any() else region

    def ranges_at(self, x: Tensor) -> dict[str, BaseDistribution]:
        """Those that a trial at this `1 x d` point is expected to ask for."""
        return {
            self.layout.names[j]: narrowed(self._range(j), self._ends(j, x)[0].tolist())
            for j in self.dependences
        }

    def _as_recorded(self, j: int, points: Tensor) -> tuple[Tensor, Tensor]:
        """Whether each point begins as a trial did, and whether no such trial's range bars it."""
        names, name = self.layout.names, self.layout.names[j]
        index = {other: k for k, other in enumerate(names)}
        ranges: dict[tuple[tuple[int, float], ...], BaseDistribution] = {}
        for record, x in zip(reversed(self.records), self.X.flip(0).tolist(), strict=True):
            if (asked := record.distributions.get(name)) is not None:
                earlier = (index[n] for n in takewhile(name.__ne__, record.asked) if n in index)
                if ranges.setdefault(tuple((k, x[k]) for k in earlier), asked) != asked:
                    break  # The objective was edited, so older trials say nothing.
        P, tolerance = points.numpy(), _SAME * self.layout.region.unit.numpy()
        is_known, is_allowed = np.zeros(len(P), dtype=bool), np.ones(len(P), dtype=bool)
        for beginning, asked in ranges.items():
            rows = np.arange(len(P))
            for k, value in beginning:
                rows = rows[np.abs(P[rows, k] - value) <= tolerance[k]]
            values, place = np.unique(P[rows, j], return_inverse=True)
            column = column_of(asked)
            is_level = np.abs(column.encode(column.decode(values)) - values) <= tolerance[j]
            is_known[rows], is_allowed[rows] = True, is_level[place]
        return torch.from_numpy(is_known), torch.from_numpy(is_allowed)

    def _slack(self, j: int, X: Tensor) -> Tensor:
        """How far each value is inside its range. Of steps, the nearest to each end is inside."""
        column = column_of(self._range(j))
        assert isinstance(column, Ranged)
        half = (column.range.step or 0) / 2
        above, below = X[:, j] + half, X[:, j] - half
        if half and column.range.log:
            above, below = ((10 ** X[:, j] + shift).log10() for shift in (half, -half))
        low, high = self._ends(j, X).T
        return torch.minimum(above - low, high - below) / self.layout.region.unit[j] + _ROOM

    def _ends(self, j: int, X: Tensor) -> Tensor:
        """Never an empty range, so that no guess keeps the search from any value of a parent."""
        return self.dependences[j].ends(X, self._active(X)).clamp(*self.layout.region.bounds[:, j])

    def _range(self, j: int) -> BaseDistribution:
        return self.layout.ranges[self.layout.names[j]]

    def _active(self, X: Tensor) -> Tensor | None:
        conditions = self.layout.region.conditions
        return None if conditions is None else conditions.active(X)
