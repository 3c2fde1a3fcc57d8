"""Experiments that Ax accepts, but on which the strategy would silently go wrong."""

from collections.abc import Sequence

from ax.core.experiment import Experiment
from ax.core.optimization_config import OptimizationConfig
from ax.core.parameter import Parameter, RangeParameter
from ax.core.search_space import SearchSpace
from ax.exceptions.core import UnsupportedError
from ax.utils.common.sympy import parse_objective_expression


def needs_model_of_ax(experiment: Experiment) -> bool:
    """Ours has neither tasks nor fidelities."""
    parameters = experiment.search_space.parameters.values()
    return any(p.is_fidelity or getattr(p, "is_task", False) for p in parameters)


def check_supported(experiment: Experiment, tuned_model: bool) -> None:
    space = experiment.search_space
    if space.is_hierarchical:
        _check_dependents(space, tuned_model and not needs_model_of_ax(experiment))
    fidelities = [parameter for parameter in space.parameters.values() if parameter.is_fidelity]
    for fidelity in fidelities:
        _check_fidelity(fidelity)
    if experiment.optimization_config is not None:
        _check_goal(experiment.optimization_config, fidelities)


def _check_dependents(space: SearchSpace, has_our_model: bool) -> None:
    dependents = sorted(space.parameters.keys() - space.top_level_parameters.keys())
    if not has_our_model:
        raise UnsupportedError(
            f"The parameters {dependents} are dependent, and Ax's model would take them to matter "
            "where they are inactive. Use them without tuned_model=False, tasks and fidelities."
        )
    for constraint in space.parameter_constraints:
        if names := sorted(constraint.constraint_dict.keys() & set(dependents)):
            raise UnsupportedError(
                f"A parameter constraint names the dependent parameters {names}, and Ax cannot "
                "check it where they are inactive. Constrain only parameters that every trial has."
            )


def _check_fidelity(parameter: Parameter) -> None:
    if isinstance(parameter, RangeParameter):
        lowest = parameter.lower
    else:
        lowest = min(parameter.values) if parameter.is_numeric else parameter.values[0]
    if parameter.target_value == lowest or (parameter.is_numeric and lowest < 0):
        raise UnsupportedError(
            f"The fidelity {parameter.name!r} starts at {lowest!r} and has the target "
            f"{parameter.target_value!r}, but its value is taken as its cost. Define it to be at "
            "least 0, and to rise toward the target."
        )


def _check_goal(goal: OptimizationConfig, fidelities: Sequence[Parameter]) -> None:
    for constraint in goal.outcome_constraints:
        if len(constraint.metric_names) > 1:
            raise UnsupportedError(
                f"The outcome constraint {constraint.expression!r} is on a sum of metrics, of "
                "which Ax would model and save only the first. Report the sum as a metric of its "
                "own, and constrain that."
            )
    objective = goal.objective
    if not objective.is_multi_objective:
        return
    if len(objective.metric_weights) > len(parse_objective_expression(objective.expression)):
        raise UnsupportedError(
            f"The objective {objective.expression!r} has a sum among several objectives, and Ax "
            "would treat each of its terms as an objective. Report the sum as a metric of its own."
        )
    if fidelities:
        raise UnsupportedError(
            f"The experiment has several objectives and the fidelity {fidelities[0].name!r}, which "
            "OVR does not combine. Optimise one objective, or make that a fixed parameter."
        )
