"""The three studies, and their report. In each, our method is the last."""

from pathlib import Path

import numpy as np

from benchmarks.regret.beyond import constraints, fidelities, objectives
from benchmarks.regret.beyond.common import PROTOCOL
from benchmarks.regret.fitted.problems import FLOOR
from benchmarks.regret.harness.study import Results, Study
from benchmarks.regret.reporting.statistics import column, each_and_all, paired_ratio
from benchmarks.regret.reporting.tables import table

# Settings were chosen on seeds below 200.
SEEDS = range(200, 220)


def report(study: Study, results: Results, images: Path) -> str:
    problems, methods = ([item.name for item in items] for items in (study.problems, study.methods))
    *opponents, ours = methods

    def gathered(method: str, entry: str = "regret") -> np.ndarray:
        return np.stack([column(results, problem, method, entry) for problem in problems])

    rows = []
    for name, part in each_and_all(problems).items():
        regret = {method: gathered(method)[part] for method in methods}
        means = [f"{np.exp(np.log(r.clip(FLOOR)).mean()):.2g}" for r in regret.values()]
        ratios = [str(paired_ratio(regret[ours], regret[other], FLOOR)) for other in opponents]
        rows.append([name, *means, *ratios])
    header = ["Problem", *methods, *(f"Ratio to {other}" for other in opponents)]
    entries = sorted(results[problems[0], ours][0].keys() - {"regret", "trace"})
    others = [[e, *(f"{gathered(method, e).mean():.3g}" for method in methods)] for e in entries]
    return "\n".join(
        [
            table("Geometric mean of the regret, and ours as a ratio", header, rows),
            table("Means over all runs", ["", *methods], others),
        ]
    )


STUDIES = [
    Study(name, module.PROBLEMS, module.METHODS, SEEDS, module.run, PROTOCOL, report)
    for name, module in [
        ("constraints", constraints),
        ("objectives", objectives),
        ("fidelities", fidelities),
    ]
]
