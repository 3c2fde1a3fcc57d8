"""Whole steps with several objectives and several fidelities."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import torch
from botorch.acquisition import qMultiFidelityMaxValueEntropy
from botorch.acquisition.cost_aware import InverseCostWeightedUtility
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.parego import qLogNParEGO
from botorch.acquisition.utils import project_to_target_fidelity
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP, SingleTaskMultiFidelityGP
from botorch.models.cost import AffineFidelityCostModel
from botorch.test_functions.multi_fidelity import AugmentedHartmann
from botorch.test_functions.multi_objective import DTLZ2
from gpytorch.mlls import ExactMarginalLogLikelihood
from torch import Tensor

from benchmarks.regret.botorch_step import default_gp, next_point
from benchmarks.regret.functions import sobol, unit_cube
from benchmarks.speed.timing import Task, ready
from botorch_ovr import MultiFidelityOVR, MultiObjectiveOVR
from botorch_ovr.defaults import SETTINGS_BY_GOAL

_COST = AffineFidelityCostModel({-1: 0.8}, fixed_cost=0.2).double()
SIZE = 40


def cases() -> Iterator[tuple[str, dict[str, Task]]]:
    """In each, the opponent comes first."""
    for count in (2, 4, 6):
        function, X = DTLZ2(dim=8, num_objectives=count, negate=True), sobol(SIZE, 8, 0)
        model, ref = default_gp(X, function(X)), function.ref_point.double()
        builds = {
            "qLogNEHVI": partial(qLogNoisyExpectedHypervolumeImprovement, model, ref, X),
            "qLogNParEGO": partial(qLogNParEGO, model, X),
        }
        builds = {name: partial(build, prune_baseline=True) for name, build in builds.items()}
        builds["MultiObjectiveOVR"] = partial(
            MultiObjectiveOVR.tuned, model, unit_cube(X), ref_point=ref
        )
        if count == 6:  # one step of it would outlast the whole study
            del builds["qLogNEHVI"]
        yield f"DTLZ2, {count} objectives", _steps(builds, model, X)

    X = sobol(SIZE, 7, 0)
    Y = AugmentedHartmann(negate=True)(X).unsqueeze(-1)
    for model in (SingleTaskGP(X, Y), SingleTaskMultiFidelityGP(X, Y, data_fidelities=[6])):
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        ours: dict[str, Any] = {"target_fidelities": {6: 1.0}, "cost_model": _COST}
        ours |= SETTINGS_BY_GOAL["fidelities"]
        builds = {
            "MF-MES": partial(_entropy_search, model, X),
            "MultiFidelityOVR": partial(MultiFidelityOVR, model, unit_cube(X), **ours),
        }
        yield type(model).__name__, _steps(builds, model, X)


def _steps(builds: dict[str, partial], model: SingleTaskGP, X: Tensor) -> dict[str, Task]:
    def step(build: Callable[[], object]) -> None:
        model.prediction_strategy = None
        next_point(build(), X)

    return {name: ready(partial(step, build)) for name, build in builds.items()}


def _entropy_search(model: SingleTaskGP, X: Tensor) -> qMultiFidelityMaxValueEntropy:
    dim = X.shape[1]
    return qMultiFidelityMaxValueEntropy(
        model,
        torch.rand(1000, dim, dtype=X.dtype),
        cost_aware_utility=InverseCostWeightedUtility(_COST),
        project=partial(project_to_target_fidelity, target_fidelities={dim - 1: 1.0}, d=dim),
    )
