"""The paper's figures, and tables that say which differences are significant."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.regret.evidence import Array
from benchmarks.regret.harness.study import Results, Study
from benchmarks.regret.paper import cube, grid
from benchmarks.regret.paper.methods import MAIN, SAMPLES, SENSITIVITY
from benchmarks.regret.reporting import figures
from benchmarks.regret.reporting.statistics import column, mean_interval, standard_error
from benchmarks.regret.reporting.tables import table

REFERENCE = f"OVR-{SAMPLES}"
NEGLIGIBLE = 1e-4
"""A smaller regret counts as this one, so that no verdict rests on an optimiser's last digits."""

_COLOURS = {
    "EI": figures.BLUE,
    "UCB": figures.GREY,
    "TS": figures.SKY,
    "PIMS": figures.PURPLE,
    "MES": figures.ORANGE,
    "JES": figures.GREEN,
    "OVR": figures.RED,
    "ROVR": figures.BLACK,
}
_STYLES = {m.name: (_COLOURS[m.rule], "-") for m in MAIN} | {
    m.name: (_COLOURS[m.rule], ":" if (m.samples or 0) < SAMPLES else "--") for m in SENSITIVITY
}


def grid_report(study: Study, results: Results, images: Path) -> str:
    rules = {method.rule for method in SENSITIVITY}
    by_samples = [method for method in (*MAIN, *SENSITIVITY) if method.rule in rules]
    names = [m.name for m in sorted(by_samples, key=lambda m: (m.rule, m.samples))]
    _draw(images / "grid-samples.png", study, results, names, grid.SCORE_EVERY, columns=4)
    _draw(images / "grid.png", study, results, [m.name for m in MAIN], grid.SCORE_EVERY, columns=4)
    return _tables(study, results)


def cube_report(study: Study, results: Results, images: Path) -> str:
    _draw(images / "cube.png", study, results, [m.name for m in MAIN], cube.REFIT_EVERY, columns=4)
    return _tables(study, results)


def _regret(results: Results, problem: str, method: str) -> Array:
    return np.maximum(column(results, problem, method), NEGLIGIBLE)


def _tables(study: Study, results: Results) -> str:
    def cell(problem: str, method: str, summary: Callable[[Array], Array]) -> str:
        values, reference = (summary(_regret(results, problem, m)) for m in (method, REFERENCE))
        difference = mean_interval(values - reference)
        mark = " ▲" if difference.low > 0 else " ▼" if difference.high < 0 else ""
        return _with_error(values) + mark

    names = [problem.name for problem in study.problems]
    summaries: dict[str, Callable[[Array], Array]] = {
        "Final regret": lambda curves: curves[:, -1],
        "Regret averaged over the run": lambda curves: curves[:, 1:].mean(1),
    }
    return "\n".join(
        table(
            f"{title}: mean ± standard error. ▲ is more than {REFERENCE}'s, ▼ less (paired, 95%)",
            ["method", *names],
            ([m.name, *(cell(name, m.name, summary) for name in names)] for m in study.methods),
        )
        for title, summary in summaries.items()
    )


def _with_error(values: Array) -> str:
    """The mean and its error, to the second digit of the mean."""
    if (values <= 1.001 * NEGLIGIBLE).all():
        return "0"
    digits = max(0, 1 - int(np.floor(np.log10(values.mean()))))
    return f"{values.mean():.{digits}f} ± {standard_error(values):.{digits}f}"


def _draw(
    path: Path, study: Study, results: Results, methods: list[str], every: int, *, columns: int
) -> None:
    panels = []
    for problem in study.problems:
        curves = {method: _regret(results, problem.name, method) for method in methods}
        steps = every * np.arange(curves[REFERENCE].shape[1], dtype=float)
        # Under heavy noise, regret falls by less than a factor of ten.
        log = getattr(problem, "noise", 0) < 1
        panels.append(figures.Panel(problem.name, steps, curves, log))
    figures.draw_curves(path, panels, _STYLES, ("iteration", "simple regret"), columns=columns)
