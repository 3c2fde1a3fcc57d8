"""From fitted numbers to a BoTorch model."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from botorch.models import ModelListGP, SingleTaskGP
from botorch.models.model import Model
from botorch.models.transforms import ChainedInputTransform, Normalize
from botorch.models.transforms.input import InputTransform
from botorch.posteriors import GPyTorchPosterior
from botorch.settings import validate_input_scaling
from gpytorch.distributions import MultivariateNormal
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.means import ConstantMean
from gpytorch.settings import min_fixed_noise
from torch import Tensor

from botorch_ovr.model import priors
from botorch_ovr.model.blanking import BlankInactive
from botorch_ovr.model.evidence import BEND, NOISE
from botorch_ovr.model.fit import Fit, OutcomeFit, Share, shares_of
from botorch_ovr.model.inputs import Array, Inputs
from botorch_ovr.model.kernel import build_kernel
from botorch_ovr.model.settings import default_settings
from botorch_ovr.model.warp import Warp


class FittedGP(SingleTaskGP):
    """The GP of one outcome, at its most probable hyperparameters. It carries its fit."""

    ovr_share: Share

    def posterior(
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: Any = None,
    ) -> Any:
        """Where a penalty is more likely than not, that is the mean."""
        posterior = super().posterior(X, output_indices, observation_noise)
        penalty = self.ovr_share.fit.penalty
        if (
            penalty
            and penalty.column == self.ovr_share.column
            and "outcome_transform" in self._modules
        ):
            normal, points = posterior.distribution, X.detach().flatten(end_dim=-2)
            spared = penalty.spared.log_chance(points).view(X.shape[:-1]) > math.log(0.5)
            mean = normal.mean.where(spared, penalty.value)
            posterior = GPyTorchPosterior(MultivariateNormal(mean, normal.lazy_covariance_matrix))
        return posterior if posterior_transform is None else posterior_transform(posterior, X=X)


def without_penalty(model: Model) -> Model:
    """The same modules as a plain `SingleTaskGP`, if it is ours. The package knows of penalties."""
    if type(model) is not FittedGP:
        return model
    plain = copy.copy(model)
    plain.__class__ = SingleTaskGP
    return plain


def model_of(fit: Fit, *, private: bool = False) -> Model:
    return carrying([build_gp(outcome, FittedGP) for outcome in fit.outcomes], fit, private=private)


def carrying(models: list[Model], fit: Fit, *, private: bool = False) -> Model:
    """One model of all outcomes. Each part carries the fit, since hosts take lists apart."""
    for column, model in enumerate(models):
        model.ovr_share = Share(fit, column, private)
    return (models[0] if len(models) == 1 else ModelListGP(*models)).eval()


def with_coding(model: Model, coding: list[list[Any]]) -> Model:
    """For a model from `carrying`, which is changed in place."""
    fit = replace(shares_of(model)[0].fit, coding=coding)
    return carrying(list(model.models) if len(fit.maximize) > 1 else [model], fit)


def build_gp(outcome: OutcomeFit, kind: type = SingleTaskGP) -> SingleTaskGP:
    data, scale, theta = outcome.data, outcome.scale, outcome.theta
    # BoTorch's threshold for a constant Y is absolute, and would depend on the units.
    least_std = max(1e-14 * abs(scale.best), torch.finfo(data.Y.dtype).tiny)
    bend = math.expm1(theta[BEND]) / scale.span if scale.worst != scale.best else 0.0
    warp, Yvar = Warp(scale.best, scale.worst, bend, min_stdv=least_std).to(data.Y), data.Yvar
    # Constant Y and data outside the bounds are ordinary here, not a mistake in scaling.
    with default_settings(), validate_input_scaling(False):
        if Yvar is not None:
            # GPyTorch would do the same, with a warning.
            least = 1.001 * max(min_fixed_noise.value(Yvar.dtype), priors.NOISE.lower)
            Yvar = torch.maximum(Yvar, least / warp(data.Y, torch.ones_like(Yvar))[1])
        model = kind(
            data.X.clone(),
            data.Y.clone(),
            Yvar,
            likelihood=_likelihood(theta) if Yvar is None else None,
            covar_module=build_kernel(outcome.inputs, theta),
            outcome_transform=warp,
            input_transform=_input_transform(outcome.inputs),
        )
    if outcome.maximize is not None:
        targets = model.train_targets
        model.mean_module.constant = targets.min() if outcome.maximize else targets.max()
    model.mean_module.requires_grad_(False)
    return model


def sample_in_place(model: Model) -> int:
    """Give our copy of a model a batch of plausible hyperparameters, and return their number.

    A model that is not ours, or whose kernel has been changed since, is taken at its word.
    """
    outcome = next((share.outcome for share in shares_of(model)), None)
    if outcome is None:
        return 1
    fitted = build_kernel(outcome.inputs, outcome.theta).parameters()
    ours, theirs = (
        torch.cat([p.detach().cpu().double().flatten() for p in each])
        for each in (fitted, model.covar_module.parameters())
    )
    if ours.shape != theirs.shape or not ours.allclose(theirs) or outcome.samples is None:
        return 1
    (thetas, means), like = outcome.samples, model.train_targets
    model.covar_module = build_kernel(outcome.inputs, thetas).to(like).requires_grad_(False)
    model.mean_module = ConstantMean(batch_shape=torch.Size([len(means)])).to(like)
    model.mean_module.requires_grad_(False).constant = like.new_tensor(means)
    if outcome.data.Yvar is None:
        model.likelihood = _likelihood(thetas).to(like)
    return len(means)


def _likelihood(theta: Array) -> GaussianLikelihood:
    noise = torch.from_numpy(np.exp(theta[..., NOISE, None]))
    laws = priors.NOISE.prior(), priors.NOISE.constraint()
    likelihood = GaussianLikelihood(*laws, batch_shape=noise.shape[:-1]).double()
    likelihood.noise = noise
    return likelihood


def _input_transform(inputs: Inputs) -> InputTransform | None:
    scaled = inputs.ordered if inputs.categories else None
    normalize = Normalize(inputs.bounds.shape[1], scaled, inputs.bounds) if inputs.ordered else None
    if inputs.conditions is None:
        return normalize
    blank = BlankInactive(inputs.conditions)
    return ChainedInputTransform(blank=blank, normalize=normalize) if normalize else blank
