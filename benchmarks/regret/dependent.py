"""Optuna studies in which the range of a parameter depends on those asked for before it."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import torch

from benchmarks.regret.functions import FUNCTIONS
from benchmarks.regret.harness.study import Record, Results, Study
from benchmarks.regret.reporting.statistics import column, paired_ratio
from benchmarks.regret.reporting.tables import table

if TYPE_CHECKING:
    from optuna import Trial

# A smaller regret is of no use to anybody, and must not inflate a ratio.
_FLOOR = 1e-4
_UNITS, _LAYERS = 256, range(1, 9)


def shares(trial: "Trial") -> float:
    """Three shares of one budget, with falling returns. The best, 1/15, 1/3 and 3/5, use it up."""
    a = trial.suggest_float("a", 0, 1)
    b = trial.suggest_float("b", 0, 1 - a)
    c = trial.suggest_float("c", 0, max(1 - a - b, 0))
    return (1 / (0.2 + a) + 4 / (0.2 + b) + 9 / (0.2 + c)) / 22.5 - 1


def ordered(trial: "Trial") -> float:
    """Hartmann3 with each input at least the one before. Its optimum lies inside that part."""
    x = [0.0]
    for name in "abc":
        x.append(trial.suggest_float(name, x[-1], 1))
    f = FUNCTIONS["hartmann3"]
    return f.maximum - f(torch.tensor([x[1:]], dtype=torch.float64)).item()


def network(trial: "Trial") -> float:
    """Layers share a number of units, so the edge is a hyperbola. The optimum lies on it."""

    def error(layers: int, units: int) -> float:
        return 1 / layers + 3 / math.sqrt(units)

    layers = trial.suggest_int("layers", _LAYERS[0], _LAYERS[-1])
    units = trial.suggest_int("units", 4, _UNITS // layers)
    rate = trial.suggest_float("rate", 1e-5, 1, log=True)
    least = min(error(count, _UNITS // count) for count in _LAYERS)
    return error(layers, units) + 0.3 * math.log10(100 * rate * layers) ** 2 - least


# The least value of each is 0.
OBJECTIVES: dict[str, Callable[["Trial"], float]] = {
    objective.__name__: objective for objective in (shares, ordered, network)
}


@dataclass(frozen=True)
class Problem:
    name: str
    budget: int = 40


@dataclass(frozen=True)
class Method:
    """A sampler with its defaults, and so with its own first trials."""

    name: str


def run(problem: Problem, method: Method, seed: int) -> Record:
    import optuna

    from botorch_ovr.optuna import OVRSampler

    optuna.logging.set_verbosity(logging.ERROR)
    sampler = OVRSampler if method.name == "OVRSampler" else getattr(optuna.samplers, method.name)
    study = optuna.create_study(sampler=sampler(seed=seed))
    study.optimize(OBJECTIVES[problem.name], problem.budget)
    return {
        "regret": float(f"{study.best_value:.4g}"),
        "trace": [trial.params for trial in study.trials],
    }


def report(study: Study, results: Results, images: Path) -> str:
    names = [method.name for method in study.methods]
    ours, *others = names
    rows = []
    for problem in study.problems:
        regret = {name: column(results, problem.name, name) for name in names}
        medians = [f"{np.median(values):.2g}" for values in regret.values()]
        ratios = (paired_ratio(regret[ours], regret[other], _FLOOR) for other in others)
        cells = [f"{ratio:.2g} ({low:.2g}–{high:.2g})" for ratio, low, high in ratios]
        rows.append([problem.name, *medians, *cells])
    header = ["Problem", *names, *(f"Ratio to {other}" for other in others)]
    return table(f"Median regret of the best trial, and the ratios of {ours}'s:", header, rows)


METHODS = (Method("OVRSampler"), Method("TPESampler"), Method("GPSampler"))
STUDY = Study("dependent", list(map(Problem, OBJECTIVES)), METHODS, range(10), run, "1", report)
