"""One run of one method, from starting points that all methods share."""

import time
from typing import Protocol

import numpy as np
from scipy.stats import qmc

from benchmarks.regret.engineering.problems import STARTING_POINTS, Problem
from benchmarks.regret.evidence import Array
from benchmarks.regret.harness.study import Record

PROTOCOL = f"1: {STARTING_POINTS}"


class Optimizer(Protocol):
    def add(self, x: Array, outcomes: Array) -> None:
        """A starting point."""

    def ask(self) -> Array: ...

    def tell(self, outcomes: Array) -> None: ...


class Method(Protocol):
    @property
    def name(self) -> str: ...

    def __call__(self, problem: Problem, seed: int) -> Optimizer: ...


def run(problem: Problem, method: Method, seed: int) -> Record:
    """The record has the objectives of each evaluation, or None where it is infeasible."""
    X = qmc.Sobol(len(problem.inputs), seed=seed).random_base2(STARTING_POINTS.bit_length())
    X = np.array(
        [[k.at(u) for k, u in zip(problem.inputs, x, strict=True)] for x in X], dtype=float
    )
    X = X[:STARTING_POINTS]
    Y = problem.outcomes(X)
    optimizer = method(problem, seed)
    for x, outcomes in zip(X, Y, strict=True):
        optimizer.add(x, outcomes)
    seconds = 0.0
    while len(X) < problem.budget:
        began = time.process_time()
        X = np.vstack([X, optimizer.ask()])
        seconds += time.process_time() - began
        Y = np.vstack([Y, problem.outcomes(X[-1:])])
        optimizer.tell(Y[-1])
    rows = zip(*np.split(Y, [problem.objectives], axis=1), strict=True)
    return {
        "feasible": [[float(f"{v:.7g}") for v in f] if (g <= 0).all() else None for f, g in rows],
        "seconds": round(seconds, 2),
        "trace": X.tolist(),
    }
