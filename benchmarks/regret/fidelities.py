"""Runs at equal cost. The last input is the fidelity, and its target is 1."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from botorch.acquisition import AcquisitionFunction, qMultiFidelityMaxValueEntropy
from botorch.acquisition.cost_aware import InverseCostWeightedUtility
from botorch.acquisition.utils import project_to_target_fidelity
from botorch.models.cost import AffineFidelityCostModel
from botorch.models.model import Model
from botorch.test_functions.multi_fidelity import AugmentedBranin
from torch import Tensor

from benchmarks.regret.botorch_step import EFFORT, default_gp, next_point
from benchmarks.regret.functions import FUNCTIONS, sobol, unit_cube
from benchmarks.regret.harness.study import Record, Results, Study
from benchmarks.regret.reporting.statistics import column, each_and_all, paired_ratio
from benchmarks.regret.reporting.tables import table
from botorch_ovr import ROVR, MultiFidelityOVR, SearchSpace, recommend

# A share of the median regret of a random point.
FLOOR = 1e-4
LOWEST_COST = 0.2
COST = AffineFidelityCostModel({-1: 1 - LOWEST_COST}, fixed_cost=LOWEST_COST).double()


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
class Method:
    """`rule` names the acquisition function, and `options` are its keyword arguments."""

    name: str
    rule: str
    options: tuple[tuple[str, Any], ...] = ()


PROBLEMS = (
    Problem("branin2", 0.0, 12, two_levels=False),
    Problem("hartmann3", 0.1, 14, two_levels=False),
    Problem("hartmann4", 0.0, 16, two_levels=True),
)
_COOL, _REST = ("temperature", 0.4), (("c", 1e-4), ("num_optima", 32))
METHODS = (
    Method("MF-MES", "MF-MES"),
    Method("single-fidelity ROVR", "ROVR", (_COOL, ("contrast", True), *_REST)),
    Method("MultiFidelityOVR", "OVR", (_COOL, *_REST)),
)


def acquisition(method: Method, model: Model, X: Tensor) -> AcquisitionFunction:
    dim = X.shape[1]
    target = {dim - 1: 1.0}
    if method.rule == "MF-MES":
        return qMultiFidelityMaxValueEntropy(
            model,
            torch.rand(1000, dim, dtype=X.dtype),
            cost_aware_utility=InverseCostWeightedUtility(COST),
            project=partial(project_to_target_fidelity, target_fidelities=target, d=dim),
        )
    options = {"target_fidelities": target, "cost_model": COST, **dict(method.options)}
    return MultiFidelityOVR(model, unit_cube(X), **options)


def run(problem: Problem, method: Method, seed: int) -> Record:
    target, outcomes = FUNCTIONS[problem.function], OUTCOMES[problem.function]
    dim, single = target.dim, method.rule == "ROVR"
    errors = torch.from_numpy(np.random.default_rng(seed).normal(size=(1000, 1)))
    noise = problem.noise * target.spread * errors
    # Both designs cost dim + 2: all at the target, or one point there traded for five cheap ones.
    fidelities = [1.0] * (dim + 2) if single else [1.0] * (dim + 1) + [0.0] * 5
    X = torch.column_stack([sobol(len(fidelities), dim, seed), torch.tensor(fidelities)])
    while True:
        seen = X[:, :dim] if single else X
        model = default_gp(seen, outcomes(X)[:, None] + noise[: len(X)])
        if single:
            x = next_point(ROVR(model, unit_cube(seen), **dict(method.options)), seen)
            x = torch.nn.functional.pad(x, (0, 1), value=1.0)
        else:
            x = _query(acquisition(method, model, X), X, problem.two_levels)
        if COST(torch.cat([X, x])).sum() > problem.budget + 1e-6:
            break
        X = torch.cat([X, x])

    space = SearchSpace(unit_cube(seen), fixed_features=None if single else {dim: 1.0})
    best = recommend(model, space=space)[None, :dim]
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
    *opponents, ours = (method.name for method in study.methods)

    def gathered(method: str, entry: str = "regret") -> np.ndarray:
        return np.stack([column(results, problem, method, entry) for problem in problems])

    def row(part: slice) -> list[str]:
        ratios = (paired_ratio(gathered(ours)[part], gathered(m)[part], FLOOR) for m in opponents)
        counts = (gathered(ours, entry)[part].mean() for entry in ("evaluations", "at target"))
        return [*map(str, ratios), *(f"{count:.1f}" for count in counts)]

    header = ["Problem", *(f"Ratio to {m}" for m in opponents), "Evaluations", "At the target"]
    rows = ([name, *row(part)] for name, part in each_and_all(problems).items())
    return table(f"The regret of {ours}", header, rows)


# The settings were chosen on seeds below 200.
STUDY = Study("fidelities", PROBLEMS, METHODS, range(200, 220), run, f"1: {EFFORT}", report)
