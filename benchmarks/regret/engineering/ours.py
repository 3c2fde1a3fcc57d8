"""The package, through `suggest`. Like its opponents, it is not told the reference point."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from benchmarks.regret.engineering.problems import Problem
from benchmarks.regret.evidence import Array
from benchmarks.regret.field.ours import space_arguments
from botorch_ovr import MultiObjectiveOVR, SearchSpace, suggest


@dataclass(frozen=True)
class Suggest:
    """`options` are further keyword arguments, as pairs."""

    name: str = "suggest"
    options: tuple[tuple[str, Any], ...] = ()

    def __call__(self, problem: Problem, seed: int) -> "_Table":
        limited = range(problem.objectives, problem.objectives + problem.constraints)
        arguments = {
            "space": SearchSpace(**space_arguments(problem.inputs)),
            "progress": False,
            "maximize": [False] * problem.objectives + [None] * problem.constraints,
            "limits": dict.fromkeys(limited, (None, 0.0)),
            "seed": seed,
        }
        return _Table(arguments | dict(self.options))


@dataclass(frozen=True)
class WithLookahead:
    name: str = "with the lookahead"

    def __call__(self, problem: Problem, seed: int) -> "_Table":
        acquisition = partial(MultiObjectiveOVR.tuned, harvest=0.6)
        return Suggest(options=(("acquisition", acquisition),))(problem, seed)


class _Table:
    def __init__(self, arguments: dict[str, Any]) -> None:
        self._arguments = arguments
        self._X: list[Array] = []
        self._Y: list[Array] = []

    def add(self, x: Array, outcomes: Array) -> None:
        self._X.append(x)
        self.tell(outcomes)

    def ask(self) -> Array:
        self._X.append(suggest(np.array(self._X), np.array(self._Y), **self._arguments)[0].numpy())
        return self._X[-1]

    def tell(self, outcomes: Array) -> None:
        self._Y.append(outcomes)
