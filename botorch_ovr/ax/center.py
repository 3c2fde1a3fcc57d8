"""The strategy's first node."""

from typing import Any

from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.generation_strategy.center_generation_node import CenterGenerationNode

from botorch_ovr.ax.spec import OVRGeneratorSpec


class OVRCenterNode(CenterGenerationNode):
    """The centre of the search space, unless the user's own trials or wishes come first."""

    def should_transition_to_next_node(
        self, raise_data_required_error: bool = True
    ) -> tuple[bool, str]:
        leaves, name = super().should_transition_to_next_node(raise_data_required_error)
        if leaves:
            # Ax moves on by one node for each trial, so it would spend a trial on a Sobol point
            # even if attached trials have filled the design.
            design = self.generation_strategy.nodes_by_name[name]
            name = design.should_transition_to_next_node(raise_data_required_error)[1]
        return leaves, name

    def gen(self, *, experiment: Experiment, **kwargs: Any) -> GeneratorRun | None:
        # The user hears of a refusal now, not after paying for the initial design.
        nodes = self.generation_strategy.nodes_by_name.values()
        for spec in (spec for node in nodes for spec in node.generator_specs):
            if isinstance(spec, OVRGeneratorSpec):
                spec.check(experiment)
        fixed = kwargs.get("fixed_features")
        if fixed is not None and fixed.parameters:
            # Ax's node would ignore them.
            self._should_skip = True
            return None
        return super().gen(experiment=experiment, **kwargs)
