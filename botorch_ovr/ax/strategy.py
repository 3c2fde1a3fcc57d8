"""Ax's default strategy, with OVR in its model-based node."""

from typing import Any

from ax.api.utils.generation_strategy_dispatch import choose_generation_strategy
from ax.api.utils.structs import GenerationStrategyDispatchStruct
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_strategy import GenerationStrategy
from botorch.exceptions import InputDataError

from botorch_ovr._arguments import MAX_OPTIMA, check_count, check_flag, check_number
from botorch_ovr._seeding import check_seed
from botorch_ovr.acquisition.optima_sampler import Temperature, check_temperature
from botorch_ovr.acquisition.ovr import OVR, ROVR
from botorch_ovr.ax.acquisition import OVRAcquisition
from botorch_ovr.ax.center import OVRCenterNode
from botorch_ovr.ax.criterion import DEFAULTS, FIT_OPTIONS, LEARN_FAILURES, TUNED_MODEL
from botorch_ovr.ax.spec import OVRDesignSpec, OVRGeneratorSpec
from botorch_ovr.defaults import SETTINGS_BY_GOAL


def generation_strategy(
    *,
    seed: int | None = None,
    acquisition: type[OVR] | None = None,
    num_optima: int | None = None,
    temperature: Temperature | None = None,
    initialization_budget: int | None = None,
    cost_intercept: float | None = None,
    tuned_model: bool = True,
    learn_failures: bool = True,
    detect_penalties: bool = True,
) -> GenerationStrategy:
    """A strategy for `Client.set_generation_strategy`: the centre, Sobol points, then ROVR.

    It follows the experiment's outcome constraints, several objectives and fidelity parameter.
    The acquisition settings are saved with the experiment, and later releases keep to them.

    Args:
        seed: Fixes the whole run. By default the client's `random_seed` does, if it has one.
        acquisition: `ROVR` or `OVR` for the paper's settings. By default, ROVR with the tuned
            settings. A subclass or a function is refused: Ax could not save it, and a failed save
            leaves the file empty.
        num_optima: Overrides that argument of the acquisition function.
        temperature: Likewise.
        initialization_budget: The number of trials before the model takes over, attached ones
            included, but no failed or abandoned ones. By default Ax's 5.
        cost_intercept: With a fidelity parameter, a trial costs this plus its fidelity. By
            default 1, as in Ax.
        tuned_model: Model each metric with the GP of `fit_gp`, unless there is a task or a
            fidelity. False keeps Ax's model.
        learn_failures: False if failed trials tell nothing of their parameters.
        detect_penalties: False if even a far-off value of the objective is a measurement.

    Raises:
        InputDataError: If an argument is malformed, or could not be saved.
    """
    if not (acquisition is None or acquisition is OVR or acquisition is ROVR):
        raise InputDataError(
            f"acquisition is {acquisition!r}, which Ax could not save. Pass the class OVR or ROVR "
            "itself. The experiment decides on constraints, objectives and fidelities."
        )
    # The checks return Python's own numbers, which is all that Ax can save.
    settings: dict[str, Any] = {TUNED_MODEL: check_flag("tuned_model", tuned_model)}
    for name, flag in zip(FIT_OPTIONS, (learn_failures, detect_penalties), strict=True):
        settings[name] = check_flag(name, flag)
    if acquisition is None:
        settings[DEFAULTS] = {goal: dict(values) for goal, values in SETTINGS_BY_GOAL.items()}
    settings["seed"] = seed = check_seed(seed)
    if num_optima is not None:
        settings["num_optima"] = check_count("num_optima", num_optima, most=MAX_OPTIMA)
    if temperature is not None:
        settings["temperature"] = check_temperature("temperature", temperature)
    if cost_intercept is not None:
        settings["cost_intercept"] = check_number("cost_intercept", cost_intercept)
    if initialization_budget is not None:
        initialization_budget = check_count("initialization_budget", initialization_budget)

    default = choose_generation_strategy(
        GenerationStrategyDispatchStruct(
            initialization_budget=initialization_budget,
            # Ax hands this to NumPy, which takes 32 bits.
            initialization_random_seed=None if seed is None else seed % 2**32,
        ),
        botorch_acqf_class=acquisition or ROVR,
    )
    center, *sobol, model_based = default.nodes_by_name.values()
    center = OVRCenterNode(center.next_node_name, use_existing_trials_for_initialization=True)
    ours = {"acquisition_class": OVRAcquisition, "botorch_acqf_options": settings}
    nodes = [
        center,
        *(
            _with_spec(node, OVRDesignSpec, {LEARN_FAILURES: settings[LEARN_FAILURES]})
            for node in sobol
        ),
        _with_spec(model_based, OVRGeneratorSpec, ours),
    ]
    return GenerationStrategy(name=default.name, nodes=nodes)


def _with_spec(node: GenerationNode, kind: type, options: dict[str, Any]) -> GenerationNode:
    spec = node.generator_spec
    return GenerationNode(
        name=node.name,
        generator_specs=[kind(spec.generator_enum, spec.generator_kwargs | options)],
        transition_criteria=node.transition_criteria,
        pausing_criteria=node.pausing_criteria,
        should_deduplicate=node.should_deduplicate,
        suggested_experiment_status=node.suggested_experiment_status,
    )
