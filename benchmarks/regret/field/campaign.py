"""One run of one method: the same starting points and the same noise for every method."""

import math
import time
from collections.abc import Sequence
from typing import Protocol, runtime_checkable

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


@runtime_checkable
class Driver(Protocol):
    """A method that runs the loop itself."""

    @property
    def name(self) -> str: ...

    def drive(self, campaign: "Campaign", seed: int) -> None: ...


class Campaign:
    """The experiments of a run. It begins with the starting points evaluated."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self._landscape = problem, problem.landscape(seed)
        self.inputs = self._landscape.inputs
        self._errors = np.random.default_rng(seed).normal(size=problem.budget)
        self._errors *= problem.noise and problem.noise * _median_regret(self._landscape)
        self.X: list[Point] = []
        self._losses: list[float] = []
        self._recommended: list[float] = []
        self._best_rows: list[float] = []
        self.seconds = 0.0
        # For each checkpoint, the method's own samples of its regret, if it gives any.
        self.claims: list[list[float]] = []
        self.evaluate(spread_points(self._landscape, STARTING_POINTS, seed))

    @property
    def observed(self) -> list[float]:
        return (self._losses + self._errors[: len(self.X)]).tolist()

    def evaluate(self, batch: Sequence[Point]) -> list[float]:
        self.X += batch
        self._losses += [_loss(self._landscape, x) for x in batch]
        return self.observed[-len(batch) :]

    def recommend(self, x: Point) -> None:
        self._recommended.append(_loss(self._landscape, x))
        self._best_rows.append(self._losses[np.nanargmin(self.observed)])

    def ask_and_tell(self, optimizer: Optimizer) -> None:
        optimizer.start(list(self.X), self.observed)
        for end in self.problem.checkpoints:
            while len(self.X) < end:
                began = time.process_time()
                batch = optimizer.ask(min(self.problem.q, end - len(self.X)))
                self.seconds += time.process_time() - began
                optimizer.tell(self.evaluate(batch))
            self.recommend(optimizer.recommend())

    def record(self) -> Record:
        """All losses are free of noise, and None is a failure."""
        assert len(self._recommended) == len(self.problem.checkpoints)
        return {
            "losses": _rounded(self._losses),
            "recommended": _rounded(self._recommended),
            "best row": _rounded(self._best_rows),
            "claims": [[float(f"{claim:.3g}") for claim in row] for row in self.claims],
            "minimum": self._landscape.minimum,
            "resolution": self._landscape.resolution,
            "seconds": round(self.seconds, 2),
            "trace": [[float(value) for value in x] for x in self.X],
        }


def run(problem: Problem, method: Method | Driver, seed: int) -> Record:
    campaign = Campaign(problem, seed)
    if isinstance(method, Driver):
        method.drive(campaign, seed)
    else:
        campaign.ask_and_tell(method(campaign.inputs, seed))
    return campaign.record()


def _loss(landscape: Landscape, x: Point) -> float:
    return float(landscape.loss(np.array(x, dtype=float)))


def spread_points(landscape: Landscape, count: int, seed: int) -> list[Point]:
    """Distinct points of a scrambled Sobol sequence."""
    shares = qmc.Sobol(len(landscape.inputs), seed=seed).random_base2(count.bit_length() + 1)
    points = (
        tuple(kind.at(share) for kind, share in zip(landscape.inputs, row, strict=True))
        for row in shares.tolist()
    )
    distinct: list[Point] = list(dict.fromkeys(points))
    return distinct[:count]


def _median_regret(landscape: Landscape) -> float:
    assert landscape.minimum is not None
    losses = [_loss(landscape, x) for x in spread_points(landscape, 255, seed=0)]
    return float(np.nanmedian(losses)) - landscape.minimum


def _rounded(losses: Sequence[float]) -> list[float | None]:
    return [float(f"{loss:.7g}") if math.isfinite(loss) else None for loss in losses]
