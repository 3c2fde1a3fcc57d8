"""Test functions, each to be maximised on the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import torch
from botorch import test_functions as botorch
from torch import Tensor


@dataclass(frozen=True)
class Function:
    """`-loss` on the box from `lower` to `upper`, whose maximum is `maximum`."""

    loss: Callable[[Tensor], Tensor]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    maximum: float

    @property
    def dim(self) -> int:
        return len(self.lower)

    def __call__(self, X: Tensor) -> Tensor:
        """`n x d` in the unit cube `-> n`."""
        lower, upper = X.new_tensor(self.lower), X.new_tensor(self.upper)
        return -self.loss((lower + X * (upper - lower)).clamp(lower, upper))

    @cached_property
    def spread(self) -> float:
        """The standard deviation over the box."""
        return float(self(sobol(4096, self.dim, seed=0)).std())

    @cached_property
    def gap(self) -> float:
        """The median regret of a random point."""
        return self.maximum - float(self(sobol(4096, self.dim, seed=0)).median())


def sobol(n: int, dim: int, seed: int) -> Tensor:
    return torch.quasirandom.SobolEngine(dim, scramble=True, seed=seed).draw(n, dtype=torch.double)


def unit_cube(X: Tensor) -> Tensor:
    return torch.stack([torch.zeros_like(X[0]), torch.ones_like(X[0])])


def _cube(problem: botorch.SyntheticTestFunction, low: float, high: float, top: float) -> Function:
    return Function(problem.evaluate_true, (low,) * problem.dim, (high,) * problem.dim, top)


# Where the usual box has the optimum at its centre, one side is cut short.
FUNCTIONS = {
    "ackley4": _cube(botorch.Ackley(4), -16.384, 32.768, 0.0),
    "branin2": Function(botorch.Branin().evaluate_true, (-5, 0), (10, 15), -0.3978873577),
    "hartmann3": _cube(botorch.Hartmann(3), 0, 1, 3.862780),
    "hartmann4": _cube(botorch.Hartmann(4), 0, 1, 3.134495),
    "hartmann6": _cube(botorch.Hartmann(6), 0, 1, 3.322369),
}
