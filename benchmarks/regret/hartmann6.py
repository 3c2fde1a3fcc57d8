"""How often a plain run ends in the best basin of Hartmann6, whose second is nearly as deep."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from botorch.test_functions import Hartmann
from scipy.optimize import minimize

from benchmarks.regret.evidence import Array
from benchmarks.regret.harness.study import Record, Results, Study
from benchmarks.regret.reporting.statistics import column
from benchmarks.regret.reporting.tables import table
from botorch_ovr import optimize

_FUNCTION = Hartmann(dim=6)
# The second basin ends 0.12 above the first.
_SAME_BASIN = 0.01


@dataclass(frozen=True)
class Problem:
    name: str = "hartmann6"
    budget: int = 100


@dataclass(frozen=True)
class Method:
    """Each has its own initial design, as in a user's run."""

    name: str


def run(problem: Problem, method: Method, seed: int) -> Record:
    best = (_ours if method.name == "optimize" else _optuna)(problem.budget, seed)
    return {
        "regret": float(f"{_regret(best):.4g}"),
        "best basin": in_best_basin(best),
        "trace": best.tolist(),
    }


def in_best_basin(x: Array) -> bool:
    """Whether going downhill from `x` leads to the minimum."""
    # The first step of L-BFGS has a length of one, which in these units stays within a basin.
    end = minimize(lambda z: _regret(z / 100), 100 * x, bounds=[(0, 100)] * len(x))
    return bool(end.fun < _SAME_BASIN)


def _regret(x: Array) -> float:
    return _FUNCTION(torch.from_numpy(x)).item() - _FUNCTION.optimal_value


def _ours(budget: int, seed: int) -> Array:
    result = optimize(
        _FUNCTION, _FUNCTION.bounds, budget=budget, maximize=False, seed=seed, progress=False
    )
    return result.X[result.Y.argmin()].numpy()


def _optuna(budget: int, seed: int) -> Array:
    import optuna

    optuna.logging.set_verbosity(logging.ERROR)
    names = [f"x{j}" for j in range(_FUNCTION.dim)]
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=seed))
    study.optimize(lambda t: _regret(np.array([t.suggest_float(n, 0, 1) for n in names])), budget)
    return np.array([study.best_params[name] for name in names])


def report(study: Study, results: Results, images: Path) -> str:
    rows = []
    for problem, method in results:
        found = column(results, problem, method, "best basin")
        regret = np.median(column(results, problem, method))
        rows.append([method, f"{found.sum():.0f} of {len(found)}", f"{regret:.2g}"])
    header = ["Method", "Runs that end in the best basin", "Median regret"]
    return table("The best evaluated point of each run:", header, rows)


METHODS = (Method("optimize"), Method("GPSampler"))
STUDY = Study("hartmann6", [Problem()], METHODS, range(1000, 1010), run, "1", report)
