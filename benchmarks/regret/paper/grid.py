"""Section 5.1: functions drawn from the model's own prior, on a grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor

from benchmarks.regret.functions import sobol
from benchmarks.regret.harness.study import Record
from benchmarks.regret.paper.gp import Moments, Posterior, Prior
from benchmarks.regret.paper.grid_prior import grid_prior
from benchmarks.regret.paper.methods import Method

INITIAL = 5
LENGTHSCALE = 0.3
SCORE_EVERY = 5
# Blocks of this many points stay in the processor's cache.
BLOCK = 2500

PROTOCOL = f"1: {INITIAL} initial, lengthscale {LENGTHSCALE}, scored every {SCORE_EVERY}"


@dataclass(frozen=True)
class GridProblem:
    kernel: Literal["se", "matern"]
    noise: float
    iterations: int = 100
    dim: int = 4
    side: int = 10

    @property
    def name(self) -> str:
        return f"{self.kernel}-{self.noise:g}"


PROBLEMS = tuple(
    problem
    for noise in (1e-4, 1.0)
    for problem in (GridProblem("se", noise), GridProblem("matern", noise))
)


class GridSearch:
    """The posterior on the whole grid, updated by one row for each observation."""

    posterior: Posterior

    def __init__(self, problem: GridProblem) -> None:
        self.prior = Prior(problem.kernel, (LENGTHSCALE,) * problem.dim, 1.0, problem.noise)
        self.sampler = grid_prior(self.prior, problem.side)
        self.points = self.sampler.points
        self.rows: list[int] = []
        self.values: list[float] = []
        self.whitened = self.points.new_empty(INITIAL + problem.iterations, len(self.points))
        self.mean = self.points.new_zeros(len(self.points))
        self.variance = self.points.new_ones(len(self.points))
        self.unused_draws = self.points.new_empty(0, len(self.points))
        self.iteration = 0
        self.beta = 0.0

    def nearest(self, x: Tensor) -> int:
        return int((self.points - x).square().sum(-1).argmin())

    def observe(self, row: int, value: float) -> None:
        n = len(self.rows)
        covariance = self.prior.covariance(self.points[row, None], self.points)[0]
        covariance -= self.whitened[:n, row] @ self.whitened[:n]
        std = (self.variance[row] + self.prior.noise).sqrt()
        self.whitened[n] = covariance / std
        self.mean = self.mean + self.whitened[n] * (value - self.mean[row]) / std
        self.variance = self.variance - self.whitened[n] ** 2
        self.rows.append(row)
        self.values.append(value)
        values = self.points.new_tensor(self.values)
        self.posterior = Posterior(self.prior, self.points[self.rows], values)
        self.iteration = max(len(self.rows) - INITIAL + 1, 1)
        self.beta = 2 * math.log(len(self.points) * self.iteration**2 / math.sqrt(2 * math.pi) + 1)

    def draw_posterior(self, count: int) -> Tensor:
        """`count x N`, by Matheron's rule."""
        if len(self.unused_draws) < count:
            self.unused_draws = self.sampler.draw(max(count, 64))
        draws, self.unused_draws = self.unused_draws[:count], self.unused_draws[count:]
        seen = draws[:, self.rows]
        seen += math.sqrt(self.prior.noise) * torch.randn_like(seen)
        weights = self.posterior.residual - self.posterior.whiten(seen.T).T
        return torch.addmm(draws, weights, self.whitened[: len(self.rows)])

    def sample_optima(self, count: int) -> tuple[Tensor, Tensor]:
        maxima, rows = self.draw_posterior(count).max(-1)
        return self.points[rows], maxima

    def moments(self, points: Tensor) -> Moments:
        """`points` is one of the blocks that `maximize` hands out."""
        start = int(points.storage_offset()) // points.shape[1]
        block = slice(start, start + len(points))
        whitened = self.whitened[: len(self.rows), block]
        return Moments(points, self.mean[block], self.variance[block], whitened)

    def maximize(self, value: Callable[[Tensor], Tensor], hints: Tensor | None = None) -> Tensor:
        with torch.no_grad():
            return self.points[torch.cat([value(X) for X in self.points.split(BLOCK)]).argmax()]


def run(problem: GridProblem, method: Method, seed: int) -> Record:
    search = GridSearch(problem)
    # The methods draw from the global generator, seeded with `seed`. The function must not be
    # their first draw.
    generator = torch.Generator().manual_seed(seed + 2**31)
    f = search.sampler.draw(1, generator)[0]
    noise = problem.noise**0.5 * torch.randn(INITIAL + problem.iterations, generator=generator)

    def evaluate(x: Tensor) -> None:
        row = search.nearest(x)
        search.observe(row, float(f[row] + noise[len(search.rows)]))

    for x in sobol(INITIAL, problem.dim, seed):
        evaluate(x)
    curve = []
    for t in range(problem.iterations + 1):
        if t > 0:
            evaluate(method.choose(search))
        if t % SCORE_EVERY == 0:
            curve.append(float(f"{f.max() - f[search.mean.argmax()]:.4g}"))
    return {"regret": curve, "distinct": len(set(search.rows))}
