"""The two models, fitted as `fit_gpytorch_mll` fits them, but without autograd."""

from typing import Any

import numpy as np
import torch
from botorch.models import SingleTaskGP
from scipy.optimize import minimize
from scipy.special import expit
from torch import Tensor

from benchmarks.regret.evidence import Array, log_evidence, squared_differences
from botorch_ovr.loop.model import (
    FIT_TOLERANCE,
    LENGTHSCALE_SPREAD,
    NOISE,
    OUTPUTSCALE,
    lengthscale_prior,
    tuned_gp,
)

# Part of each result's key, so that a change of the package's model voids its results.
MODEL_SETTINGS = " ".join(
    f"{x:.6g}"
    for x in (*NOISE, *OUTPUTSCALE, *lengthscale_prior(1), LENGTHSCALE_SPREAD, FIT_TOLERANCE)
)


def fitted_model(X: Tensor, Y: Tensor, *, tuned: bool) -> SingleTaskGP:
    """The package's model if `tuned`, else BoTorch's default. `X` is in the unit cube."""
    if not tuned:
        return fit_default_model(X, Y)
    model = tuned_gp(X, Y, maximize=True)
    fit_tuned(model)
    return model.eval().requires_grad_(False)


def fit_default_model(X: Tensor, Y: Tensor) -> SingleTaskGP:
    model = SingleTaskGP(X, Y)
    fit_default(model)
    return model.eval().requires_grad_(False)


def fit_default(model: Any) -> None:
    """The same objective, start, bounds and optimiser as BoTorch's."""
    kernel, noise = model.covar_module, model.likelihood.noise_covar
    n, d = model.train_inputs[0].shape
    differences, y = squared_differences(model.train_inputs[0].numpy()), model.train_targets.numpy()
    priors = _LogNormals([noise.noise_prior] + [kernel.lengthscale_prior] * d)

    def loss(theta: Array) -> tuple[float, Array]:
        """`theta` is the mean, the noise, and the lengthscales."""
        fit = log_evidence(differences, y, theta[2:], 1.0, theta[1], theta[0])
        log_prior, slope = priors(theta[1:])
        gradient = np.concatenate([[fit.mean, fit.noise], fit.lengthscale])
        gradient[1:] += slope
        return -(fit.value + log_prior) / n, -gradient / n

    start = [0.0, noise.noise.item(), *kernel.lengthscale[0].tolist()]
    floors = [None, float(noise.raw_noise_constraint.lower_bound)]
    floors += [float(kernel.raw_lengthscale_constraint.lower_bound)] * d
    bounds = [(floor, None) for floor in floors]
    theta = torch.from_numpy(minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x)
    model.mean_module.constant, noise.noise, kernel.lengthscale = theta[0], theta[1], theta[2:]


def fit_tuned(model: Any) -> None:
    """The same objective, start, parameters and optimiser as BoTorch's."""
    scaled, noise = model.covar_module, model.likelihood.noise_covar
    kernel, mean = scaled.base_kernel, model.mean_module.constant.item()
    n, d = model.train_inputs[0].shape
    differences, y = squared_differences(model.train_inputs[0].numpy()), model.train_targets.numpy()
    priors = _LogNormals(
        [noise.noise_prior, scaled.outputscale_prior] + [kernel.lengthscale_prior] * d
    )
    intervals = [noise.raw_noise_constraint, scaled.raw_outputscale_constraint]
    intervals += [kernel.raw_lengthscale_constraint] * d
    lower, upper = np.array([(float(i.lower_bound), float(i.upper_bound)) for i in intervals]).T

    def loss(raw: Array) -> tuple[float, Array]:
        """`raw` gives the noise, the output scale, and the lengthscales."""
        share = expit(raw)
        theta = lower + (upper - lower) * share
        fit = log_evidence(differences, y, theta[2:], theta[1], theta[0], mean, matern=True)
        log_prior, slope = priors(theta)
        z = (np.log(theta[2:]) - np.log(theta[2:]).mean()) / LENGTHSCALE_SPREAD
        log_prior -= 0.5 * z @ z + d * np.log(LENGTHSCALE_SPREAD * np.sqrt(2 * np.pi))
        slope[2:] -= z / LENGTHSCALE_SPREAD / theta[2:]
        slope += np.concatenate([[fit.noise, fit.scale], fit.lengthscale])
        return -(fit.value + log_prior) / n, -slope * (upper - lower) * share * (1 - share) / n

    parameters = [noise.raw_noise, scaled.raw_outputscale, kernel.raw_lengthscale]
    start = torch.cat([parameter.detach().flatten() for parameter in parameters]).numpy()
    end = minimize(loss, start, jac=True, method="L-BFGS-B", options={"ftol": FIT_TOLERANCE})
    torch.nn.utils.vector_to_parameters(torch.from_numpy(end.x), parameters)


class _LogNormals:
    """The joint log density of independent log-normal priors, and its gradient."""

    def __init__(self, priors: list[Any]) -> None:
        self._loc = np.array([float(prior.loc) for prior in priors])
        self._width = np.array([float(prior.scale) for prior in priors])

    def __call__(self, theta: Array) -> tuple[float, Array]:
        logs = np.log(theta)
        z = (logs - self._loc) / self._width
        value = -(0.5 * z**2 + logs + np.log(self._width * np.sqrt(2 * np.pi))).sum()
        return value, -(z / self._width + 1) / theta
