"""The default `SingleTaskGP`, fitted as `fit_gpytorch_mll` fits it, but without autograd."""

from typing import Any

import numpy as np
import torch
from botorch.models import SingleTaskGP
from scipy.optimize import minimize
from torch import Tensor

from benchmarks.regret.evidence import Array, log_evidence, squared_differences


def fit_default_model(X: Tensor, Y: Tensor) -> SingleTaskGP:
    """The same objective, start, bounds and optimiser as BoTorch's. `X` is in the unit cube."""
    model: Any = SingleTaskGP(X, Y)
    kernel, noise = model.covar_module, model.likelihood.noise_covar
    n, d = X.shape
    differences, y = squared_differences(X.numpy()), model.train_targets.numpy()
    priors = [noise.noise_prior] + [kernel.lengthscale_prior] * d
    loc = np.array([float(prior.loc) for prior in priors])
    width = np.array([float(prior.scale) for prior in priors])

    def loss(theta: Array) -> tuple[float, Array]:
        """`theta` is the mean, the noise, and the lengthscales."""
        fit = log_evidence(differences, y, theta[2:], 1.0, theta[1], theta[0])
        logs = np.log(theta[1:])
        z = (logs - loc) / width
        log_prior = -(0.5 * z**2 + logs + np.log(width * np.sqrt(2 * np.pi))).sum()
        gradient = np.concatenate([[fit.mean, fit.noise], fit.lengthscale])
        gradient[1:] -= (z / width + 1) / theta[1:]
        return -(fit.value + log_prior) / n, -gradient / n

    start = [0.0, noise.noise.item(), *kernel.lengthscale[0].tolist()]
    floors = [None, float(noise.raw_noise_constraint.lower_bound)]
    floors += [float(kernel.raw_lengthscale_constraint.lower_bound)] * d
    bounds = [(floor, None) for floor in floors]
    theta = torch.from_numpy(minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x)
    model.mean_module.constant, noise.noise, kernel.lengthscale = theta[0], theta[1], theta[2:]
    return model.eval().requires_grad_(False)
