"""Whether `stop_regret` keeps its word, on functions drawn from a known prior."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from botorch.models import SingleTaskGP
from gpytorch.means import ZeroMean
from scipy.stats import binomtest
from torch import Tensor

from benchmarks.regret.harness.study import Record, Results, Study
from benchmarks.regret.reporting.tables import table
from botorch_ovr import SearchSpace, optimize
from botorch_ovr.defaults import ACQUISITION_SETTINGS

BUDGET = 80
DESIGN = 5
SIDE = 20


@dataclass(frozen=True)
class Problem:
    """A draw with the RBF kernel and a variance of 1, on a grid in the unit square."""

    lengthscale: float = 0.2
    noise: float = 0.1
    tolerance: float = 0.1
    probability: float = 0.9
    name: str = "rbf2"


@dataclass(frozen=True)
class Prior:
    """`lengthscale` is a multiple of the true one. Without it, that of `fit_gp` is fitted."""

    name: str
    lengthscale: float | None


def run(problem: Problem, prior: Prior, seed: int) -> Record:
    random = np.random.default_rng(seed)
    ticks = torch.linspace(0, 1, SIDE, dtype=torch.float64)
    kernel = torch.exp(-0.5 * ((ticks[:, None] - ticks) / problem.lengthscale) ** 2)
    root = torch.linalg.cholesky(kernel + 1e-10 * torch.eye(SIDE))
    values = root @ torch.from_numpy(random.normal(size=(SIDE, SIDE))) @ root.T

    def f(X: Tensor) -> Tensor:
        return values[(X * (SIDE - 1)).round().long().unbind(-1)]

    options: dict[str, Any] = {}
    if prior.lengthscale is not None:
        options = {
            "make_model": partial(_model, prior.lengthscale * problem.lengthscale),
            "fit_model": lambda model: None,
            "observation_noise": problem.noise**2,
        }
    result = optimize(
        lambda X: f(X) + problem.noise * torch.from_numpy(random.normal(size=len(X))),
        space=SearchSpace(choices=torch.cartesian_prod(ticks, ticks)),
        budget=BUDGET,
        num_initial=DESIGN,
        stop_regret=problem.tolerance,
        stop_probability=problem.probability,
        seed=seed,
        progress=False,
        **options,
    )
    assert result.best_x is not None
    claimed = (result.regret[len(result.X)] <= problem.tolerance).double().mean()
    return {
        "stopped": result.converged,
        "evaluations": len(result.X),
        "claimed": round(claimed.item(), 4),
        "within": bool(values.max() - f(result.best_x) <= problem.tolerance),
    }


def _model(lengthscale: float, X: Tensor, Y: Tensor, Yvar: Tensor) -> SingleTaskGP:
    model = SingleTaskGP(X, Y, Yvar, mean_module=ZeroMean(), outcome_transform=None)
    model.covar_module.lengthscale = lengthscale
    return model


def report(study: Study, results: Results, images: Path) -> str:
    rows = []
    for (_, name), records in results.items():
        stopped = [record for record in records if record["stopped"]]
        test = binomtest(sum(record["within"] for record in stopped), len(stopped))
        low, high = test.proportion_ci()
        evaluations = np.median([record["evaluations"] for record in stopped])
        claimed = np.mean([record["claimed"] for record in stopped])
        truth = f"{test.statistic:.0%} ({low:.0%}–{high:.0%})"
        count = f"{len(stopped)} of {len(records)}"
        rows.append([name, count, f"{evaluations:g}", f"{claimed:.0%}", truth])
    header = ["Model", "Runs that stopped", "Median evaluations", "Claimed", "True (95% interval)"]
    return table("The probability that a run which stops is within the tolerance", header, rows)


PRIORS = (
    Prior("true prior", 1.0),
    Prior("lengthscale doubled", 2.0),
    Prior("the model of fit_gp", None),
)
PROTOCOL = f"2: {BUDGET}, {DESIGN}, {SIDE}, {dict(ACQUISITION_SETTINGS)}"
STUDY = Study("stopping", [Problem()], PRIORS, range(60), run, PROTOCOL, report)
