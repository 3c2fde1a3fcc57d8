"""Runs under outcome constraints. Output 0 is maximised; the others must be at most 0."""

from collections.abc import Callable
from functools import cache
from operator import itemgetter

import torch
from botorch.acquisition import AcquisitionFunction, qLogNoisyExpectedImprovement
from botorch.acquisition.objective import LinearMCObjective, ScalarizedPosteriorTransform
from botorch.models import SingleTaskGP
from botorch.test_functions.synthetic import ConstrainedGramacy
from scipy.optimize import minimize
from torch import Tensor

from benchmarks.regret.beyond.common import (
    SETTINGS,
    Method,
    Problem,
    fit,
    next_point,
    standard_noise,
)
from benchmarks.regret.fitted.opponents import unit_cube
from benchmarks.regret.functions import FUNCTIONS, sobol
from benchmarks.regret.harness.study import Record
from botorch_ovr import ROVR, recommend


def _gramacy(X: Tensor) -> Tensor:
    problem = ConstrainedGramacy()
    return -torch.cat([problem.evaluate_true(X)[:, None], problem.evaluate_slack_true(X)], dim=-1)


def _islands(X: Tensor) -> Tensor:
    """From Gardner et al. (2014). Two islands, under 2% of the box, are feasible."""
    x, y = (6 * X).T
    return torch.stack([-x.sin() - y, x.sin() * y.sin() + 0.95], dim=-1)


def _hartmann_in_a_ball(X: Tensor) -> Tensor:
    """The ball cuts off the free optimum, whose squared norm is 1.05."""
    return torch.stack([FUNCTIONS["hartmann3"](X), X.square().sum(-1) - 0.8], dim=-1)


OUTCOMES: dict[str, tuple[int, Callable[[Tensor], Tensor]]] = {
    "gramacy2": (2, _gramacy),
    "islands2": (2, _islands),
    "hartmann3": (3, _hartmann_in_a_ball),
}


PROBLEMS = (
    Problem("gramacy2", 0.0, 16),
    Problem("islands2", 0.0, 20),
    Problem("hartmann3", 0.1, 24),
)
METHODS = (Method("qLogNEI", "qLogNEI"), Method("ROVR", "ROVR", SETTINGS["constraints"]))


def acquisition(method: Method, model: SingleTaskGP, X: Tensor) -> AcquisitionFunction:
    if method.rule == "ROVR":
        return ROVR(model, unit_cube(X), **_goal(model), **dict(method.options))
    goal = _goal(model)
    objective = LinearMCObjective(goal["posterior_transform"].weights)
    return qLogNoisyExpectedImprovement(
        model, X, objective=objective, constraints=goal["constraints"]
    )


def run(problem: Problem, method: Method, seed: int) -> Record:
    dim, outcomes = OUTCOMES[problem.function]
    spread = outcomes(sobol(4096, dim, 0)).std(0)
    X = sobol(2 * dim + 2, dim, seed)
    noise = problem.noise * spread * standard_noise(seed, len(X) + problem.budget, len(spread))
    while True:
        model = fit(X, outcomes(X) + noise[: len(X)])
        if len(X) == len(noise):
            break
        X = torch.cat([X, next_point(acquisition(method, model, X), X)])

    truth = outcomes(recommend(model, unit_cube(X), **_goal(model))[None])[0]
    best, worst = _extremes(problem.function)
    feasible = bool((truth[1:] <= 0).all())
    # An infeasible recommendation counts as the worst point of the box.
    regret = (best - truth[0].item()) / (best - worst) if feasible else 1.0
    return {"regret": float(f"{regret:.4g}"), "feasible": feasible, "trace": X.tolist()}


def _goal(model: SingleTaskGP) -> dict:
    first = torch.eye(model.num_outputs, dtype=torch.float64)[0]
    return {
        "posterior_transform": ScalarizedPosteriorTransform(first),
        "constraints": [itemgetter((..., j)) for j in range(1, model.num_outputs)],
    }


@cache
def _extremes(function: str) -> tuple[float, float]:
    """The best feasible value, and the worst of the box."""
    dim, outcomes = OUTCOMES[function]
    X = sobol(2**16, dim, 0)
    Y = outcomes(X)
    start = X[Y[:, 0].where((Y[:, 1:] <= 0).all(-1), -torch.inf).argmax()]
    top = minimize(
        lambda x: -outcomes(torch.tensor(x)[None])[0, 0].item(),
        start.numpy(),
        method="SLSQP",
        bounds=[(0, 1)] * dim,
        constraints={"type": "ineq", "fun": lambda x: -outcomes(torch.tensor(x)[None])[0, 1:]},
        tol=1e-12,
    )
    return -float(top.fun), Y[:, 0].min().item()
