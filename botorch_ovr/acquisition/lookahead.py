"""How much an observation would shrink the posterior variance at the optima.

The variance after an observation does not depend on the value observed, so all of this is exact.
Shapes follow the glossary in `posterior.process`.
"""

from dataclasses import dataclass
from functools import reduce
from operator import add

import torch
from torch import Tensor

from botorch_ovr.acquisition.noise import ObservationNoise, noise_blocks
from botorch_ovr.posterior.latent_gp import Block, LatentGP
from botorch_ovr.posterior.process import block_diagonal, cholesky, diagonal_blocks

_ELEMENTS_AT_ONCE = 2**19


def std_drop(variance: Tensor, explained: Tensor, floor: Tensor) -> Tensor:
    """How far the standard deviation falls when `explained` of `variance` is removed.

    Written as a quotient: the difference of two roots loses every digit for a small drop. The
    `floor` on what remains keeps the gradient finite.
    """
    explained = torch.minimum(explained, variance)
    return explained / (variance.sqrt() + torch.maximum(variance - explained, floor).sqrt())


def _rounding(like: Tensor) -> float:
    """The error of a posterior variance, as a share of the prior variance."""
    return torch.finfo(like.dtype).eps ** 0.8


@dataclass(frozen=True)
class Targets:
    """The numbers whose uncertainty counts: G weighted sums of the outputs at each optimum."""

    points: Tensor  # M x d
    directions: Tensor  # M x G x m, or 1 x G x m if the optima share them
    # 1 x d. If given, the first target is its difference to the same sum at this point.
    reference: Tensor | None = None


