"""The field study in one picture: how the regret falls, and where each method ends."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

from benchmarks.regret.evidence import Array
from benchmarks.regret.field.problems import STARTING_POINTS
from benchmarks.regret.field.scores import Scores
from benchmarks.regret.harness.released import RELEASE
from benchmarks.regret.reporting import figures
from benchmarks.regret.reporting.statistics import paired_ratio

_LOOKS = {
    "optimize": ("optimize (this package)", figures.RED),
    RELEASE: (f"our release {RELEASE}", figures.ORANGE),
    "improvement alone": ("ours without the lookahead", figures.GREEN),
    "GPSampler": ("Optuna's GPSampler", figures.BLUE),
    "TPESampler": ("Optuna's TPE", figures.SKY),
    "Ax": ("Ax's default", figures.PURPLE),
}
_PROGRESS = np.linspace(0, 1, 31)


def draw(path: Path, scores: Scores, methods: Sequence[str], yardstick: str, ours: str) -> None:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(1.15, 1))
    final = {method: scores.best(method)[..., -1] for method in methods}
    ratios = {method: paired_ratio(final[method], final[yardstick], floor=0) for method in methods}
    order = sorted(methods, key=lambda method: ratios[method].estimate)
    looks = [_LOOKS.get(method, (method, figures.GREY)) for method in order]
    for row, (method, (_, colour)) in enumerate(zip(order, looks, strict=True)):
        width = 2.8 if method == ours else 1.5
        left.plot(_PROGRESS, _share_left(scores, method), color=colour, linewidth=width)
        estimate, low, high = ratios[method]
        right.barh(row, estimate, color=colour, height=0.62)
        right.plot([low, high], [row, row], color=figures.BLACK, linewidth=1)
        place = {"xytext": (5, 0), "textcoords": "offset points", "va": "center"}
        right.annotate(f"{estimate:.2f}", (high, row), **place)
    _label_curves(left)
    right.set_yticks(range(len(order)), [label for label, _ in looks])
    right.tick_params(axis="y", length=0)
    right.invert_yaxis()
    right.margins(x=0.18)
    right.set(title="At the end (lower is better)", xlabel=f"regret / {yardstick}'s, 95% interval")
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110, metadata={"Software": None})


def _share_left(scores: Scores, method: str) -> Array:
    """The geometric mean of the regret, as a share of that of the best starting point."""
    logs = [np.log(curve[:, STARTING_POINTS - 1 :]).mean(0) for curve in scores.curves(method)]
    stretched = [np.interp(_PROGRESS, np.linspace(0, 1, len(log)), log - log[0]) for log in logs]
    return np.exp(np.mean(stretched, axis=0))


def _label_curves(axes: Axes) -> None:
    axes.set(title="Regret of the best evaluated point", yscale="log", xlim=(0, 1))
    axes.set(xlabel="budget spent after the starting points", ylabel="share of the starting regret")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    axes.yaxis.set_minor_formatter(NullFormatter())
