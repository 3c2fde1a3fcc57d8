"""The criterion and the value of a batch, for given optima and pending points."""

from typing import Literal

import torch
from gpytorch.settings import min_fixed_noise
from torch import Tensor

from botorch_ovr.acquisition.lookahead import Lookahead, Targets, std_drop
from botorch_ovr.acquisition.noise import ObservationNoise
from botorch_ovr.posterior.latent_gp import LatentGP

Form = Literal["std", "variance", "share"]

# As a share of the data's extent.
_COINCIDENT = 1e-6


class Criterion:
    """Maps `b x q x d` batches to `b` numbers. `weights` (`E x M x G`) are those of the targets.

    The paper's criterion is the form "std": the mean σ that a batch leaves at the sampled optima,
    less `c` times the σ at the batch.
    """

    def __init__(
        self,
        gp: LatentGP,
        targets: Targets,
        weights: Tensor,
        pending: Tensor,
        noise: ObservationNoise,
        form: Form,
        c: float,
    ) -> None:
        self._lookahead = lookahead = Lookahead(gp, targets, pending, noise)
        self._form, self._c = form, c
        self._floor = 1e-3 * lookahead.resolution
        least = 4 * lookahead.resolution if form == "share" else self._floor
        self._variance = torch.maximum(lookahead.variance, least).unsqueeze(1)
        self._weights = weights.unsqueeze(1)
        # G. What the uncertainty of each target at the query itself counts for.
        self._own_weights = weights.sum((0, 1))
        if form == "share":
            self._weights = self._weights / self._variance
        # 1 x M. Their sum is s, the uncertainty at the optima before a batch is observed.
        self._terms = (self._weights * self._uncertainty(self._variance)).sum((0, 3))
        self._before = self._terms.sum()
        resolved = (lookahead.variance <= 4 * lookahead.resolution) | (weights == 0)
        self.nothing_to_learn = bool(resolved.all()) or _observed_exactly(
            gp, targets, pending, lookahead.variance
        )
        self.batches_at_once = lookahead.batches_at_once

    def value(self, X: Tensor) -> Tensor:
        return self._before - self._gain(X)

    def share_removed(self, X: Tensor) -> Tensor:
        return self._gain(X) / self._before

    def exploration(self, X: Tensor) -> Tensor:
        """The uncertainty at the batch itself, as a share of the prior's."""
        own = self._lookahead(X, own=True)[1]
        assert own is not None
        prior = self._lookahead.prior_scale
        return self._own_uncertainty(own) / (
            1 if self._form == "share" else self._uncertainty(prior).sum()
        )

    def standard_error(self, X: Tensor, baseline: Tensor | None) -> Tensor:
        start = self._terms if baseline is None else self._drop_at_each(baseline.unsqueeze(0))
        terms = start - self._drop_at_each(X)
        count = terms.shape[-1]
        return terms.std(-1) * count**0.5 if count > 1 else terms[:, 0] + torch.inf

    def _gain(self, X: Tensor) -> Tensor:
        explained, own = self._lookahead(X, own=self._c > 0)
        gain = self._drops(explained).sum((0, 2, 3))
        return gain if own is None else gain + self._c * self._own_uncertainty(own)

    def _drop_at_each(self, X: Tensor) -> Tensor:
        """`b x M`."""
        return self._drops(self._lookahead(X, own=False)[0]).sum((0, 3))

    def _drops(self, explained: Tensor) -> Tensor:
        """The weighted fall of each uncertainty: `E x b x M x G`."""
        if self._form == "std":
            explained = std_drop(self._variance, explained, self._floor)
        return explained * self._weights

    def _own_uncertainty(self, variance: Tensor) -> Tensor:
        """`E x b x q x G -> b`."""
        uncertainty = self._uncertainty(torch.maximum(variance, self._floor))
        if self._form == "share":
            uncertainty = (uncertainty / self._lookahead.prior_scale).sqrt()
        return uncertainty.mean((0, 2)) @ self._own_weights

    def _uncertainty(self, variance: Tensor) -> Tensor:
        return variance.sqrt() if self._form == "std" else variance


def _observed_exactly(gp: LatentGP, targets: Targets, pending: Tensor, variance: Tensor) -> bool:
    """Whether all optima are data without noise, so that their σ is only GPyTorch's jitter."""
    jitter = min_fixed_noise.value(gp.user_like.dtype) * targets.directions.square().sum(-1)
    exact = bool((variance <= 1.01 * jitter).all())
    return exact and coincide(targets.points, torch.cat([gp.train_X, pending]))


def coincide(points: Tensor, data: Tensor) -> bool:
    """Whether each point is one of the data."""
    if len(data) == 0:
        return False
    extent = data.amax(0) - data.amin(0)
    extent = extent.where(extent > 0, 1.0)
    return all(
        torch.cdist(chunk / extent, data / extent, p=torch.inf).amin(-1).max() <= _COINCIDENT
        for chunk in points.split(1024)
    )
