"""A loss to minimise, and the inputs that it takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Real:
    """A range. An input with a log scale is given by its exponent, to every method alike."""

    lower: float
    upper: float

    def at(self, share: float) -> float:
        return self.lower + share * (self.upper - self.lower)


@dataclass(frozen=True)
class Integer:
    lower: int
    upper: int

    def at(self, share: float) -> int:
        return self.lower + int(share * (self.upper - self.lower + 1))


@dataclass(frozen=True)
class Category:
    """The codes 0 to `count - 1`, which have no order."""

    count: int

    def at(self, share: float) -> int:
        return int(share * self.count)


Input = Real | Integer | Category
Point = Sequence[float]


@dataclass(frozen=True)
class Landscape:
    """
    Attributes:
        loss: Without noise. NaN where the experiment fails.
        minimum: The least loss, if it is known. Otherwise the best of all runs stands in for it.
        resolution: The least difference in loss that anybody would care about.
    """

    inputs: Sequence[Input]
    loss: Callable[[np.ndarray], float]
    minimum: float | None
    resolution: float
