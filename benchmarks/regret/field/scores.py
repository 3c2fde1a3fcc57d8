"""From the losses of the runs to their regrets."""

from collections.abc import Sequence

import numpy as np

from benchmarks.regret.evidence import Array
from benchmarks.regret.field.problems import STARTING_POINTS, Problem
from benchmarks.regret.harness.study import Results
from benchmarks.regret.reporting.statistics import column


class Scores:
    """Regrets as `problems x seeds x ...`, none below the resolution of its problem."""

    def __init__(self, problems: Sequence[Problem], results: Results) -> None:
        self.problems, self._results = problems, results
        self._minimum = {problem.name: _least_loss(problem, results) for problem in problems}

    def curves(self, method: str) -> list[Array]:
        """Of the best point so far: `seeds x evaluations` for each problem."""
        return [np.minimum.accumulate(self.regret(p, method, "losses"), 1) for p in self.problems]

    def best(self, method: str) -> Array:
        """Of the best evaluated point, at each checkpoint."""
        pairs = zip(self.problems, self.curves(method), strict=True)
        return np.stack([curve[:, np.subtract(p.checkpoints, 1)] for p, curve in pairs])

    def chosen(self, method: str, entry: str = "recommended") -> Array:
        """Of the point that is taken away, at each checkpoint."""
        return np.stack([self.regret(problem, method, entry) for problem in self.problems])

    def seconds(self, method: str) -> Array:
        """For each proposed point."""
        totals = np.stack([column(self._results, p.name, method, "seconds") for p in self.problems])
        return totals / [[problem.budget - STARTING_POINTS] for problem in self.problems]

    def regret(self, problem: Problem, method: str, entry: str) -> Array:
        """A failure counts as the worst starting point that did not fail."""
        losses = column(self._results, problem.name, method, entry)
        start = column(self._results, problem.name, method, "losses")[:, :STARTING_POINTS]
        losses = np.where(np.isnan(losses), np.nanmax(start, axis=1, keepdims=True), losses)
        resolution = self._results[problem.name, method][0]["resolution"]
        return np.maximum(losses - self._minimum[problem.name], resolution)


def _least_loss(problem: Problem, results: Results) -> float:
    """The known minimum, unless there is none or a run has beaten it."""
    records = [r for (name, _), runs in results.items() if name == problem.name for r in runs]
    losses = (loss for r in records for loss in (r["minimum"], *r["losses"], *r["recommended"]))
    return min(loss for loss in losses if loss is not None)
