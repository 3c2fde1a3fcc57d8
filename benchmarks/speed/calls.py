"""Whole calls, with their fits, beside Optuna's `GPSampler` on the same data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from botorch.test_functions import Levy

from benchmarks.regret.field.hosts import Optuna, OptunaStudy
from benchmarks.regret.field.landscape import Category, Input, Integer, Point, Real
from benchmarks.regret.field.ours import as_table, named_space, space_arguments
from benchmarks.speed.timing import Task
from botorch_ovr import SearchSpace, best_points, suggest
from botorch_ovr.optuna import OVRSampler

_GP_SAMPLER = Optuna("GPSampler")

Sampler = Callable[[Sequence[Input], int], OptunaStudy]


@dataclass(frozen=True)
class Case:
    """Random points on Levy's function, to which each category adds an offset."""

    size: int
    reals: int
    integers: int = 0
    categories: tuple[int, ...] = ()

    def __str__(self) -> str:
        parts = [f"{self.size:,} points", f"{len(self.inputs)} inputs"]
        if self.categories:
            parts.append(f"categories of {' + '.join(map(str, self.categories))} levels")
        return ", ".join(parts)

    @property
    def inputs(self) -> list[Input]:
        numbers: list[Input] = [*[Real(-10, 10)] * self.reals, *[Integer(-10, 10)] * self.integers]
        return [*numbers, *map(Category, self.categories)]

    def losses(self, X: Sequence[Point]) -> list[float]:
        split, points = self.reals + self.integers, torch.tensor(X, dtype=torch.float64)
        return (Levy(split)(points[:, :split]) + 10 * points[:, split:].sin().sum(-1)).tolist()

    def data(self, seed: int) -> tuple[list[Point], list[float]]:
        shares = np.random.default_rng(seed).random((self.size, len(self.inputs))).tolist()
        X: list[Point] = [[k.at(s) for k, s in zip(self.inputs, r, strict=True)] for r in shares]
        return X, self.losses(X)


CALLS = (
    *(Case(size, reals) for size in (30, 100, 500) for reals in (3, 10, 30)),
    Case(30, 2, categories=(4,)),
    Case(100, 3, integers=2, categories=(3, 5, 8)),
    Case(100, 3, categories=(200,)),
    Case(500, 4, integers=2, categories=(10, 10)),
)
TRIALS = tuple(Case(size, 6) for size in (50, 200, 400, 1000))
INTERVALS = tuple(case for case in CALLS if case.size == 100)


def first_calls(case: Case) -> dict[str, Task]:
    """Neither side has fitted a model before."""

    def theirs(seed: int) -> Callable[[], object]:
        return partial(_study(_GP_SAMPLER, case, seed).ask, 1)

    return {"GPSampler": theirs, "suggest": partial(suggestion, case)}


def suggestion(case: Case, seed: int) -> Callable[[], object]:
    X, Y = (torch.tensor(part, dtype=torch.float64) for part in case.data(seed))
    arguments = space_arguments(case.inputs)
    return lambda: suggest(X, Y, space=SearchSpace(**arguments), maximize=False, seed=seed)


def further_trials(case: Case) -> dict[str, Task]:
    """Each sampler goes on with one study, after a first trial that is not timed."""

    def trial(study: OptunaStudy) -> None:
        study.tell(case.losses(study.ask(1)))

    def task(method: Sampler) -> Task:
        study = _study(method, case, seed=0)
        trial(study)
        return lambda seed: partial(trial, study)

    return {"GPSampler": task(_GP_SAMPLER), "OVRSampler": task(_ours)}


def intervals(case: Case) -> dict[str, Task]:
    def task(call: Callable[..., object], **options: bool) -> Task:
        def prepared(seed: int) -> Callable[[], object]:
            X, Y = case.data(seed)
            table, space = as_table(case.inputs, X), named_space(case.inputs)
            return partial(call, table, Y, space=space, maximize=False, progress=False, **options)

        return prepared

    return {"suggest": task(suggest), "best_points": task(best_points, predict=True)}


def _ours(inputs: Sequence[Input], seed: int) -> OptunaStudy:
    return OptunaStudy(inputs, OVRSampler(seed=seed))


def _study(method: Sampler, case: Case, seed: int) -> OptunaStudy:
    study = method(case.inputs, seed)
    study.start(*case.data(seed))
    return study
