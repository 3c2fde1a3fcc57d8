"""The paper's model: a zero-mean GP with given hyperparameters, in plain tensors."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import torch
from botorch.models import SingleTaskGP
from gpytorch.constraints import GreaterThan
from gpytorch.kernels import MaternKernel, RBFKernel, ScaleKernel
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.means import ZeroMean
from scipy.optimize import minimize
from torch import Tensor

from benchmarks.regret.evidence import Array, log_evidence, squared_differences

LENGTHSCALE_BOUNDS = (0.02, 10.0)
# Above this, a noise variance of 1e-8 no longer keeps the kernel matrix positive definite.
SCALE_BOUNDS = (0.05, 100.0)


@dataclass(frozen=True)
class Prior:
    kernel: Literal["se", "matern"]
    lengthscale: tuple[float, ...]
    scale: float
    noise: float

    def covariance(self, A: Tensor, B: Tensor) -> Tensor:
        """`a x d, b x d -> a x b`."""
        lengthscale = A.new_tensor(self.lengthscale)
        A, B = A / lengthscale, B / lengthscale
        squared = torch.addmm(A.square().sum(-1, keepdim=True) + B.square().sum(-1), A, -2 * B.T)
        if self.kernel == "se":
            return self.scale * torch.exp(-0.5 * squared)
        r = math.sqrt(5) * squared.clamp_min(1e-30).sqrt()
        return self.scale * (1 + r + r**2 / 3) * torch.exp(-r)

    def model(self, X: Tensor, y: Tensor) -> SingleTaskGP:
        """The same GP as a BoTorch model, for the package."""
        family = RBFKernel if self.kernel == "se" else MaternKernel
        kernel: Any = ScaleKernel(family(ard_num_dims=X.shape[1])).double()
        kernel.base_kernel.lengthscale = X.new_tensor(self.lengthscale)
        kernel.outputscale = X.new_tensor(self.scale)
        likelihood = GaussianLikelihood(noise_constraint=GreaterThan(0.0, transform=None)).double()
        likelihood.noise = X.new_tensor(self.noise)
        model = SingleTaskGP(
            X,
            y[:, None],
            likelihood=likelihood,
            covar_module=kernel,
            mean_module=ZeroMean(),
            outcome_transform=None,
        )
        return model.eval().requires_grad_(False)


@dataclass(frozen=True)
class Moments:
    """The posterior at m points. `whitened` is L⁻¹ k(data, points), `n x m`."""

    points: Tensor
    mean: Tensor
    variance: Tensor
    whitened: Tensor


class Posterior:
    def __init__(self, prior: Prior, X: Tensor, y: Tensor) -> None:
        self.prior, self.X, self.y = prior, X, y
        noisy = prior.covariance(X, X) + prior.noise * torch.eye(len(X), dtype=X.dtype)
        self.factor = torch.linalg.cholesky(noisy)
        self.residual = self.whiten(y[:, None])[:, 0]

    def whiten(self, columns: Tensor) -> Tensor:
        return torch.linalg.solve_triangular(self.factor, columns, upper=False)

    def at(self, points: Tensor) -> Moments:
        whitened = self.whiten(self.prior.covariance(self.X, points))
        variance = (self.prior.scale - whitened.square().sum(0)).clamp_min(1e-14)
        return Moments(points, self.residual @ whitened, variance, whitened)

    def covariance(self, a: Moments, b: Moments) -> Tensor:
        return self.prior.covariance(a.points, b.points) - a.whitened.T @ b.whitened


def fit_prior(X: Tensor, y: Tensor, previous: Prior) -> Prior:
    """The SE prior of greatest marginal likelihood, searched from `previous` and afresh."""
    differences, targets, d = squared_differences(X.numpy()), y.numpy(), X.shape[1]

    def loss(logs: Array) -> tuple[float, Array]:
        theta = np.exp(logs)
        fit = log_evidence(differences, targets, theta[1:], theta[0], previous.noise, 0.0)
        return -fit.value / len(y), -np.append(fit.scale, fit.lengthscale) * theta / len(y)

    bounds = np.log([SCALE_BOUNDS] + [LENGTHSCALE_BOUNDS] * d)
    starts = np.log([[previous.scale, *previous.lengthscale], [1.0] + [0.2] * d])
    options = {"ftol": 1e-6}
    fits = [minimize(loss, start, jac=True, bounds=bounds, options=options) for start in starts]
    scale, *lengthscale = np.exp(min(fits, key=lambda fit: fit.fun).x).tolist()
    return Prior("se", tuple(lengthscale), scale, previous.noise)
