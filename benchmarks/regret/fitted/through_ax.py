"""Whole campaigns in Ax's `Client`, each strategy with its defaults, as a user would run them."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from benchmarks.regret.fitted.model import MODEL_SETTINGS
from benchmarks.regret.fitted.opponents import unit_cube
from benchmarks.regret.fitted.problems import FLOOR, Problem
from benchmarks.regret.functions import FUNCTIONS
from benchmarks.regret.harness.study import Record, Results, Study
from benchmarks.regret.reporting.statistics import column, each_and_all, paired_ratio
from benchmarks.regret.reporting.tables import table
from botorch_ovr import fit_gp, recommend
from botorch_ovr.defaults import ACQUISITION_SETTINGS

PROTOCOL = f"1: {MODEL_SETTINGS}, {dict(ACQUISITION_SETTINGS)}"
SEEDS = range(3000, 3008)


@dataclass(frozen=True)
class Strategy:
    name: str


AX_DEFAULT, OURS = Strategy("Ax"), Strategy("generation_strategy")


def run(problem: Problem, strategy: Strategy, seed: int) -> Record:
    f, errors = FUNCTIONS[problem.function], problem.errors(seed)
    names = [f"x{j}" for j in range(f.dim)]
    client = _client(names, strategy, seed)

    def as_point(parameters: Mapping[str, Any]) -> Tensor:
        return torch.tensor([parameters[name] for name in names], dtype=torch.double)

    X = errors.new_zeros(0, f.dim)
    while len(X) < len(errors):
        trials = client.get_next_trials(max_trials=min(problem.q, len(errors) - len(X)))
        for index, parameters in trials.items():
            X = torch.cat([X, as_point(parameters)[None]])
            client.complete_trial(index, {"loss": -(f(X[-1:]) + errors[index]).item()})
    best = recommend(fit_gp(X, f(X) + errors, unit_cube(X)), unit_cube(X))
    return {
        "best trial": problem.regret(as_point(client.get_best_parameterization()[0])),
        "recommended": problem.regret(best),
        "trace": X.tolist(),
    }


def report(study: Study, results: Results, images: Path) -> str:
    """Ratios to the best trial of Ax's default, which is what its user takes away."""
    names = [problem.name for problem in study.problems]
    scores = [(OURS, "best trial"), (OURS, "recommended"), (AX_DEFAULT, "recommended")]
    theirs, *others = (
        np.stack([column(results, name, strategy.name, entry) for name in names])
        for strategy, entry in [(AX_DEFAULT, "best trial"), *scores]
    )
    rows = [
        [label, *(str(paired_ratio(other[part], theirs[part], FLOOR)) for other in others)]
        for label, part in each_and_all(names).items()
    ]
    header = ["problem", *(f"{strategy.name}, {entry}" for strategy, entry in scores)]
    return table("Final regret, as a ratio to that of Ax's best trial", header, rows)


def _client(names: list[str], strategy: Strategy, seed: int) -> Any:
    # The other studies run without Ax.
    from ax.api.client import Client
    from ax.api.configs import RangeParameterConfig
    from ax.utils.common.logger import set_ax_logger_levels

    from botorch_ovr.ax import generation_strategy

    set_ax_logger_levels(logging.ERROR)
    client = Client(random_seed=seed)
    client.configure_experiment([RangeParameterConfig(name, (0.0, 1.0), "float") for name in names])
    client.configure_optimization(objective="-loss")
    if strategy == OURS:
        client.set_generation_strategy(generation_strategy(seed=seed))
    else:
        client.configure_generation_strategy(initialization_random_seed=seed)
    return client
