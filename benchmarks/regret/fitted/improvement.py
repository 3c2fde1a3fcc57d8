"""BoTorch's LogEI family on the study's two models, with gradients in closed form.

The values and gradients are BoTorch's, as tests show, at a fifth of the cost.
"""

from typing import Any

import numpy as np
import torch
from botorch.acquisition import AcquisitionFunction
from botorch.acquisition.analytic import _log_ei_helper
from botorch.acquisition.logei import TAU_RELU
from botorch.utils.sampling import draw_sobol_normal_samples
from gpytorch.kernels import ScaleKernel
from linear_operator.utils.cholesky import psd_safe_cholesky
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr
from torch import Tensor

from benchmarks.regret.evidence import Array, correlation

NUM_SAMPLES = 512


class _WithGradient(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, X: Tensor, value: Tensor, gradient: Tensor) -> Tensor:
        ctx.gradient = gradient
        return value

    @staticmethod
    def backward(ctx: Any, pull: Tensor) -> tuple[Tensor, None, None]:
        return (pull[:, None] * ctx.gradient)[:, None], None, None


class _Improvement(AcquisitionFunction):
    """Whitens the noisy data and the noiseless `baseline` with one joint Cholesky factor."""

    def __init__(self, model: Any, baseline: Tensor) -> None:
        super().__init__(model)
        data = model.train_inputs[0]
        kernel, self.variance = model.covar_module, 1.0
        # Only the package's model has an output scale, and its kernel is Matérn-5/2.
        self.matern = isinstance(kernel, ScaleKernel)
        if self.matern:
            kernel, self.variance = kernel.base_kernel, kernel.outputscale.item()
        self.lengthscale = kernel.lengthscale.detach()[0].numpy()
        self.scale = model.outcome_transform.stdvs.item()
        constant = model.mean_module.constant.item()
        self.shift = model.outcome_transform.means.item() + self.scale * constant
        self.known = torch.cat([data, baseline]).numpy() / self.lengthscale
        n, K = len(data), self._kernel(self.known)[0]
        L = np.zeros_like(K)
        L[:n, :n] = np.linalg.cholesky(K[:n, :n] + model.likelihood.noise.item() * np.eye(n))
        L[n:, :n] = solve_triangular(L[:n, :n], K[:n, n:], lower=True).T
        L[n:, n:] = psd_safe_cholesky(torch.from_numpy(K[n:, n:] - L[n:, :n] @ L[n:, :n].T)).numpy()
        self.baseline_rows = L[n:]
        self.whiten = solve_triangular(L, np.eye(len(L)), lower=True)
        self.residual = self.whiten[:n, :n] @ (model.train_targets.numpy() - constant)

    def forward(self, X: Tensor) -> Tensor:
        """`b x 1 x d -> b`."""
        z = X.detach().numpy()[:, 0] / self.lengthscale
        k, steepness = self._kernel(z)
        w = k @ self.whiten.T
        std = np.sqrt(np.maximum(self.variance - (w * w).sum(-1), 1e-14))
        value, by_w, by_std = self._score(w, std)
        if not X.requires_grad:
            return torch.from_numpy(value)
        pull = (by_w - (by_std / std)[:, None] * w) @ self.whiten * steepness
        gradient = (pull @ self.known - pull.sum(-1, keepdims=True) * z) / self.lengthscale
        return _WithGradient.apply(X, torch.from_numpy(value), torch.from_numpy(gradient))

    def _kernel(self, z: Array) -> tuple[Array, Array]:
        value, steepness = correlation(cdist(z, self.known, "sqeuclidean"), matern=self.matern)
        return self.variance * value, self.variance * steepness

    def _score(self, w: Array, std: Array) -> tuple[Array, Array, Array]:
        """The value, and its derivatives in the whitened covariances and in the remaining σ."""
        raise NotImplementedError


class AnalyticImprovement(_Improvement):
    """`LogExpectedImprovement`."""

    def __init__(self, model: Any, best_f: float) -> None:
        super().__init__(model, model.train_inputs[0][:0])
        self.best = (best_f - self.shift) / self.scale

    def _score(self, w: Array, std: Array) -> tuple[Array, Array, Array]:
        u = (w @ self.residual - self.best) / std
        log_h = _log_ei_helper(torch.from_numpy(u)).numpy()
        slope = np.exp(log_ndtr(u) - log_h)
        by_w = (slope / std)[:, None] * self.residual
        return log_h + np.log(self.scale * std), by_w, (1 - slope * u) / std


class SampledImprovement(_Improvement):
    """The log improvement over `best_f` and over joint samples of f at `baseline`.

    Without `best_f` this is `qLogNoisyExpectedImprovement`. With pending points as the baseline,
    it is the log of what one more point adds to qEI.
    """

    def __init__(
        self, model: Any, baseline: Tensor, best_f: float = -np.inf, normals: Tensor | None = None
    ) -> None:
        super().__init__(model, baseline)
        if normals is None:
            normals = draw_sobol_normal_samples(len(baseline) + 1, NUM_SAMPLES, dtype=torch.double)
        data = np.tile(self.residual, (len(normals), 1))
        latent = np.concatenate([data, normals[:, :-1].numpy()], axis=1)
        best = np.maximum(
            (latent @ self.baseline_rows.T).max(-1), (best_f - self.shift) / self.scale
        )
        # The improvement of each sample, in units of τ, is (w, σ, 1) times its row.
        self.rows = np.column_stack([latent, normals[:, -1].numpy(), -best]) * self.scale / TAU_RELU

    def _score(self, w: Array, std: Array) -> tuple[Array, Array, Array]:
        x = np.column_stack([w, std, np.ones_like(std)]) @ self.rows.T
        # BoTorch's fat softplus. Nearly all samples lie where the softplus is a plain ramp.
        ramp, slope = np.maximum(x, 0), (x > 0).astype(float)
        bend = np.abs(x) < 50
        ramp[bend], slope[bend] = np.logaddexp(0, x[bend]), 1 / (1 + np.exp(-x[bend]))
        cauchy = 1 / (1 + x * x)
        total = ramp.sum(-1) + 0.1 * cauchy.sum(-1)
        by = (slope - 0.2 * x * cauchy * cauchy) @ self.rows / total[:, None]
        return np.log(TAU_RELU * total / len(self.rows)), by[:, :-2], by[:, -2]
