"""Runs at equal cost. The last input is the fidelity, and its target is 1."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from botorch.acquisition import AcquisitionFunction
from botorch.models.cost import AffineFidelityCostModel
from botorch.test_functions.multi_fidelity import AugmentedBranin
from torch import Tensor

from benchmarks.regret.botorch_step import EFFORT, next_point
from benchmarks.regret.functions import FUNCTIONS, sobol, unit_cube
from benchmarks.regret.harness.study import Record, Results, Study
from benchmarks.regret.reporting.statistics import column, each_and_all, paired_ratio
from benchmarks.regret.reporting.tables import table
from botorch_ovr import MultiFidelityOVR, SearchSpace, best_points, fit_gp, suggest
from botorch_ovr.defaults import SETTINGS_BY_GOAL

# A share of the median regret of a random point.
FLOOR = 1e-4
# The cheap points of a design, and the evaluations after which the rest goes to the target.
MOST_CHEAP, MOST_EVALUATIONS = 20, 40


def _branin(X: Tensor) -> Tensor:
    problem = AugmentedBranin(negate=True)
    lower, upper = problem.bounds
    return problem(torch.lerp(lower, upper, X).clamp(lower, upper))


def _shifted(name: str, X: Tensor) -> Tensor:
    """A lower fidelity sees the function moved by up to 0.08 in each input, and shrunk."""
    error = 1 - X[:, -1:]
    return FUNCTIONS[name](X[:, :-1] + 0.08 * error * (1 - X[:, :-1])) * (1 - 0.2 * error[:, 0])


# Each function at all fidelities, by the name of its target.
OUTCOMES: dict[str, Callable[[Tensor], Tensor]] = {
    "branin2": _branin,
    "hartmann3": partial(_shifted, "hartmann3"),
    "hartmann4": partial(_shifted, "hartmann4"),
}


@dataclass(frozen=True)
class Problem:
    """
    Attributes:
        noise: A share of the target's standard deviation over the box.
        budget: In evaluations at the target, the initial design included.
        two_levels: Whether the fidelity is 0 or 1, or anything between.
    """

    function: str
    noise: float
    budget: int
    two_levels: bool

    @property
    def name(self) -> str:
        return self.function + ("-noisy" if self.noise else "")


@dataclass(frozen=True)
class Price:
    """Of the cheapest run, as a share of one at the target. At 1, only the target is run."""

    name: str
    share: float


PROBLEMS = (
    Problem("branin2", 0.0, 12, two_levels=False),
    Problem("hartmann3", 0.1, 14, two_levels=False),
    Problem("hartmann4", 0.0, 16, two_levels=True),
)
METHODS = (Price("target alone", 1.0), *(Price(f"1 in {k}", 1 / k) for k in (5, 20, 100)))


def run(problem: Problem, price: Price, seed: int) -> Record:
    target, outcomes = FUNCTIONS[problem.function], OUTCOMES[problem.function]
    dim = target.dim
    errors = torch.from_numpy(np.random.default_rng(seed).normal(size=(1000, 1)))
    noise = problem.noise * target.spread * errors
    cost = AffineFidelityCostModel({-1: 1 - price.share}, fixed_cost=price.share).double()
    # No design costs more than dim + 2: one point at the target is traded for cheap ones.
    cheap = min(round(1 / price.share), MOST_CHEAP)
    fidelities = [1.0] * (dim + 1) + [float(price.share == 1)] * cheap
    X = torch.column_stack([sobol(len(fidelities), dim, seed), torch.tensor(fidelities)])
    at_target = SearchSpace(unit_cube(X), fixed_features={dim: 1.0})
    while True:
        Y = outcomes(X)[:, None] + noise[: len(X)]
        if price.share == 1 or len(X) >= MOST_EVALUATIONS:
            x = suggest(X, Y, space=at_target, seed=seed, progress=False)
        else:
            model, bounds = fit_gp(X, Y, unit_cube(X), progress=False), unit_cube(X)
            options: dict[str, Any] = {"target_fidelities": {dim: 1.0}, "cost_model": cost}
            acquisition = MultiFidelityOVR(
                model, bounds, **options, **SETTINGS_BY_GOAL["fidelities"]
            )
            x = _query(acquisition, X, problem.two_levels)
        if cost(torch.cat([X, x])).sum() > problem.budget + 1e-6:
            break
        X = torch.cat([X, x])

    best = best_points(X, Y, space=at_target, progress=False)[:, :dim]
    regret = (target.maximum - target(best).item()) / target.gap
    counts = {"evaluations": len(X), "at target": int((X[:, -1] > 0.99).sum())}
    return {"regret": float(f"{regret:.4g}"), **counts, "trace": X.tolist()}


def _query(acquisition: AcquisitionFunction, X: Tensor, two_levels: bool) -> Tensor:
    if not two_levels:
        return next_point(acquisition, X)
    fixed = [{X.shape[1] - 1: level} for level in (0.0, 1.0)]
    points = torch.cat([next_point(acquisition, X, fixed_features=f) for f in fixed])
    return points[acquisition(points[:, None]).argmax()][None]


def report(study: Study, results: Results, images: Path) -> str:
    problems = [problem.name for problem in study.problems]
    alone, *prices = (method.name for method in study.methods)

    def gathered(method: str, entry: str = "regret") -> np.ndarray:
        return np.stack([column(results, problem, method, entry) for problem in problems])

    def row(price: str) -> list[str]:
        parts = each_and_all(problems).values()
        ratios = (
            paired_ratio(gathered(price)[part], gathered(alone)[part], FLOOR) for part in parts
        )
        counts = (gathered(price, entry).mean() for entry in ("evaluations", "at target"))
        return [price, *map(str, ratios), *(f"{count:.0f}" for count in counts)]

    header = ["Price", *each_and_all(problems), "Evaluations", "At the target"]
    return table("The regret as a ratio to that at the target alone.", header, map(row, prices))


# The settings were chosen on seeds below 200.
PROTOCOL = f"2: {EFFORT}, {MOST_CHEAP}, {MOST_EVALUATIONS}"
STUDY = Study("fidelities", PROBLEMS, METHODS, range(300, 306), run, PROTOCOL, report)
