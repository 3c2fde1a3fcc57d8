"""Section 5.2: benchmark functions and emulators, with fitted hyperparameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

import botorch_ovr
from benchmarks.regret.functions import FUNCTIONS, sobol
from benchmarks.regret.harness.study import Record
from benchmarks.regret.paper.emulators import EMULATORS, emulator
from benchmarks.regret.paper.gp import Moments, Posterior, Prior, fit_prior
from benchmarks.regret.paper.methods import Method

NOISE = 1e-8
REFIT_EVERY = 5
UNIFORM = 512
LOCAL = 256
EVALUATIONS = 20

PROTOCOL = f"1: noise {NOISE}, refit {REFIT_EVERY}, search {UNIFORM} + {LOCAL} + {EVALUATIONS}"


@dataclass(frozen=True)
class CubeProblem:
    name: str
    iterations: int = 50


PROBLEMS = tuple(map(CubeProblem, ("ackley4", "hartmann3", "hartmann4", "hartmann6", *EMULATORS)))


class CubeStep:
    def __init__(self, posterior: Posterior, iteration: int) -> None:
        self.posterior = posterior
        self.iteration = iteration
        self.beta = 0.2 * math.log(2 * (iteration + 1))

    def sample_optima(self, count: int) -> tuple[Tensor, Tensor]:
        X = self.posterior.X
        model = self.posterior.prior.model(X, self.posterior.y)
        bounds = torch.stack([torch.zeros_like(X[0]), torch.ones_like(X[0])])
        optima, maxima = botorch_ovr.sample_optima(model, bounds, count)
        return optima, maxima[:, 0]

    def moments(self, points: Tensor) -> Moments:
        return self.posterior.at(points)

    def maximize(self, value: Callable[[Tensor], Tensor], hints: Tensor | None = None) -> Tensor:
        """Screens the box and the surroundings of the best data, then climbs from the best."""
        X, y = self.posterior.X, self.posterior.y
        leaders = X[y.topk(4).indices].repeat(LOCAL // 4, 1)
        radii = torch.logspace(-3, -0.5, LOCAL, dtype=X.dtype)[:, None]
        parts = [
            # A tenth of each side lies on a face, where acquisition functions often peak.
            1.1 * torch.rand(UNIFORM, X.shape[1], dtype=X.dtype) - 0.05,
            leaders + radii * torch.randn_like(leaders),
        ]
        candidates = torch.cat(parts if hints is None else [*parts, hints]).clamp(0, 1)
        with torch.no_grad():
            values = value(candidates)
        # Scaled, so that the optimiser's first step and tolerances suit every method alike.
        top, unit = values.max(), 0.02
        spread = (top - values.median()).clamp_min(1e-100)

        def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
            point = torch.tensor(z, requires_grad=True)
            shortfall = (top - value(unit * point[None])[0]) / spread
            return shortfall.item(), torch.autograd.grad(shortfall, point)[0].numpy()

        start = candidates[values.argmax()]
        bounds = [(0, 1 / unit)] * len(start)
        options = {"maxfun": EVALUATIONS, "maxls": 8, "ftol": 1e-12, "gtol": 1e-9}
        end = minimize(loss, start.numpy() / unit, jac=True, bounds=bounds, options=options)
        return (unit * torch.from_numpy(end.x)).clamp(0, 1) if end.fun < 0 else start


def run(problem: CubeProblem, method: Method, seed: int) -> Record:
    f = emulator(problem.name) if problem.name in EMULATORS else FUNCTIONS[problem.name]
    X = sobol(5 * f.dim, f.dim, seed)
    noise = np.random.default_rng(seed).normal(0, NOISE**0.5, len(X) + problem.iterations)
    prior = Prior("se", (0.5,) * f.dim, 1.0, NOISE)
    curve = []
    for t in range(problem.iterations + 1):
        truth = f(X)
        y = truth + torch.from_numpy(noise[: len(X)])
        if t % REFIT_EVERY == 0:
            shift, scale = y.mean(), y.std()
            prior = fit_prior(X, (y - shift) / scale, prior)
        step = CubeStep(Posterior(prior, X, (y - shift) / scale), t + 1)
        if t % REFIT_EVERY == 0:
            best = max(truth.max(), f(_maximize_mean(step)[None])[0])
            curve.append(float(f"{f.maximum - best:.4g}"))
        if t < problem.iterations:
            X = torch.cat([X, method.choose(step)[None]])
    return {"regret": curve, "trace": {"X": X.tolist()}}


def _maximize_mean(step: CubeStep) -> Tensor:
    return step.maximize(lambda X: step.moments(X).mean, step.posterior.X)
