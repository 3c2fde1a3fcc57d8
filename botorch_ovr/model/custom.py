"""A model that the user builds or fits."""

import warnings
from collections.abc import Callable
from typing import Any

import torch
from botorch.exceptions import InputDataError, ModelFittingError, OptimizationWarning
from botorch.fit import fit_gpytorch_mll
from botorch.models.model import Model
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.models import ExactGP
from torch import Tensor

from botorch_ovr._seeding import Redirected
from botorch_ovr._torch_state import callers_device
from botorch_ovr.model.observations import Observations
from botorch_ovr.model.settings import default_settings


class CustomModel:
    """Makes the models of one outcome, and remembers the last fit of a run."""

    def __init__(
        self, make: Callable[[Observations], Model], fit: Callable[[Model], Any] | None
    ) -> None:
        self._make, self._fit = make, fit or _maximize_likelihood
        self._parameters: dict[str, Tensor] = {}

    def fresh(self, data: Observations) -> Model:
        with callers_device(), Redirected():
            model = self._make(data)
            self._fit(model)
        return model

    def step(self, data: Observations, *, refit: bool) -> Model:
        with callers_device(), Redirected():
            model = self._make(data)
            if refit or not self._reuse_parameters(model):
                self._fit(model)
                self._parameters = {name: p.detach() for name, p in model.named_parameters()}
        return model

    @torch.no_grad()
    def _reuse_parameters(self, model: Model) -> bool:
        parameters = dict(model.named_parameters())
        shapes = {name: p.shape for name, p in self._parameters.items()}
        if shapes != {name: p.shape for name, p in parameters.items()}:
            return False
        for name, parameter in parameters.items():
            parameter.copy_(self._parameters[name])
        return True


def call_factory(make_model: Callable[..., Model], data: Observations) -> Model:
    return make_model(*(t.clone() for t in (data.X, data.Y, data.Yvar) if t is not None))


def check_factory(name: str, function: Any) -> None:
    if isinstance(function, Model) or not (function is None or callable(function)):
        raise InputDataError(
            f"{name} is a {type(function).__name__}. Pass a function or a class; to use a "
            "model that you have fitted, call ROVR.tuned and optimize_acqf."
        )


def _maximize_likelihood(model: Model) -> None:
    if not isinstance(model, ExactGP) or model.likelihood is None:
        raise InputDataError(
            f"make_model returned a {type(model).__name__}, which is not fitted by its marginal "
            "likelihood. Pass fit_model, a function that fits it in place."
        )
    if not any(parameter.requires_grad for parameter in model.parameters()):
        return
    try:
        with torch.enable_grad(), default_settings():
            fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    except ModelFittingError:
        warnings.warn(
            "The model could not be fitted, so this step uses its initial hyperparameters.",
            OptimizationWarning,
            stacklevel=2,
        )
