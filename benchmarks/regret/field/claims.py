"""Whether the regret that the package claims for its recommendation is right."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import binomtest

from benchmarks.regret.field.problems import STARTING_POINTS, Problem
from benchmarks.regret.field.scores import Scores
from benchmarks.regret.harness.study import Results
from benchmarks.regret.reporting.statistics import column
from benchmarks.regret.reporting.tables import table

SAMPLES = 64
_PROBABILITY = 0.9
# As shares of the median regret of the starting points.
_TOLERANCES = (0.01, 0.03, 0.1, 0.3)


def claims_table(problems: Sequence[Problem], results: Results, method: str) -> str:
    """At each checkpoint and for each tolerance, a run that is sure enough would stop."""
    scores = Scores(problems, results)
    # problems x seeds x checkpoints, and for the claims x samples
    true = scores.chosen(method)
    claims = np.stack([column(results, p.name, method, "claims") for p in problems])
    starts = [scores.regret(p, method, "losses")[:, :STARTING_POINTS] for p in problems]
    typical = np.median(starts, axis=-1, keepdims=True)

    rows, every = [], []
    for share in _TOLERANCES:
        claimed = (claims <= share * typical[..., None]).mean(-1)
        stops = claimed >= _PROBABILITY
        every.append((claimed[stops], (true <= share * typical)[stops]))
        rows.append([f"{share:.0%}", *_cells(*every[-1], true.size)])
    claimed, right = map(np.concatenate, zip(*every, strict=True))
    rows.append(["All", *_cells(claimed, right, true.size * len(every))])
    header = ["Tolerance", "Could stop", "Claimed", "True (95% interval)"]
    return table("The chance that a run which could stop is within the tolerance:", header, rows)


def _cells(claimed: np.ndarray, right: np.ndarray, total: int) -> list[str]:
    if len(right) == 0:
        return [f"0 of {total}", "", ""]
    low, high = binomtest(int(right.sum()), len(right)).proportion_ci()
    truth = f"{right.mean():.0%} ({low:.0%}–{high:.0%})"
    return [f"{len(right)} of {total}", f"{claimed.mean():.0%}", truth]
