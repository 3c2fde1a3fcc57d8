"""Regret curves with standard errors, one panel for each problem."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.regret.evidence import Array
from benchmarks.regret.reporting.statistics import standard_error

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLACK, ORANGE, SKY, GREEN = "#000000", "#E69F00", "#56B4E9", "#009E73"
BLUE, RED, PURPLE, GREY = "#0072B2", "#D55E00", "#CC79A7", "#888888"


@dataclass(frozen=True)
class Panel:
    title: str
    steps: Array
    curves: Mapping[str, Array]  # method -> seeds x steps
    log: bool = True


def draw_curves(
    path: Path,
    panels: list[Panel],
    styles: Mapping[str, tuple[str, str]],
    labels: tuple[str, str],
    *,
    columns: int,
) -> None:
    """`styles` gives each method's colour and line style, and `labels` names the two axes."""
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(10, 2.6 * rows + 0.7), layout="constrained")
    for i, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, i + 1, title=panel.title)
        least = np.inf
        for method, curves in panel.curves.items():
            low, mean, high = curves.mean(0) + np.outer([-1, 0, 1], standard_error(curves))
            colour, line = styles[method]
            axes.plot(panel.steps, mean, line, color=colour, label=method, linewidth=1.4)
            axes.fill_between(panel.steps, low, high, color=colour, alpha=0.12, linewidth=0)
            least = min(least, mean.min())
        if panel.log:
            axes.set_yscale("log")
            # A band that reaches zero would stretch the axis without end.
            axes.set_ylim(bottom=0.7 * least)
        axes.spines[["top", "right"]].set_visible(False)
    handles, names = figure.axes[0].get_legend_handles_labels()
    look = {"frameon": False, "columnspacing": 1.0, "handletextpad": 0.4}
    figure.legend(handles, names, loc="outside upper center", ncols=len(names), **look)
    figure.supxlabel(labels[0], fontsize="medium")
    figure.supylabel(labels[1], fontsize="medium")
    figure.savefig(path, dpi=90, metadata={"Software": None})
