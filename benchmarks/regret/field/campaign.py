"""One run of one method: the same starting points and the same noise for every method."""

import math
import time
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy.stats import qmc

from benchmarks.regret.field.landscape import Input, Landscape, Point
from benchmarks.regret.field.problems import STARTING_POINTS, Problem
from benchmarks.regret.harness.study import Record

PROTOCOL = f"1: {STARTING_POINTS}"


class Optimizer(Protocol):
    def start(self, X: Sequence[Point], losses: Sequence[float]) -> None: ...

    def ask(self, count: int) -> Sequence[Point]: ...

    def tell(self, losses: Sequence[float]) -> None:
        """The results of the points last asked for. NaN is a failure."""

    def recommend(self) -> Point: ...


class Method(Protocol):
    @property
    def name(self) -> str: ...

    def __call__(self, inputs: Sequence[Input], seed: int) -> Optimizer: ...


def run(problem: Problem, method: Method, seed: int) -> Record:
    """All losses in the record are free of noise, and None is a failure."""
    landscape = problem.landscape(seed)
    errors = np.random.default_rng(seed).normal(size=problem.budget)
    errors *= problem.noise and problem.noise * _median_regret(landscape)
    X = _spread_points(landscape, STARTING_POINTS, seed)
    losses = [_loss(landscape, x) for x in X]
    optimizer = method(landscape.inputs, seed)
    optimizer.start(X, (losses + errors[: len(X)]).tolist())
    recommended, seconds = [], 0.0
    for end in (problem.budget // 2, problem.budget):
        while len(X) < end:
            began = time.process_time()
            batch = optimizer.ask(min(problem.q, end - len(X)))
            seconds += time.process_time() - began
            X += batch
            losses += [_loss(landscape, x) for x in batch]
            optimizer.tell((losses + errors[: len(X)])[-len(batch) :].tolist())
        recommended.append(_loss(landscape, optimizer.recommend()))
    return {
        "losses": _rounded(losses),
        "recommended": _rounded(recommended),
        "minimum": landscape.minimum,
        "resolution": landscape.resolution,
        "seconds": round(seconds, 2),
        "trace": [[float(value) for value in x] for x in X],
    }


def _loss(landscape: Landscape, x: Point) -> float:
    return float(landscape.loss(np.array(x, dtype=float)))


def _spread_points(landscape: Landscape, count: int, seed: int) -> list[Point]:
    """Distinct points of a scrambled Sobol sequence."""
    shares = qmc.Sobol(len(landscape.inputs), seed=seed).random_base2(count.bit_length() + 1)
    points = (
        tuple(kind.at(share) for kind, share in zip(landscape.inputs, row, strict=True))
        for row in shares.tolist()
    )
    return list(dict.fromkeys(points))[:count]


def _median_regret(landscape: Landscape) -> float:
    assert landscape.minimum is not None
    losses = [_loss(landscape, x) for x in _spread_points(landscape, 255, seed=0)]
    return float(np.nanmedian(losses)) - landscape.minimum


def _rounded(losses: Sequence[float]) -> list[float | None]:
    return [float(f"{loss:.7g}") if math.isfinite(loss) else None for loss in losses]
