"""A slice of the space along one or two inputs, on which a function is drawn."""

from collections.abc import Iterable, Sequence
from typing import Any

import torch
from botorch.exceptions import InputDataError
from matplotlib.axes import Axes
from torch import Tensor

from botorch_ovr._arguments import as_floats, as_points
from botorch_ovr.plotting.canvas import OPTIMA, array, axes_or_new
from botorch_ovr.plotting.scales import scales_of
from botorch_ovr.space.search_space import SearchSpace, region_of, split_names
from botorch_ovr.tables.frames import Table
from botorch_ovr.tables.spelling import listing

_GRID_SIZES = {1: 400, 2: 64}


class Plane:
    """A grid over the inputs `along`, or else over those that vary, with the others held `at`."""

    def __init__(
        self,
        bounds: Any,
        space: SearchSpace | None,
        along: Sequence[str] | None,
        at: Any,
        names: Iterable[str] | None,
    ) -> None:
        space, self._schema = split_names(bounds, space)
        region = region_of(space)
        self.bounds = region.bounds
        scales = scales_of(self._schema, names, region.dim)
        varying = (region.width > 0).nonzero().flatten().tolist()
        known = self._schema.names if self._schema else [scale.name for scale in scales]
        self.free = varying if along is None else _positions(along, known, varying)
        if len(self.free) not in _GRID_SIZES:
            raise InputDataError(
                f"bounds leaves {len(self.free)} inputs free, and a picture can show 1 or 2. "
                "Choose them with along= and at=, fix the others, or use plot_optima."
            )
        if at is None and len(varying) > len(self.free):
            raise InputDataError("at is missing. Pass the point that the slice goes through.")
        self.scales = [scales[j] for j in self.free]
        shares = torch.linspace(0, 1, _GRID_SIZES[len(self.free)], dtype=self.bounds.dtype)
        self.ticks = [
            region.levels[j]
            if scale.has_labels
            else torch.lerp(self.bounds[0, j], self.bounds[1, j], shares.to(self.bounds))
            for j, scale in zip(self.free, self.scales, strict=True)
        ]
        grid = torch.cartesian_prod(*self.ticks).view(-1, len(self.free))
        self.points = (self.bounds[:1] if at is None else self._one_point(at)).repeat(len(grid), 1)
        self.points[:, self.free] = grid

    @property
    def is_line(self) -> bool:
        return len(self.free) == 1

    def read(self, name: str, points: Any) -> Tensor:
        if self._schema is None:
            return as_points(name, points, self.bounds.shape[1])
        return self._schema.read(Table(name, points))[0]

    def open(self, ax: Axes | None) -> Axes:
        self.ax = axes_or_new(ax)
        for scale, axis in zip(self.scales, (self.ax.xaxis, self.ax.yaxis), strict=False):
            scale.dress(axis)
        return self.ax

    def place(self, X: Tensor) -> list[Any]:
        """The coordinates of `n x d` points on each axis."""
        return [scale.place(X[:, j]) for j, scale in zip(self.free, self.scales, strict=True)]

    def draw(self, values: Tensor, label: str, colour: str, colormap: str) -> None:
        ticks = [scale.place(t) for scale, t in zip(self.scales, self.ticks, strict=True)]
        labelled = [scale.has_labels for scale in self.scales]
        if self.is_line:
            style = "D" if labelled[0] else "-"
            self.ax.plot(ticks[0], array(values), style, color=colour, label=label)
        else:
            table = array(values).reshape(len(ticks[0]), -1).T
            if any(labelled):
                filled: Any = self.ax.pcolormesh(*ticks, table, cmap=colormap, shading="nearest")
            else:
                filled = self.ax.contourf(*ticks, table, levels=14, cmap=colormap)
            self.ax.figure.colorbar(filled, ax=self.ax, label=label)
        for axis, t, wide in zip("xy", ticks, labelled, strict=False):
            self.ax.set(**{f"{axis}lim": (t[0] - wide / 2, t[-1] + wide / 2)})

    def band(self, low: Tensor, high: Tensor, label: str, colour: str) -> None:
        (x,), ends = self.place(self.points), (array(low), array(high))
        if self.scales[0].has_labels:
            self.ax.vlines(x, *ends, color=colour, alpha=0.25, lw=10, label=label)
        else:
            self.ax.fill_between(x, *ends, color=colour, alpha=0.15, lw=0, label=label)

    def mark(self, X: Tensor, label: str, **style: Any) -> None:
        """On a line, the points go along the bottom."""
        x = self.place(X)
        if self.is_line:
            bottom = self.ax.get_xaxis_transform()
            self.ax.plot(x[0], 0 * x[0] + 0.04, label=label, transform=bottom, ls="", **style)
        else:
            self.ax.plot(*x, label=label, ls="", **style)

    def mark_optima(self, optima: Tensor) -> None:
        shape = {"marker": "|", "ms": 12} if self.is_line else {"marker": "o", "ms": 4, "mew": 0}
        self.mark(optima, "sampled optima", color=OPTIMA, alpha=0.6, **shape)

    def _one_point(self, at: Any) -> Tensor:
        point = self.read("at", at if self._schema else torch.atleast_2d(as_floats("at", at)))
        if len(point) != 1:
            raise InputDataError(f"at has {len(point)} rows. Pass one point.")
        return point.to(self.bounds)


def _positions(along: Any, names: Sequence[str], varying: list[int]) -> list[int]:
    wanted = list(along) if isinstance(along, list | tuple) else [along]
    options = {names[j]: j for j in varying}
    if not all(isinstance(name, str) and name in options for name in wanted) or len(
        set(wanted)
    ) < len(wanted):
        raise InputDataError(f"along is {along!r}. Pass one or two of {listing(options)}.")
    return [options[name] for name in wanted]
