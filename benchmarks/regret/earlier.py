"""What 60 rows of an earlier campaign are worth, told apart by one more category."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.regret.field import laboratory
from benchmarks.regret.field.campaign import spread_points
from benchmarks.regret.field.ours import as_table, named_space
from benchmarks.regret.harness.study import Record, Results, Study
from benchmarks.regret.reporting.statistics import column, paired_ratio
from benchmarks.regret.reporting.tables import table
from botorch_ovr import suggest

EARLIER, START, BATCH, BUDGET = 60, 4, 2, 20


@dataclass(frozen=True)
class Problem:
    source: str
    today: int
    before: int

    @property
    def name(self) -> str:
        return f"{self.source}-{self.today}-after-{self.before}"


@dataclass(frozen=True)
class Rows:
    """What the earlier rows are. Their outcomes are multiplied by `scale`."""

    name: str
    count: int = EARLIER
    shuffled: bool = False
    scale: float = 1.0


def run(problem: Problem, rows: Rows, seed: int) -> Record:
    make = getattr(laboratory, problem.source)
    today, before = make(problem.today), make(problem.before)
    seed = 100 * seed + problem.today
    old = np.array(spread_points(before, EARLIER, seed + 50), dtype=float)[: rows.count]
    losses = rows.scale * np.array([before.loss(x) for x in old])
    losses = np.random.default_rng(seed).permutation(losses) if rows.shuffled else losses
    space = named_space(today.inputs, substrate=["before", "today"]).within({"substrate": "today"})
    X = np.array(spread_points(today, START, seed), dtype=float)
    while True:
        found = np.array([today.loss(x) for x in X])
        if len(X) >= BUDGET:
            regret = np.fmin.accumulate(found)[START:] - today.minimum
            return {"regret": round(np.exp(np.log(regret.clip(today.resolution)).mean()), 3)}
        book = as_table(today.inputs, np.vstack([old, X]))
        book["substrate"] = ["before"] * len(old) + ["today"] * len(X)
        y = np.append(losses, found)
        plan = suggest(book, y, space=space, q=BATCH, maximize=False, seed=seed, progress=False)
        X = np.vstack([X, plan.drop(columns="substrate").to_numpy(dtype=float)])


def report(study: Study, results: Results, images: Path) -> str:
    alone, *others = (method.name for method in study.methods)

    def ratio(method: str, source: str) -> str:
        names = [problem.name for problem in study.problems if problem.name.startswith(source)]
        pair = (np.stack([column(results, name, m) for name in names]) for m in (method, alone))
        return str(paired_ratio(next(pair), next(pair), floor=0))

    rows = ([m, *(ratio(m, source) for source in ("", "amination", "reizman"))] for m in others)
    header = ["The earlier rows are", "All", "Amination", "Reizman"]
    return table("The regret over a run, as a ratio to that without earlier rows.", header, rows)


METHODS = (
    Rows("none", count=0),
    Rows("related"),
    Rows("shuffled", shuffled=True),
    Rows("100 times as large", scale=100.0),
    Rows("a hundredth as large", scale=0.01),
)
# Each aryl halide follows the same ring with another halogen.
TUNING = (Problem("amination", 2, 3), Problem("amination", 9, 8), Problem("reizman", 1, 3))
REPORTED = (
    *(Problem("amination", today, before) for today, before in ((5, 6), (11, 12), (14, 15))),
    *(Problem("reizman", today, before) for today, before in ((2, 1), (3, 4), (4, 2))),
)
STUDY = Study(
    "earlier", REPORTED, METHODS, range(200, 208), run, f"1: {START, BATCH, BUDGET}", report
)
