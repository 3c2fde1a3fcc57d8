"""One run: ask the method, observe, and score its model's recommendation."""

from typing import Protocol

import numpy as np
import torch
from botorch.acquisition import PosteriorMean
from botorch.generation import gen_candidates_scipy
from botorch.models import SingleTaskGP
from scipy.optimize import minimize
from torch import Tensor

from benchmarks.regret.fitted.model import fitted_model
from benchmarks.regret.fitted.opponents import NUM_RESTARTS, RAW_SAMPLES
from benchmarks.regret.fitted.problems import Problem
from benchmarks.regret.functions import FUNCTIONS, Function, sobol
from benchmarks.regret.harness.study import Record

SCORE_EVERY = 8
NEAR = 0.1
"""A point is near another within this root-mean-square distance per coordinate."""

PROTOCOL = f"1: {NUM_RESTARTS} restarts of {RAW_SAMPLES}, scored every {SCORE_EVERY}, near {NEAR}"


class Method(Protocol):
    @property
    def tuned_model(self) -> bool:
        """Whether it works on the package's model, and not on BoTorch's default."""

    def propose(self, X: Tensor, Y: Tensor, q: int) -> Tensor:
        """The next `q x d` points in the unit cube."""


def run(problem: Problem, method: Method, seed: int) -> Record:
    f, noise, regret = FUNCTIONS[problem.function], problem.errors(seed), problem.regret
    total = len(noise)
    X = sobol(problem.initial, f.dim, seed)
    curve = []
    while True:
        Y = (f(X) + noise[: len(X)])[:, None]
        if (len(X) - problem.initial) % SCORE_EVERY == 0 or len(X) >= total:
            model = fitted_model(X, Y, tuned=method.tuned_model)
            best = maximize_mean(model, X)
            curve.append(regret(best))
        if len(X) >= total:
            break
        X = torch.cat([X, method.propose(X, Y, problem.q)])

    chosen = X[problem.initial :]
    return {
        "regret": curve,
        "observed": regret(X[model.posterior(X).mean.argmax()]),
        "basin": regret(_climb(f, best)),
        "near": int(((chosen - best).square().mean(-1).sqrt() < NEAR).sum()),
        "boundary": int(((chosen < 1e-6) | (chosen > 1 - 1e-6)).any(-1).sum()),
        "trace": {"X": X.tolist(), "Y": Y[:, 0].tolist()},
    }


def maximize_mean(model: SingleTaskGP, X: Tensor) -> Tensor:
    """Every method's recommendation: the maximiser of the posterior mean."""
    mean = PosteriorMean(model)
    candidates = torch.cat([X, sobol(256, X.shape[1], seed=0)])[:, None]
    starts = candidates[mean(candidates).topk(4).indices]
    points, values = gen_candidates_scipy(starts, mean, 0.0, 1.0)
    return points[values.argmax(), 0].detach()


def _climb(f: Function, start: Tensor) -> Tensor:
    """The top of the true function's basin around `start`."""

    # L-BFGS-B's first step has unit length. In these units it cannot leap to another basin.
    unit = 1e-3

    def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
        point = torch.tensor(z, requires_grad=True)
        value = -f(unit * point[None])[0] / f.gap
        return value.item(), torch.autograd.grad(value, point)[0].numpy()

    bounds = [(0, 1 / unit)] * f.dim
    options = {"gtol": 1e-9, "maxiter": 200}
    top = minimize(loss, start.numpy() / unit, jac=True, bounds=bounds, options=options).x
    return unit * torch.from_numpy(top)
