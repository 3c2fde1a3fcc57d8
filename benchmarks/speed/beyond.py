"""Whole steps with several objectives and several fidelities."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from botorch.acquisition import FixedFeatureAcquisitionFunction, PosteriorMean
from botorch.acquisition.cost_aware import InverseCostWeightedUtility
from botorch.acquisition.knowledge_gradient import qMultiFidelityKnowledgeGradient
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.parego import qLogNParEGO
from botorch.acquisition.utils import project_to_target_fidelity
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP, SingleTaskMultiFidelityGP
from botorch.optim import optimize_acqf
from botorch.test_functions.multi_fidelity import AugmentedHartmann
from botorch.test_functions.multi_objective import DTLZ2
from gpytorch.mlls import ExactMarginalLogLikelihood
from torch import Tensor

from benchmarks.regret import fidelities
from benchmarks.regret.botorch_step import EFFORT, default_gp, next_point
from benchmarks.regret.functions import sobol, unit_cube
from benchmarks.speed.timing import Task, ready
from botorch_ovr import MultiObjectiveOVR

_OBJECTIVES: dict[str, Any] = {"temperature": 0.7, "c": 1e-4, "num_optima": 64}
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
            MultiObjectiveOVR, model, unit_cube(X), ref_point=ref, **_OBJECTIVES
        )
        if count == 6:  # one step of it would outlast the whole study
            del builds["qLogNEHVI"]
        yield f"DTLZ2, {count} objectives", _steps(builds, model, X)

    X = sobol(SIZE, 7, 0)
    Y = AugmentedHartmann(negate=True)(X).unsqueeze(-1)
    for model in (SingleTaskGP(X, Y), SingleTaskMultiFidelityGP(X, Y, data_fidelities=[6])):
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        builds = {"MF-KG": partial(_knowledge_gradient, model, X)} | {
            m.name: partial(fidelities.acquisition, m, model, X)
            for m in fidelities.METHODS
            if m.rule != "ROVR"
        }
        yield type(model).__name__, _steps(builds, model, X)


def _steps(builds: dict[str, partial], model: SingleTaskGP, X: Tensor) -> dict[str, Task]:
    def step(build: Callable[[], object]) -> None:
        model.prediction_strategy = None
        next_point(build(), X)

    return {name: ready(partial(step, build)) for name, build in builds.items()}


def _knowledge_gradient(model: SingleTaskGP, X: Tensor) -> qMultiFidelityKnowledgeGradient:
    last = X.shape[1] - 1
    at_target = FixedFeatureAcquisitionFunction(PosteriorMean(model), last + 1, [last], [1.0])
    _, best_mean = optimize_acqf(at_target, unit_cube(X[:, :last]), **EFFORT)
    return qMultiFidelityKnowledgeGradient(
        model,
        current_value=best_mean,
        cost_aware_utility=InverseCostWeightedUtility(fidelities.COST),
        project=partial(project_to_target_fidelity, target_fidelities={last: 1.0}, d=last + 1),
    )
