"""The outcome transform of our own model: a logarithm on the bad side, then standardisation."""

from typing import Any

import torch
from botorch.models.transforms.outcome import Standardize
from botorch.posteriors import GPyTorchPosterior, Posterior
from gpytorch.distributions import MultivariateNormal
from linear_operator.operators import DiagLinearOperator
from torch import Tensor

# The Gaussian that stands in for the posterior is exact at its median, and this many σ toward
# the good side, which is where an acquisition function looks.
_MATCHED_SIGMAS = 2.0


class Warp(Standardize):
    """`best + log(1 + bend · (Y − best)) / bend` between the best and the worst value.

    Beyond them it goes on straight, so it is defined for all Y, and its slope at `best` is 1. A
    `bend` of 0 leaves BoTorch's `Standardize`. Its sign is that of `worst − best`.
    """

    shape: Tensor

    def __init__(
        self, best: float = 0.0, worst: float = 0.0, bend: float = 0.0, **options: Any
    ) -> None:
        super().__init__(**{"m": 1} | options)
        self.register_buffer("shape", torch.tensor([best, worst, bend], dtype=torch.float64))

    @property
    def is_bent(self) -> bool:
        return bool(self.shape[2] != 0)

    def bent(self, Y: Tensor) -> tuple[Tensor, Tensor]:
        """The values before they are standardised, and their slopes."""
        best, worst, bend = self.shape.tolist()
        if bend == 0:
            return Y, torch.ones_like(Y)
        inside = Y.clamp(*sorted((best, worst)))
        slope = 1 / (1 + bend * (inside - best))
        return best + torch.log1p(bend * (inside - best)) / bend + slope * (Y - inside), slope

    def unbent(self, W: Tensor) -> tuple[Tensor, Tensor]:
        """The inverse of `bent`, and its slopes."""
        best, worst, bend = self.shape.tolist()
        if bend == 0:
            return W, torch.ones_like(W)
        end = self.bent(self.shape[1].double())[0].item() if worst != best else best
        inside = W.clamp(*sorted((best, end)))
        growth = torch.expm1(bend * (inside - best))
        return best + growth / bend + (1 + growth) * (W - inside), 1 + growth

    def forward(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        W, slope = self.bent(Y)
        return super().forward(W, None if Yvar is None else Yvar * slope.square(), X)

    def untransform(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        W, variance = super().untransform(Y, Yvar, X)
        Y, slope = self.unbent(W)
        return Y, None if variance is None else variance * slope.square()

    def untransform_posterior(self, posterior: Posterior, X: Tensor | None = None) -> Posterior:
        """A Gaussian about the median, because BoTorch's analytic functions and lists need one."""
        posterior = super().untransform_posterior(posterior, X)
        if not self.is_bent:
            return posterior
        normal = posterior.distribution
        median, slope = self.unbent(normal.mean)
        std = normal.lazy_covariance_matrix.diagonal().clamp_min(torch.finfo(slope.dtype).tiny)
        step = -_MATCHED_SIGMAS * std.sqrt() * self.shape[2].sign()
        # A secant over a short step is all rounding error, and the tangent serves as well.
        long = (step * self.shape[2]).abs() > torch.finfo(step.dtype).eps ** 0.25
        step = step.where(long, 1 / self.shape[2].to(step))
        secant = (self.unbent(normal.mean + step)[0] - median) / step
        scale = DiagLinearOperator(secant.where(long, slope))
        covariance = scale @ normal.lazy_covariance_matrix @ scale
        return GPyTorchPosterior(MultivariateNormal(median, covariance))

    def subset_output(self, idcs: list[int]) -> "Warp":
        subset: Warp = super().subset_output(idcs)
        subset.shape = self.shape.clone()
        return subset

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *args: Any) -> None:
        # The state of a model that was only standardised has no shape.
        if prefix + "means" in state:
            state.setdefault(prefix + "shape", torch.zeros_like(self.shape))
        super()._load_from_state_dict(state, prefix, *args)
