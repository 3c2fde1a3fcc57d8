"""Building and fitting the model of a step."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from botorch.exceptions import InputDataError, ModelFittingError, OptimizationWarning
from botorch.fit import fit_gpytorch_mll
from botorch.models import MixedSingleTaskGP
from botorch.models.model import Model
from botorch.models.transforms import Normalize, Standardize
from botorch.settings import validate_input_scaling
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.models import ExactGP
from gpytorch.settings import min_fixed_noise
from torch import Tensor

from botorch_ovr._arguments import check_count
from botorch_ovr.loop.data import Observations
from botorch_ovr.loop.model import fit_options, tuned_gp
from botorch_ovr.posterior.input_warnings import note_direction
from botorch_ovr.space.region import Region


class Fitter:
    """Makes a model of each set of data, and tunes its hyperparameters on every few."""

    def __init__(
        self,
        region: Region,
        maximize: bool,
        make_model: Callable[..., Model] | None,
        fit_model: Callable[[Model], Any] | None,
        refit_every: int = 1,
    ) -> None:
        for name, function in (("make_model", make_model), ("fit_model", fit_model)):
            if isinstance(function, Model) or not (function is None or callable(function)):
                raise InputDataError(
                    f"{name} is a {type(function).__name__}. Pass a function or a class; to use a "
                    "model that you have fitted, call OVR and optimize_acqf."
                )
        self._region = region
        self._maximize = maximize
        self._make_model = make_model
        options = fit_options() if make_model is None else {}
        fit: Callable[[Model], Any] = partial(_maximize_likelihood, **options)
        self._fit_model = fit_model or fit
        self._refit_every = check_count("refit_every", refit_every)
        self._steps = 0
        self._parameters: dict[str, Tensor] = {}

    def step(self, data: Observations) -> Model:
        """The model for the next step of a run."""
        model = self._build(data)
        if self._steps % self._refit_every == 0 or not self._reuse_parameters(model):
            self._fit_model(model)
            self._parameters = {name: p.detach() for name, p in model.named_parameters()}
        self._steps += 1
        return model.eval()

    def fresh(self, data: Observations) -> Model:
        """A newly fitted model, which has no effect on later steps."""
        model = self._build(data)
        self._fit_model(model)
        return model.eval()

    def _build(self, data: Observations) -> Model:
        if self._make_model is None:
            model = _default_model(data, self._region, self._maximize)
            note_direction(model, self._maximize)
            return model
        tensors = [t.clone() for t in (data.X, data.Y, data.Yvar) if t is not None]
        return self._make_model(*tensors)

    @torch.no_grad()
    def _reuse_parameters(self, model: Model) -> bool:
        parameters = dict(model.named_parameters())
        shapes = {name: p.shape for name, p in self._parameters.items()}
        if shapes != {name: p.shape for name, p in parameters.items()}:
            return False
        for name, parameter in parameters.items():
            parameter.copy_(self._parameters[name])
        return True


def _default_model(data: Observations, region: Region, maximize: bool) -> Model:
    """The tuned GP, or BoTorch's mixed one for categories, on inputs scaled to the space."""
    categories = sorted(region.unordered & set(region.levels))
    # A fixed input may still vary in the data, and its scale must come from there.
    span = torch.cat([data.X, region.bounds]).aminmax(dim=0)
    lower = torch.where(region.width > 0, region.bounds[0], span.min)
    width = torch.where(region.width > 0, region.width, span.max - span.min)
    bounds = torch.stack([lower, lower + width.where(width > 0, region.unit)])
    scaled = [j for j in range(region.dim) if j not in categories]
    # BoTorch's threshold for a constant Y is absolute, and would depend on the units.
    least_std = max(1e-14 * data.Y.abs().max().item(), torch.finfo(data.Y.dtype).tiny)
    outcome_transform = Standardize(m=1, min_stdv=least_std)
    outcome_transform(data.Y)
    Yvar = data.Yvar
    if Yvar is not None:
        # GPyTorch would do the same, with a warning.
        floor = 1.001 * min_fixed_noise.value(Yvar.dtype) * outcome_transform.stdvs.square()
        Yvar = torch.maximum(Yvar, floor)
    options = {
        "train_Yvar": Yvar,
        "outcome_transform": outcome_transform,
        "input_transform": None
        if not scaled
        else Normalize(region.dim, indices=scaled if categories else None, bounds=bounds),
    }
    # Constant Y and data outside the bounds are ordinary here, not a mistake in scaling.
    with validate_input_scaling(False):
        if categories:
            return MixedSingleTaskGP(data.X, data.Y, categories, **options)
        return tuned_gp(data.X, data.Y, maximize=maximize, **options)


def _maximize_likelihood(model: Model, **options: Any) -> None:
    if not isinstance(model, ExactGP) or model.likelihood is None:
        raise InputDataError(
            f"make_model returned a {type(model).__name__}, which is not fitted by its marginal "
            "likelihood. Pass fit_model, a function that fits it in place."
        )
    if not any(parameter.requires_grad for parameter in model.parameters()):
        return
    try:
        with torch.enable_grad():
            fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model), **options)
    except ModelFittingError:
        warnings.warn(
            "The model could not be fitted, so this step uses its initial hyperparameters.",
            OptimizationWarning,
            stacklevel=2,
        )
