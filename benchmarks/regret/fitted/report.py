"""Each method's regret as a ratio to the opponent's, and where its runs went wrong."""

from pathlib import Path
from typing import cast

import numpy as np

from benchmarks.regret.evidence import Array
from benchmarks.regret.fitted.loop import SCORE_EVERY
from benchmarks.regret.fitted.opponents import LogEI, QLogNEI, QLogNEIOnTunedModel
from benchmarks.regret.fitted.problems import FLOOR, Problem
from benchmarks.regret.fitted.variants import DEFAULTS, ON_BOTORCH_MODEL, PAPER
from benchmarks.regret.harness.study import Results, Study
from benchmarks.regret.reporting import figures
from benchmarks.regret.reporting.statistics import column, each_and_all, paired_ratio
from benchmarks.regret.reporting.tables import table

WRONG_BASIN = 1e-3
"""A run is in a wrong basin if the top of the basin of its recommendation has more regret."""

_STYLES = {
    QLogNEI.name: (figures.BLUE, "--"),
    LogEI.name: (figures.GREY, "--"),
    PAPER.name: (figures.GREEN, "--"),
    ON_BOTORCH_MODEL.name: (figures.RED, "--"),
    QLogNEIOnTunedModel.name: (figures.BLUE, "-"),
    DEFAULTS.name: (figures.RED, "-"),
}


def report(study: Study, results: Results, images: Path) -> str:
    problems = cast(list[Problem], study.problems)
    methods = [method.name for method in study.methods]

    def final(method: str, entry: str = "regret") -> Array:
        """`problems x seeds`."""
        values = [column(results, problem.name, method, entry) for problem in problems]
        return np.array([v[:, -1] if v.ndim == 2 else v for v in values])

    def ratios(title: str, pairs: list[tuple[str, str]], entry: str = "regret") -> str:
        rows = []
        for label, index in each_and_all(problem.name for problem in problems).items():
            cells = (
                paired_ratio(final(a, entry)[index], final(b, entry)[index], FLOOR)
                for a, b in pairs
            )
            rows.append([label, *map(str, cells)])
        return table(title, ["problem", *(f"{a} / {b}" for a, b in pairs)], rows)

    def diagnosis(method: str) -> list[str]:
        wrong = final(method, "basin") > WRONG_BASIN
        budgets = np.array([[problem.budget] for problem in problems])
        shares = [wrong, final(method, "near") / budgets, final(method, "boundary") / budgets]
        # Only where both found the right basin is the ratio one of refinement alone.
        both = ~wrong & (final(QLogNEI.name, "basin") <= WRONG_BASIN)
        ratio = paired_ratio(final(method)[both], final(QLogNEI.name)[both], FLOOR)
        return [method, *(f"{share.mean():.0%}" for share in shares), f"{ratio.estimate:.2f}"]

    _draw(images / f"{study.name}.png", problems, [m for m in _STYLES if m in methods], results)
    shown = [m for m in methods if m in _STYLES and m != QLogNEI.name]
    against_opponent = [(method, QLogNEI.name) for method in shown]
    against_defaults = [(method, DEFAULTS.name) for method in methods if method not in _STYLES]
    same_model = [(DEFAULTS.name, m) for m in methods if m == QLogNEIOnTunedModel.name]
    header = ["method", "wrong basin", "near the end point", "on a face", "ratio in right basin"]
    parts = [
        ratios("Final regret of the recommendation", against_opponent + same_model),
        ratios("Final regret of the best observed point", against_opponent, "observed"),
        table("Diagnosis", header, map(diagnosis, methods)),
    ]
    if against_defaults:
        parts.append(ratios("One setting changed", against_defaults))
    return "\n".join(parts)


def _draw(path: Path, problems: list[Problem], methods: list[str], results: Results) -> None:
    panels = [
        figures.Panel(
            problem.name,
            np.append(np.arange(0.0, problem.budget, SCORE_EVERY), problem.budget),
            {m: np.maximum(column(results, problem.name, m), FLOOR) for m in methods},
        )
        for problem in problems
    ]
    labels = ("evaluations after the initial design", "regret (geometric mean)")
    columns = 3 if len(panels) % 3 == 0 else 4
    figures.draw_curves(path, panels, _STYLES, labels, columns=columns, geometric=True)
