"""Which acquisition function an experiment calls for."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

from ax.core.search_space import SearchSpaceDigest
from ax.exceptions.core import UserInputError
from ax.generators.torch_base import TorchOptConfig
from torch import Tensor

from botorch_ovr.acquisition.constructors import COST_INTERCEPT
from botorch_ovr.acquisition.multi_fidelity import MultiFidelityOVR
from botorch_ovr.acquisition.multi_objective import MultiObjectiveOVR
from botorch_ovr.acquisition.ovr import OVR, ROVR
from botorch_ovr.theory import regularization_schedule

# Options that the strategy stores beside those of the acquisition function.
DEFAULTS = "defaults_by_goal"
TUNED_MODEL = "tuned_model"
LEARN_FAILURES = "learn_failures"
FIT_OPTIONS = (LEARN_FAILURES, "detect_penalties")


def choose_criterion(
    chosen: type,
    settings: Mapping[str, Any],
    digest: SearchSpaceDigest,
    config: TorchOptConfig,
    log_scale: Collection[str],
    iteration: int,
) -> tuple[type, dict[str, Any]]:
    """The class that does the job of the `chosen` one here, and options for its constructor."""
    defaults = settings.get(DEFAULTS, {}).get(_goal(digest, config), {})
    given = {
        name: value
        for name, value in settings.items()
        if name not in (DEFAULTS, TUNED_MODEL, *FIT_OPTIONS)
    }
    kind, options = chosen, defaults | given
    if chosen in (OVR, ROVR) and (config.is_moo or digest.fidelity_features):
        kind = MultiObjectiveOVR if config.is_moo else MultiFidelityOVR
        if "contrast" in given and options.pop("contrast"):
            raise UserInputError(
                "contrast is given, but applies to neither several objectives nor fidelities. "
                "Remove it from botorch_acqf_options."
            )
        if chosen is ROVR and options.get("c") is None:
            # `c=None` would ask for the schedule, but Ax drops every option that is None.
            iteration = options.get("iteration") or iteration
            options["c"] = regularization_schedule(iteration, len(digest.bounds))

    if config.is_moo and config.objective_thresholds is not None:
        # Ax gives each threshold the sign of its objective's weight, but not the size.
        sizes = config.objective_weights.abs().sum(-1)
        options.setdefault("ref_point", config.objective_thresholds * sizes)

    if "cost_intercept" in options and not digest.fidelity_features:
        raise UserInputError(
            "cost_intercept is given, but the experiment has no fidelity parameter. Remove it, or "
            "give a parameter is_fidelity=True and a target_value."
        )
    # Ax's model takes one fidelity at most.
    for j in digest.fidelity_features:
        if digest.feature_names[j] in log_scale:
            intercept = options.pop("cost_intercept", COST_INTERCEPT)
            options["cost_model"] = partial(_cost_on_log_scale, intercept, j)
    return kind, options


def _goal(digest: SearchSpaceDigest, config: TorchOptConfig) -> str:
    if config.is_moo:
        return "objectives"
    if digest.fidelity_features:
        return "fidelities"
    return "plain" if config.outcome_constraints is None else "constraints"


def _cost_on_log_scale(intercept: float, column: int, X: Tensor) -> Tensor:
    return intercept + 10 ** X[..., column]
