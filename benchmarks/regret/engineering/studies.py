"""The engineering studies, and their report. In each, our method is the last."""

from collections.abc import Sequence
from pathlib import Path
from typing import cast

import numpy as np

from benchmarks.regret.engineering import problems as sets
from benchmarks.regret.engineering.campaign import PROTOCOL, run
from benchmarks.regret.engineering.hosts import AxDefault, GPSampler
from benchmarks.regret.engineering.laboratory import FRONTS
from benchmarks.regret.engineering.ours import Suggest, WithLookahead
from benchmarks.regret.engineering.problems import STARTING_POINTS, Problem
from benchmarks.regret.evidence import Array
from benchmarks.regret.harness.study import Named, Record, Results, Study
from benchmarks.regret.reporting.statistics import paired_ratio
from benchmarks.regret.reporting.tables import table

# A share of the best value, or of the whole hypervolume.
FLOOR = 1e-3


def report(study: Study, results: Results, images: Path) -> str:
    problems = cast(Sequence[Problem], study.problems)
    methods = [method.name for method in study.methods]
    *opponents, ours = methods
    regret = {
        m: np.array([[p.regret(_feasible(r)) for r in results[p.name, m]] for p in problems])
        for m in methods
    }

    def ratios(part: list[int]) -> list[str]:
        means = [np.exp(np.log(regret[m][part].clip(FLOOR)).mean()) for m in methods]
        pairs = [paired_ratio(regret[ours][part], regret[m][part], FLOOR) for m in opponents]
        return [*(f"{mean:.1%}" for mean in means), *map(str, pairs)]

    def totals(method: str) -> list[str]:
        runs = [(p, record) for p in problems for record in results[p.name, method]]
        lost = sum(len(_feasible(record)) == 0 for _, record in runs)
        seconds = np.median([r["seconds"] / (p.budget - STARTING_POINTS) for p, r in runs])
        return [method, f"{lost} of {len(runs)}", f"{seconds:.2g} s"]

    return "\n".join(
        [
            table(
                f"Each method's regret over {len(study.seeds)} seeds, and ours as a ratio.",
                ["Problem", *methods, *(f"Ratio to {name}" for name in opponents)],
                ([label, *ratios(part)] for label, part in _parts(problems).items()),
            ),
            table(
                "Over all problems:",
                ["Method", "Runs with no feasible point", "Median time for a point"],
                map(totals, methods),
            ),
        ]
    )


def _feasible(record: Record) -> Array:
    return np.array([row for row in record["feasible"] if row is not None])


def _parts(problems: Sequence[Problem]) -> dict[str, list[int]]:
    parts: dict[str, list[int]] = {}
    for label, several in (("**One objective**", False), ("**Several objectives**", True)):
        if members := [i for i, p in enumerate(problems) if (p.objectives > 1) == several]:
            parts |= {problems[i].name: [i] for i in members} | {label: members}
    return parts


def _study(name: str, part: Sequence[Named], seeds: Sequence[int], *others: Named) -> Study:
    return Study(name, part, (GPSampler(), *others, Suggest()), seeds, run, PROTOCOL, report)


STUDIES = (
    _study("fronts", (*sets.REPORTED, *FRONTS), sets.REPORTED_SEEDS, WithLookahead()),
    _study("engineering", sets.WITH_AX, sets.AX_SEEDS, AxDefault()),
    _study("engineering-tuning", sets.TUNING, sets.TUNING_SEEDS),
)