class Lookahead:
    """The variance of the targets, given the pending points, and what a batch would remove."""

    def __init__(
        self, gp: LatentGP, targets: Targets, pending: Tensor, noise: ObservationNoise
    ) -> None:
        self._parts = [
            _BlockLookahead(gp, block, targets, pending, noise)
            for block in gp.blocks
            if targets.directions[..., block.outputs].any()
        ]
        # E x M x G. Independent processes add their variances, and what they explain.
        self.variance = reduce(add, (part.variance for part in self._parts)).clamp_min(0)
        # G. The size of the prior variance, and the variance below which all is rounding error.
        self.prior_scale = reduce(add, (part.prior_scale for part in self._parts))
        self.resolution = _rounding(pending) * self.prior_scale
        anchors = len(targets.points) * targets.directions.shape[1] + len(pending)
        self._row_size = gp.num_members * (gp.num_observations + anchors)

    def batches_at_once(self, q: int, extra: int) -> int:
        """`extra` is the number of other elements that each point takes."""
        return max(1, _ELEMENTS_AT_ONCE // (q * (self._row_size + extra + q)))

    def __call__(self, X: Tensor, *, own: bool) -> tuple[Tensor, Tensor | None]:
        """For `b x q x d` batches, the variance that each explains (`E x b x M x G`).

        With `own`, also the variance at each of its points given the others (`E x b x q x G`).
        """
        explained, variances = zip(*(part(X, own=own) for part in self._parts), strict=True)
        return reduce(add, explained), reduce(add, variances) if own else None


class _BlockLookahead:
    def __init__(
        self,
        gp: LatentGP,
        block: Block,
        targets: Targets,
        pending: Tensor,
        noise: ObservationNoise,
    ) -> None:
        self._gp, self._block, self._noise = gp, block, noise
        process, points = block.process, targets.points
        self._weights = targets.directions[..., block.outputs]
        # G x k x k. Its product with a covariance is the variance of a target, over all optima.
        self._mean_outer = (self._weights.unsqueeze(-1) * self._weights.unsqueeze(-2)).mean(0)
        self._count = len(points)
        self._contrast = targets.reference is not None
        # Observing one point twice without noise would make the covariance singular.
        self._least_noise = _rounding(points) * process.variance_scale
        self.prior_scale = process.variance_scale * self._weights.square().sum(-1).mean(0)

        reference = points[:0] if targets.reference is None else targets.reference
        self._first_pending = (len(points) + len(reference)) * process.num_outputs
        self._covariances = process.anchored(torch.cat([points, reference, pending]))
        self.variance = self._target_variance(points, reference)
        self._pending: tuple[Tensor, Tensor] | None = None
        if len(pending):
            within, cross = self._covariances(pending.unsqueeze(0))
            factor = self._factor(within + self._noise_matrix(pending.unsqueeze(0)))
            whitened = torch.linalg.solve_triangular(factor, self._to_targets(cross), upper=False)
            self.variance = self.variance - self._by_target(whitened.square().sum(-2))[:, 0]
            self._pending = factor[:, 0], whitened[:, 0]

    def __call__(self, X: Tensor, *, own: bool) -> tuple[Tensor, Tensor | None]:
        within, cross = self._covariances(X)
        to_targets = self._to_targets(cross)
        if self._pending is not None:
            factor, whitened_targets = self._pending
            to_pending = cross[..., self._first_pending :].flatten(1, 2)
            shared = torch.linalg.solve_triangular(factor.mT, to_pending, upper=True, left=False)
            to_targets = to_targets - (shared @ whitened_targets).view_as(to_targets)
            shared = shared.unflatten(1, within.shape[1:3])
            within = within - shared @ shared.mT

        noise = self._noise_matrix(X)
        if within.shape[-1] == 1:
            within = within.clamp_min(0)
            explained = (to_targets.square() / (within + noise)).squeeze(-2)
            return self._by_target(explained), within * self._mean_outer[:, 0, 0] if own else None
        factor = self._factor(within + noise)
        whitened = torch.linalg.solve_triangular(factor, to_targets, upper=False)
        explained = self._by_target(whitened.square().sum(-2))
        return explained, self._given_the_others(factor, noise) if own else None

    def _given_the_others(self, factor: Tensor, noise: Tensor) -> Tensor:
        """A block of a precision matrix is the inverse of that block's leave-one-out covariance."""
        k = self._block.process.num_outputs
        precision = diagonal_blocks(torch.cholesky_inverse(factor), k)
        covariance = torch.linalg.inv(precision) - diagonal_blocks(noise, k)
        return covariance.flatten(-2) @ self._mean_outer.flatten(-2).T

    def _target_variance(self, points: Tensor, reference: Tensor) -> Tensor:
        against = self._block.process.anchored(reference if self._contrast else points[:1])
        own, cross = zip(*(against(X.unsqueeze(1)) for X in points.split(1024)), strict=True)
        variance = self._quadratic(torch.cat(own, dim=1))
        if self._contrast:
            change = against(reference[None])[0] - 2 * torch.cat(cross, dim=1)
            variance[..., 0] += self._quadratic(change)[..., 0]
        return variance

    def _quadratic(self, covariance: Tensor) -> Tensor:
        """`E x M x k x k -> E x M x G`."""
        return ((self._weights @ covariance) * self._weights).sum(-1)

    def _to_targets(self, cross: Tensor) -> Tensor:
        """Covariances with the anchors' outputs (`... x Ak`) to those with targets (`... x MG`)."""
        weights, (size, k) = self._weights, self._weights.shape[1:]
        cross = cross[..., : self._first_pending].unflatten(-1, (-1, k))
        at_optima = cross[..., : self._count, :]
        if k == 1:
            targets = at_optima * weights[..., 0]
        else:
            targets = torch.einsum("...ak,agk->...ag", at_optima, weights)
        if self._contrast:
            at_reference = cross[..., -1:, :] @ weights[0, :1].T
            targets = targets - torch.nn.functional.pad(at_reference, (0, size - 1))
        return targets.flatten(-2)

    def _by_target(self, flat: Tensor) -> Tensor:
        return flat.unflatten(-1, (self._count, -1))

    def _noise_matrix(self, X: Tensor) -> Tensor:
        blocks = noise_blocks(self._gp, self._block, self._noise, X)
        if blocks.shape[-1] == 1 and X.shape[1] == 1:
            return blocks[:, :, 0].clamp_min(self._least_noise)
        lift = (self._least_noise - blocks.diagonal(dim1=-2, dim2=-1)).clamp_min(0)
        return block_diagonal((blocks + torch.diag_embed(lift)).expand(-1, -1, X.shape[1], -1, -1))

    def _factor(self, covariance: Tensor) -> Tensor:
        return cholesky(covariance, self._block.process.variance_scale)
