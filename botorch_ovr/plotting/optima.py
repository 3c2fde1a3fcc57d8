"""Where the optimum probably lies, in any dimension."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from botorch.exceptions import InputDataError
from matplotlib import pyplot
from matplotlib.axes import Axes
from torch import Tensor

from botorch_ovr._arguments import as_floats, as_points
from botorch_ovr._torch_state import isolated
from botorch_ovr.plotting.canvas import DATA, OPTIMA, array, axes_or_new
from botorch_ovr.plotting.scales import scales_of
from botorch_ovr.space.search_space import SearchSpace, region_of, split_names
from botorch_ovr.tables.frames import Table

_BINS = 20
_COLUMNS = 4


@isolated
def plot_optima(
    optima: Any,
    bounds: Any = None,
    *,
    space: SearchSpace | None = None,
    best_x: Any = None,
    names: Iterable[str] | None = None,
    axes: Iterable[Axes] | None = None,
) -> list[Axes]:
    """Draw, for each input, the share of the sampled optima over its range.

    A flat histogram means that the input does not matter, or is not yet understood.

    Args:
        optima: `M x d`, from `sample_optima` or `acq.optimal_inputs`.
        bounds: `2 x d`, the ranges.
        space: A `SearchSpace`, in place of `bounds`. An input with few levels gets a bar for each.
            A named space gives the names and scales, and takes `optima` and `best_x` as tables.
        best_x: A point to mark, such as the recommendation.
        names: The names of the d inputs.
        axes: Where to draw: at least d axes.

    Returns:
        The d axes.
    """
    if isinstance(optima, tuple) and len(optima) == 2 and isinstance(optima[1], Tensor):
        raise InputDataError("optima is a pair. Pass the first result of sample_optima.")
    space, schema = split_names(bounds, space)
    region = region_of(space)
    if schema is not None:
        optima = schema.read(Table("optima", optima))[0]
        best_x = None if best_x is None else schema.read(Table("best_x", best_x))[0]
    points, scales = as_points("optima", optima, region.dim), scales_of(schema, names, region.dim)
    if len(points) == 0:
        raise InputDataError("optima is empty. Pass the points of sample_optima.")
    best = None if best_x is None else as_floats("best_x", best_x).flatten()
    if best is not None and len(best) != region.dim:
        raise InputDataError(f"best_x has {len(best)} entries. Pass one point of {region.dim}.")
    panels = _panels(axes, region.dim)
    for j, (ax, scale) in enumerate(zip(panels, scales, strict=True)):
        column, (lower, upper) = points[:, j].to(region.bounds), region.bounds[:, j].tolist()
        position: Any = None if best is None else best[j].to(column)
        if j in region.levels and (len(region.levels[j]) <= _BINS or scale.has_labels):
            levels = region.levels[j]
            counts = region.nearest_level(j, column).bincount(minlength=len(levels))
            ax.bar(range(len(levels)), array(counts) / len(column), color=OPTIMA)
            scale.name_levels(ax.xaxis, array(levels))
            position = None if position is None else array(region.nearest_level(j, position))
        else:
            shares = np.full(len(column), 1 / len(column))
            edges = np.histogram_bin_edges([], _BINS, (lower, upper))
            edges = scale.place(torch.from_numpy(edges))
            values = scale.place(column).clip(edges[0], edges[-1])
            ax.hist(values, bins=edges.tolist(), weights=shares, color=OPTIMA)
            scale.dress(ax.xaxis)
            position = None if position is None else scale.place(position)
        if position is not None:
            ax.axvline(position.item(), color=DATA, ls="--", lw=1.2, label="best_x")
        ax.set_xlabel(scale.name)
        if j == 0 or (axes is None and j % _COLUMNS == 0):
            ax.set_ylabel("share of the optima")
    if best is not None:
        panels[0].legend(fontsize="small")
    return panels


def _panels(axes: Any, count: int) -> list[Axes]:
    if axes is not None:
        given = np.array(axes if isinstance(axes, Axes) else list(axes), dtype=object).ravel()
        if len(given) < count:
            raise InputDataError(
                f"axes has {len(given)} entries. Pass one for each of {count} inputs."
            )
        return [axes_or_new(ax) for ax in given[:count]]
    columns = min(count, _COLUMNS)
    rows = math.ceil(count / columns)
    figure = pyplot.figure(figsize=(2.4 * columns + 0.4, 2.1 * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, j + 1) for j in range(count)]
