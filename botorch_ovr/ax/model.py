"""The GP of `suggest`, in the form in which Ax builds and fits a model."""

from typing import Any

from ax.core.experiment import Experiment
from ax.core.parameter import ChoiceParameter, Parameter
from ax.generators.torch.botorch_modular.surrogate import ModelConfig, SurrogateSpec
from ax.generators.torch.botorch_modular.utils import fit_botorch_model
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.transforms.input import InputTransform
from botorch.models.transforms.outcome import OutcomeTransform
from botorch.utils.datasets import SupervisedDataset
from torch import Tensor

from botorch_ovr.loop.model import expect_the_worst, fit_options, tuned_modules


class OVRSingleTaskGP(SingleTaskGP):
    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None = None,
        maximize: bool = True,
        outcome_transform: OutcomeTransform | None = None,
        input_transform: InputTransform | None = None,
    ) -> None:
        super().__init__(
            train_X,
            train_Y,
            train_Yvar,
            outcome_transform=outcome_transform,
            input_transform=input_transform,
            **tuned_modules(train_X.shape[-1], infer_noise=train_Yvar is None),
        )
        expect_the_worst(self, maximize)

    @classmethod
    def construct_inputs(
        cls, training_data: SupervisedDataset, *, maximize: bool
    ) -> dict[str, Any]:
        return super().construct_inputs(training_data) | {"maximize": maximize}


@fit_botorch_model.register(OVRSingleTaskGP)
def _fit(
    model: OVRSingleTaskGP, mll_class: type, mll_options: dict[str, Any] | None = None
) -> None:
    fit_gpytorch_mll(mll_class(model.likelihood, model, **mll_options or {}), **fit_options())


def tuned_surrogate(experiment: Experiment) -> SurrogateSpec | None:
    """That GP for the objective, if the experiment is of the kind that it was tuned on."""
    goal = experiment.optimization_config
    parameters = experiment.search_space.parameters.values()
    if (
        goal is None
        or len(goal.objective.metric_signatures) != 1
        or goal.outcome_constraints
        or any(map(_needs_another_model, parameters))
    ):
        return None
    ((signature, weight),) = goal.objective.metric_weights
    options = {"maximize": weight > 0}
    config = ModelConfig(botorch_model_class=OVRSingleTaskGP, model_options=options, name="tuned")
    return SurrogateSpec([ModelConfig()], metric_to_model_configs={signature: [config]})


def _needs_another_model(parameter: Parameter) -> bool:
    is_choice = isinstance(parameter, ChoiceParameter)
    return bool(
        parameter.is_fidelity or (is_choice and (parameter.is_task or not parameter.is_ordered))
    )
