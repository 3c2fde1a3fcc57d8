"""The problems, their split, and the floor on regret. Each was fixed before its first run."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from benchmarks.regret.functions import FUNCTIONS

FLOOR = 1e-4
"""Regret is a share of a random point's median regret. A smaller share counts as this one."""


@dataclass(frozen=True)
class Problem:
    """
    Attributes:
        noise: The noise's standard deviation, as a share of the function's over the box.
        budget: The evaluations after the initial design.
    """

    function: str
    noise: float
    q: int
    budget: int

    @property
    def name(self) -> str:
        return self.function + ("-noisy" if self.noise else "") + f"-q{self.q}"

    @property
    def initial(self) -> int:
        return min(2 * FUNCTIONS[self.function].dim + 2, 12)

    def errors(self, seed: int) -> Tensor:
        """What the noise adds to each evaluation of a run, in order."""
        normals = np.random.default_rng(seed).normal(size=self.initial + self.budget)
        return torch.from_numpy(normals) * (self.noise * FUNCTIONS[self.function].spread)

    def regret(self, x: Tensor) -> float:
        f = FUNCTIONS[self.function]
        return float(f"{(f.maximum - f(x[None]).item()) / f.gap:.4g}")


TUNING = (
    Problem("branin2", noise=0.1, q=1, budget=24),
    Problem("hartmann3", noise=0.0, q=1, budget=24),
    Problem("ackley4", noise=0.0, q=1, budget=32),
    Problem("rosenbrock4", noise=0.0, q=4, budget=32),
    Problem("hartmann6", noise=0.1, q=4, budget=40),
    Problem("rastrigin12", noise=0.1, q=1, budget=40),
)
TUNING_SEEDS = range(8)

REPORTED = (
    Problem("camel2", noise=0.1, q=1, budget=24),
    Problem("styblinski3", noise=0.0, q=1, budget=32),
    Problem("levy4", noise=0.1, q=4, budget=32),
    Problem("dixonprice6", noise=0.0, q=4, budget=32),
    Problem("cosine8", noise=0.1, q=1, budget=32),
    Problem("griewank20", noise=0.0, q=1, budget=40),
)
REPORTED_SEEDS = range(1000, 1030)

# All optima above lie inside the box, which suits a model that expects the worst far from its data.
EDGES = (
    Problem("hartmann3-cut", noise=0.1, q=1, budget=24),
    Problem("styblinski3-cut", noise=0.0, q=1, budget=32),
    Problem("rosenbrock4-cut", noise=0.0, q=4, budget=32),
    Problem("cosine8-cut", noise=0.1, q=1, budget=32),
)
EDGES_SEEDS = range(2000, 2020)
