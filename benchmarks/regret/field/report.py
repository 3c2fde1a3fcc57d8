"""The tables of the field study: geometric means of paired ratios, with 95% intervals."""

from collections.abc import Sequence
from pathlib import Path
from typing import cast

import numpy as np

from benchmarks.regret.evidence import Array
from benchmarks.regret.field.claims import claims_table
from benchmarks.regret.field.picture import draw
from benchmarks.regret.field.problems import BASINS, MANY_INPUTS, TABLES, Problem
from benchmarks.regret.field.scores import Scores
from benchmarks.regret.harness.released import RELEASE
from benchmarks.regret.harness.study import Results, Study
from benchmarks.regret.reporting.statistics import paired_ratio
from benchmarks.regret.reporting.tables import table

_OURS, _YARDSTICK = "optimize", "GPSampler"
_OPPONENTS = (_YARDSTICK, "Ax", "HEBO", "TPESampler", "improvement alone", RELEASE)
_MEASURES = (
    "Best point, at half the budget",
    "Best point, at the end",
    "Recommendation, at half the budget",
    "Recommendation, at the end",
)
_HEADLINE = 1


def report(study: Study, results: Results, images: Path) -> str:
    """With only some of the methods, the last stands in for ours and the first for GPSampler."""
    problems = cast(Sequence[Problem], study.problems)
    methods = [method.name for method in study.methods]
    ours = _OURS if _OURS in methods else methods[-1]
    yardstick = _YARDSTICK if _YARDSTICK in methods else methods[0]
    opponents = [name for name in _OPPONENTS if name in methods and name != ours]
    scores = Scores(problems, results)
    # problems x seeds x measures
    regret = {m: np.concatenate([scores.best(m), scores.chosen(m)], axis=-1) for m in methods}

    def by_part(k: int) -> str:
        leads = np.log(regret[ours][..., k] / regret[yardstick][..., k]).mean(1)
        rows = (
            [label, *(_ratio(regret[ours][part, :, k], regret[m][part, :, k]) for m in opponents)]
            for label, part in _parts(problems, leads).items()
        )
        title = f"{_MEASURES[k]}: the regret of `{ours}` as a ratio to each opponent's."
        return table(title, ["Problems", *opponents], rows)

    def beside_yardstick(method: str) -> list[str]:
        seconds = np.median(scores.seconds(method))
        # The clock does not see a method that works in another process.
        time = f"{seconds:.2g} s" if seconds else "not measured"
        return [method, *_ratios(regret[method], regret[yardstick]), time]

    against = [[name, *_ratios(regret[ours], regret[name])] for name in opponents]
    first = results[problems[0].name, ours][0]
    if "best row" in first:
        own = _ratios(scores.chosen(ours), scores.chosen(ours, "best row"))
        against.append(["Its own best row", "", "", *own])
    draw(images / f"{study.name}.png", scores, methods, yardstick, ours)
    size = f"{len(problems)} problems and {len(study.seeds)} seeds"
    return "\n".join(
        [
            f"![Each method's regret over {size}](img/{study.name}.png)\n",
            table(
                f"The regret of `{ours}` as a ratio to each opponent's, over {size}.",
                ["Opponent", *_MEASURES],
                against,
            ),
            table(
                f"Each method's regret as a ratio to that of `{yardstick}`.",
                ["Method", *_MEASURES, "Median time for a point"],
                map(beside_yardstick, methods),
            ),
            by_part(_HEADLINE),
            claims_table(problems, results, ours) if first.get("claims") else "",
            *(by_part(k) for k in range(len(_MEASURES)) if k != _HEADLINE),
        ]
    )


def _parts(problems: Sequence[Problem], log_ratios: Array) -> dict[str, list[int]]:
    clean = [i for i in np.argsort(log_ratios) if not problems[i].noise]
    groups = {
        "all": [True] * len(problems),
        "without noise": [not problem.noise for problem in problems],
        "without noise, less our two best": [i in clean[2:] for i in range(len(problems))],
        "noise or batches": [problem.is_noisy_or_batched for problem in problems],
        **{g: [problem.group == g for problem in problems] for g in (MANY_INPUTS, TABLES, BASINS)},
    }
    return {
        f"**{name.capitalize()}** ({sum(members)})": np.flatnonzero(members).tolist()
        for name, members in groups.items()
        if any(members)
    } | {problem.name: [i] for i, problem in enumerate(problems)}


def _ratios(ours: Array, theirs: Array) -> list[str]:
    return [_ratio(ours[..., k], theirs[..., k]) for k in range(ours.shape[-1])]


def _ratio(ours: Array, theirs: Array) -> str:
    return "1" if np.array_equal(ours, theirs) else str(paired_ratio(ours, theirs, floor=0))
