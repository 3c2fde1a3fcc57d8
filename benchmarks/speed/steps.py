"""One whole step of each method: sampling, construction and optimisation."""

from collections.abc import Callable

from botorch.acquisition import LogExpectedImprovement, qLogNoisyExpectedImprovement
from botorch.acquisition.joint_entropy_search import qJointEntropySearch
from botorch.acquisition.max_value_entropy_search import qLowerBoundMaxValueEntropy
from botorch.acquisition.utils import get_optimal_samples

from benchmarks.speed.problems import Problem
from botorch_ovr import OVR, ROVR

NUM_OPTIMA = 64


def _jes(problem: Problem) -> object:
    optima = get_optimal_samples(problem.model, problem.bounds, NUM_OPTIMA)
    return qJointEntropySearch(problem.model, *optima)


_ACQUISITIONS: dict[str, Callable[[Problem], object]] = {
    "LogEI": lambda p: LogExpectedImprovement(p.model, p.Y.max()),
    "OVR": lambda p: OVR(p.model, space=p.search_space(), num_optima=NUM_OPTIMA),
    "ROVR": lambda p: ROVR(p.model, space=p.search_space(), num_optima=NUM_OPTIMA),
    "ROVR.tuned": lambda p: ROVR.tuned(p.model, p.bounds),
    "qLogNEI": lambda p: qLogNoisyExpectedImprovement(p.model, p.X),
    "GIBBON": lambda p: qLowerBoundMaxValueEntropy(p.model, p.search_space().sample(1000)),
    "JES": _jes,
}
METHODS = tuple(_ACQUISITIONS)


def step(method: str, problem: Problem) -> None:
    # A real step follows a fit, so no method may find the posterior's caches filled.
    problem.model.prediction_strategy = None
    problem.maximize(_ACQUISITIONS[method](problem))
