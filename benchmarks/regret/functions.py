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


def _cube(problem: botorch.SyntheticTestFunction, low: float, high: float, top: float) -> Function:
    return Function(problem.evaluate_true, (low,) * problem.dim, (high,) * problem.dim, top)


def _cosine8(X: Tensor) -> Tensor:
    """BoTorch's is to be maximised."""
    return -botorch.Cosine8().evaluate_true(X)


# Where the usual box has the optimum at its centre, one side is cut short.
FUNCTIONS = {
    "ackley4": _cube(botorch.Ackley(4), -16.384, 32.768, 0.0),
    "branin2": Function(botorch.Branin().evaluate_true, (-5, 0), (10, 15), -0.3978873577),
    "camel2": Function(botorch.SixHumpCamel().evaluate_true, (-2, -1), (2, 1), 1.0316284535),
    "cosine8": Function(_cosine8, (-0.5,) * 8, (1,) * 8, 0.8),
    "dixonprice6": _cube(botorch.DixonPrice(6), -2, 3, 0.0),
    "griewank20": _cube(botorch.Griewank(20), -300, 600, 0.0),
    "hartmann3": _cube(botorch.Hartmann(3), 0, 1, 3.862780),
    "hartmann4": _cube(botorch.Hartmann(4), 0, 1, 3.134495),
    "hartmann6": _cube(botorch.Hartmann(6), 0, 1, 3.322369),
    "levy4": _cube(botorch.Levy(4), -10, 10, 0.0),
    "rastrigin12": _cube(botorch.Rastrigin(12), -2.56, 5.12, 0.0),
    "rosenbrock4": _cube(botorch.Rosenbrock(4), -2.048, 2.048, 0.0),
    "styblinski3": _cube(botorch.StyblinskiTang(3), -5, 5, 117.4984971113),
    # These boxes are cut short of the free optimum, so that theirs lies on a face or in a corner.
    "cosine8-cut": Function(_cosine8, (0.05,) * 4 + (-0.5,) * 4, (1,) * 8, 0.6728427125),
    "hartmann3-cut": Function(
        botorch.Hartmann(3).evaluate_true, (0.2, 0, 0), (1, 1, 0.8), 3.619529
    ),
    "rosenbrock4-cut": _cube(botorch.Rosenbrock(4), -2.048, 0.5, -1.6678751227),
    "styblinski3-cut": _cube(botorch.StyblinskiTang(3), -2.5, 5, 110.15625),
}
