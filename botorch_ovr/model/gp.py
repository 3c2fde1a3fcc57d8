"""From fitted numbers to a BoTorch model."""

import math
from dataclasses import dataclass
from functools import reduce
from operator import mul
from typing import Any

import numpy as np
import torch
from botorch.models import SingleTaskGP
from botorch.models.kernels.categorical import CategoricalKernel
from botorch.models.model import Model
from botorch.models.transforms import ChainedInputTransform, Normalize
from botorch.models.transforms.input import InputTransform
from botorch.settings import validate_input_scaling
from gpytorch.kernels import Kernel, MaternKernel, ScaleKernel
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.priors import NormalPrior
from gpytorch.settings import min_fixed_noise

from botorch_ovr.model import priors
from botorch_ovr.model.blanking import BlankInactive
from botorch_ovr.model.hyperparameters import Scale, evidence_of, most_probable
from botorch_ovr.model.inputs import Array, Inputs, as_array
from botorch_ovr.model.observations import Observations
from botorch_ovr.model.settings import default_settings
from botorch_ovr.model.success import noted_successes
from botorch_ovr.model.warp import Warp
from botorch_ovr.posterior.input_warnings import note_direction, noted_direction
from botorch_ovr.posterior.snapshot import training_inputs
from botorch_ovr.space.region import Region


@dataclass(frozen=True)
class Blueprint:
    """All that defines the GP of one outcome.

    Attributes:
        data: Finite values of that outcome.
        maximize: None if neither direction is sought.
        theta: The hyperparameters, as `model.evidence` lists them.
    """

    data: Observations
    inputs: Inputs
    scale: Scale
    maximize: bool | None
    theta: Array

    @classmethod
    def fit(
        cls,
        data: Observations,
        region: Region,
        maximize: bool | None,
        start: Array | None = None,
        *,
        tune: bool = True,
    ) -> "Blueprint":
        """Without `tune`, the hyperparameters stay at `start`."""
        inputs, scale = Inputs.of(region, data.X), Scale.of(as_array(data.Y[:, 0]), maximize)
        if tune or start is None:
            evidence = evidence_of(data, inputs, scale, directed=maximize is not None)
            start = most_probable(evidence, start)
        return cls(data, inputs, scale, maximize, start)

    def build(self) -> SingleTaskGP:
        # Constant Y and data outside the bounds are ordinary here, not a mistake in scaling.
        with default_settings(), validate_input_scaling(False):
            model = SingleTaskGP(**self.arguments())
        self.set_hyperparameters(model)
        return model

    def arguments(self) -> dict[str, Any]:
        """Those of `SingleTaskGP`."""
        data, scale = self.data, self.scale
        # BoTorch's threshold for a constant Y is absolute, and would depend on the units.
        least_std = max(1e-14 * abs(scale.best), torch.finfo(data.Y.dtype).tiny)
        bend = math.expm1(self.theta[-1]) / scale.span if scale.worst != scale.best else 0.0
        warp = Warp(scale.best, scale.worst, bend, min_stdv=least_std).to(data.Y)
        Yvar, likelihood = data.Yvar, None
        if Yvar is None:
            likelihood = GaussianLikelihood(priors.NOISE.prior(), priors.NOISE.constraint())
        else:
            # GPyTorch would do the same, with a warning.
            least = 1.001 * max(min_fixed_noise.value(Yvar.dtype), priors.NOISE.lower)
            Yvar = torch.maximum(Yvar, least / warp(data.Y, torch.ones_like(Yvar))[1])
        return {
            "train_X": data.X.clone(),
            "train_Y": data.Y.clone(),
            "train_Yvar": Yvar,
            "likelihood": likelihood,
            "covar_module": self._kernel(),
            "outcome_transform": warp,
            "input_transform": self._input_transform(),
        }

    def set_hyperparameters(self, model: SingleTaskGP) -> None:
        """For a model that was made from `arguments`."""
        set_kernel_and_noise(model, self.theta)
        targets = model.train_targets
        if self.maximize is not None:
            model.mean_module.constant = targets.min() if self.maximize else targets.max()
            note_direction(model, self.maximize)
        model.mean_module.requires_grad_(False)

    def _input_transform(self) -> InputTransform | None:
        inputs, dim = self.inputs, self.data.X.shape[1]
        scaled = inputs.ordered if inputs.categories else None
        normalize = Normalize(dim, scaled, inputs.bounds) if inputs.ordered else None
        if inputs.conditions is None:
            return normalize
        blank = BlankInactive(inputs.conditions)
        return ChainedInputTransform(blank=blank, normalize=normalize) if normalize else blank

    def _kernel(self) -> Kernel:
        ordered, categories = self.inputs.ordered, self.inputs.categories
        factors = []
        if ordered:
            law = priors.lengthscale_prior(len(ordered) + len(categories))
            matern = MaternKernel(nu=2.5, **_options(law, ordered, alone=not categories))
            spread = NormalPrior(priors.precise(0.0), priors.precise(priors.LENGTHSCALE_SPREAD))
            matern.register_prior("spread_prior", spread, priors.deviations, priors.set_deviations)
            factors.append(matern)
        if categories:
            law = priors.category_prior(len(categories))
            factors.append(CategoricalKernel(**_options(law, categories, alone=not ordered)))
        return ScaleKernel(
            reduce(mul, factors),
            outputscale_prior=priors.OUTPUTSCALE.prior(),
            outputscale_constraint=priors.OUTPUTSCALE.constraint(),
        )


def observations_of(model: Model) -> Observations | None:
    """The data of a model of ours, with NaN at its failures. None for any other model."""
    if not is_own(model):
        return None
    X, known = training_inputs(model)[0], type(model.likelihood) is not GaussianLikelihood
    assert X is not None
    noise = model.likelihood.noise.unsqueeze(-1) if known else None
    Y, Yvar = model.outcome_transform.untransform(model.train_targets.unsqueeze(-1), noise)
    X = torch.cat([X, *(success.bad.to(X) for success in noted_successes(model))])
    missing = Y.new_full((len(X) - len(Y), 1), torch.nan)
    return Observations(X, torch.cat([Y, missing]), torch.cat([Yvar, missing]) if known else None)


def is_own(model: Model) -> bool:
    """Whether it is the GP of one objective, as `Blueprint` builds it."""
    warped = type(getattr(model, "outcome_transform", None)) is Warp
    return warped and noted_direction(model) is not None and model.train_targets.ndim == 1


def factors_of(model: SingleTaskGP) -> list[Kernel]:
    """The kernel of the ordered inputs, then that of the categories. Either may be absent."""
    correlation = model.covar_module.base_kernel
    return list(getattr(correlation, "kernels", [correlation]))


def set_kernel_and_noise(model: SingleTaskGP, theta: Array) -> None:
    values, factors = model.train_targets.new_tensor(np.exp(theta[:-1])), factors_of(model)
    lengthscales = values[:-2].split([factor.ard_num_dims for factor in factors])
    for factor, lengthscale in zip(factors, lengthscales, strict=True):
        factor.lengthscale = lengthscale
    model.covar_module.outputscale = values[-2]
    if type(model.likelihood) is GaussianLikelihood:
        model.likelihood.noise = values[-1]


def _options(law: priors.Hyperprior, columns: list[int], *, alone: bool) -> dict[str, Any]:
    return {
        "ard_num_dims": len(columns),
        "active_dims": None if alone else columns,
        "lengthscale_prior": law.prior(),
        "lengthscale_constraint": law.constraint(),
    }
