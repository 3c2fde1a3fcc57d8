"""Runs with several objectives, all maximised."""

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.parego import qLogNParEGO
from botorch.models import SingleTaskGP
from botorch.test_functions.multi_objective import DTLZ2, BraninCurrin, VehicleSafety
from botorch.utils.multi_objective.box_decompositions import DominatedPartitioning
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
from benchmarks.regret.functions import sobol
from benchmarks.regret.harness.study import Record
from botorch_ovr import MultiObjectiveOVR, recommend_pareto

RECOMMENDED = 128
FUNCTIONS = {
    "branin-currin2": BraninCurrin(negate=True),
    "dtlz2-4": DTLZ2(dim=4, num_objectives=2, negate=True),
    "vehicle5": VehicleSafety(negate=True),
}


PROBLEMS = (
    Problem("branin-currin2", 0.05, 16),
    Problem("dtlz2-4", 0.0, 16),
    Problem("vehicle5", 0.1, 12),
)
METHODS = (
    Method("qLogNEHVI", "qLogNEHVI"),
    Method("qLogNParEGO", "qLogNParEGO"),
    Method("MultiObjectiveOVR", "OVR", SETTINGS["objectives"]),
)


def acquisition(
    method: Method, model: SingleTaskGP, X: Tensor, ref_point: Tensor
) -> AcquisitionFunction:
    if method.rule == "qLogNEHVI":
        return qLogNoisyExpectedHypervolumeImprovement(model, ref_point, X, prune_baseline=True)
    if method.rule == "qLogNParEGO":
        return qLogNParEGO(model, X, prune_baseline=True)
    return MultiObjectiveOVR(model, unit_cube(X), ref_point=ref_point, **dict(method.options))


def run(problem: Problem, method: Method, seed: int) -> Record:
    function = FUNCTIONS[problem.function]
    ref_point = function.ref_point.double()

    def outcomes(X: Tensor) -> Tensor:
        lower, upper = function.bounds
        return function(torch.lerp(lower, upper, X).clamp(lower, upper))

    spread = outcomes(sobol(4096, function.dim, 0)).std(0)
    X = sobol(2 * function.dim + 2, function.dim, seed)
    noise = problem.noise * spread * standard_noise(seed, len(X) + problem.budget, len(spread))
    while True:
        model = fit(X, outcomes(X) + noise[: len(X)])
        if len(X) == len(noise):
            break
        X = torch.cat([X, next_point(acquisition(method, model, X, ref_point), X)])

    def gap(points: Tensor) -> float:
        volume = DominatedPartitioning(ref_point, outcomes(points)).compute_hypervolume().item()
        return float(f"{1 - volume / function.max_hv:.4g}")

    best, _ = recommend_pareto(model, unit_cube(X), ref_point=ref_point, num_points=RECOMMENDED)
    return {"regret": gap(best), "observed": gap(X), "trace": X.tolist()}
