"""The rows that `within` keeps or `without` rules out, in the model's numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from botorch_ovr.space.constraints import NonlinearConstraint
from botorch_ovr.space.region import Region


@dataclass(frozen=True)
class Entry:
    """The values of one input that lie in any of some closed spans.

    Attributes:
        spans: Sorted and apart. Either there is one, or each is a single value.
        tolerance: How far beside a span a value still counts as in it.
        clearance: How far a search must keep from the spans, for its rounded result to be outside.
    """

    input: int
    spans: tuple[tuple[float, float], ...]
    tolerance: float = 0.0
    clearance: float = 0.0

    def matches(self, x: np.ndarray) -> np.ndarray:
        lower, upper = np.array([(-np.inf, -np.inf), *self.spans]).T
        return x <= upper[np.searchsorted(lower - self.tolerance, x, "right") - 1] + self.tolerance


@dataclass(frozen=True)
class Selection:
    """The rows that match all entries. They alone are `kept`, or else they are ruled out."""

    entries: tuple[Entry, ...]
    kept: bool

    def allows(self, X: np.ndarray) -> np.ndarray:
        matched = np.ones(len(X), dtype=bool)
        for entry in self.entries:
            matched &= entry.matches(X[:, entry.input])
        return matched == self.kept


def selected(region: Region, selections: Sequence[Selection]) -> Region:
    """The part of a region that the selections allow. If that is empty, it may have no choices."""
    region = replace(region, whole=region.whole or region)
    if region.choices is not None:
        allowed = np.ones(len(region.choices), dtype=bool)
        for selection in selections:
            allowed &= selection.allows(region.choices.numpy())
        choices = region.choices[torch.from_numpy(allowed)]
        for j, column in enumerate(choices.T):
            region = _on_levels(region, j, column.unique())
        return replace(region, choices=choices)
    barred = []
    for selection in selections:
        entries = selection.entries
        if selection.kept or (len(entries) == 1 and entries[0].input in region.levels):
            for entry in entries:
                region = _narrowed(region, entry, kept=selection.kept)
        elif not entries:
            region = _emptied(region)
        elif all(entry.spans for entry in entries):
            barred.append(entries)
    if barred:
        outside = NonlinearConstraint(
            _Outside.of(barred, region), region.bounds.new_zeros(0), batched=True
        )
        nonlinear = (*region.constraints.nonlinear, outside)
        region = replace(region, constraints=replace(region.constraints, nonlinear=nonlinear))
    return region


def _narrowed(region: Region, entry: Entry, *, kept: bool) -> Region:
    j = entry.input
    lower, upper = region.bounds[:, j].tolist()
    if not region.continuous[j]:
        levels = region.levels.get(j, region.bounds[:1, j]).numpy()
        return _on_levels(region, j, torch.from_numpy(levels[entry.matches(levels) == kept]))
    spans = [(max(a, lower), min(b, upper)) for a, b in entry.spans if a <= upper and b >= lower]
    if all(a == b for a, b in spans):
        region = replace(region, drawn_by_width=region.drawn_by_width - {j})
        return _on_levels(region, j, region.bounds.new_tensor([a for a, _ in spans]))
    bounds = region.bounds.clone()
    bounds[:, j] = bounds.new_tensor(spans[0])
    return replace(region, bounds=bounds)


def _on_levels(region: Region, j: int, levels: Tensor) -> Region:
    return region.with_levels({j: levels}, ordered=True) if len(levels) else _emptied(region)


def _emptied(region: Region) -> Region:
    return replace(region, choices=region.bounds[:0])


@dataclass(frozen=True)
class _Outside:
    """How far points lie outside all of K selections, of E entries with S spans each.

    The slope leads out by the nearest continuous input. A level has none: it matches or not.
    """

    inputs: Tensor  # K x E
    spans: Tensor  # K x E x S x 2
    unit: Tensor  # K x E x 1
    sloped: Tensor  # K x E

    @classmethod
    def of(cls, selections: Sequence[Sequence[Entry]], region: Region) -> "_Outside":
        # Repeats fill the table, and change no minimum or maximum.
        size = max(map(len, selections))
        rows = [[entries[k % len(entries)] for k in range(size)] for entries in selections]
        most = max(len(entry.spans) for row in rows for entry in row)
        spans = region.bounds.new_tensor(
            [[(entry.spans * most)[:most] for entry in row] for row in rows]
        )
        margin = spans.new_tensor([[[[entry.clearance]] for entry in row] for row in rows])
        spans = spans + margin * spans.new_tensor([-1, 1])
        inputs = torch.tensor([[entry.input for entry in row] for row in rows])
        lower, upper, unit = (t[inputs].unsqueeze(-1) for t in (*region.bounds, region.unit))
        # There is no way out through a bound.
        spans[..., 0] -= 2 * unit * (spans[..., 0] <= lower)
        spans[..., 1] += 2 * unit * (spans[..., 1] >= upper)
        return cls(inputs, spans, unit, region.continuous[inputs])

    def __call__(self, x: Tensor) -> Tensor:
        values = x[..., self.inputs].unsqueeze(-1)
        beyond = torch.maximum(self.spans[..., 0] - values, values - self.spans[..., 1])
        distance = (beyond / self.unit).amin(-1)
        return distance.where(self.sloped, 2 * (distance > 0).to(x) - 1).amax(-1).amin(-1)
