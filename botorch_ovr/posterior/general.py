"""The general route: any model with a Gaussian posterior, through `model.posterior` alone."""

from functools import partial

import torch
from botorch.exceptions import UnsupportedError
from botorch.models import MultiTaskGP
from botorch.models.model import Model
from gpytorch.distributions import MultitaskMultivariateNormal, MultivariateNormal
from gpytorch.likelihoods import _GaussianLikelihoodBase
from torch import Tensor

from botorch_ovr.posterior.exact import constant_noise
from botorch_ovr.posterior.process import Covariances, diagonal_blocks

# Each call also pays for the covariance among its own rows, which grows with their square.
_ROWS_AT_ONCE = 256
_PROBES = 32


class GeneralProcess:
    """All outputs of one model, which may be correlated."""

    def __init__(
        self, model: Model, probes: Tensor, num_members: int, num_observations: int
    ) -> None:
        self._model = model
        self.num_members = num_members
        self.num_observations = num_observations
        probes = probes[:_PROBES]
        distribution = self._distribution(probes)
        if distribution.batch_shape.numel() != num_members:
            raise batched_model_error(distribution.batch_shape)
        self.num_outputs = distribution.event_shape.numel() // len(probes)
        if distribution.event_shape[0] != len(probes):
            raise one_to_many_error()
        # The prior variance is hidden, but far from the data and among the data it shows.
        spreads = (distribution.variance.max(), distribution.mean.var(correction=0))
        self.variance_scale = max(*map(float, spreads), torch.finfo(probes.dtype).tiny)

    def mean(self, X: Tensor) -> Tensor:
        shape = (self.num_members, -1, self.num_outputs)
        means = [self._distribution(rows).mean.reshape(shape) for rows in X.split(_ROWS_AT_ONCE)]
        return torch.cat(means, dim=1)

    def noise(self, X: Tensor) -> Tensor:
        model = self._model
        likelihood = getattr(model, "likelihood", None)
        if likelihood is not None and not isinstance(likelihood, _GaussianLikelihoodBase):
            raise UnsupportedError(
                f"model has a {type(likelihood).__name__}. OVR needs Gaussian noise, since only "
                "then is the uncertainty after an observation known before it is made. Use a "
                "Gaussian likelihood, or pass observation_noise to stand in for this one."
            )
        constant = constant_noise(model)
        varies = isinstance(model, MultiTaskGP) or hasattr(model, "outcome_transform")
        if constant is not None and not varies and self.num_outputs == 1:
            return constant.reshape(-1, 1, 1, 1, 1)
        blocks = []
        for rows in X.flatten(0, 1).split(_ROWS_AT_ONCE):
            noisy, latent = (self._distribution(rows, noisy=noisy) for noisy in (True, False))
            noise = self._dense(noisy) - self._dense(latent)
            blocks.append(diagonal_blocks(noise, self.num_outputs))
        return torch.cat(blocks, dim=1).unflatten(1, X.shape[:2])

    def anchored(self, anchors: Tensor) -> Covariances:
        return partial(self._covariances, anchors=anchors)

    def mean_and_cross(self, X: Tensor, anchors: Tensor) -> tuple[Tensor, Tensor]:
        """For `n x d` points, the mean (`E x nk`) and covariance with anchors (`E x nk x Ak`)."""
        distribution = self._distribution(torch.cat([X, anchors]))
        size = len(X) * self.num_outputs
        mean = distribution.mean.reshape(self.num_members, -1)[:, :size]
        return mean, self._block(distribution, slice(size), slice(size, None))

    def joint_rows(self, X: Tensor, anchors: Tensor) -> tuple[Tensor, Tensor]:
        """The covariance of `n x d` points with themselves, and with the anchors."""
        size = len(X) * self.num_outputs
        rows = self._block(self._distribution(torch.cat([X, anchors])), slice(size), slice(None))
        return rows[..., :size], rows[..., size:]

    def _covariances(self, X: Tensor, *, anchors: Tensor) -> tuple[Tensor, Tensor]:
        size = X.shape[1] * self.num_outputs
        within, cross = [], []
        for batches in X.split(max(1, _ROWS_AT_ONCE // size)):
            own, to_anchors = self.joint_rows(batches.flatten(0, 1), anchors)
            within.append(diagonal_blocks(own, size))
            cross.append(to_anchors.unflatten(1, (len(batches), size)))
        return torch.cat(within, dim=1), torch.cat(cross, dim=1)

    def _distribution(self, X: Tensor, *, noisy: bool = False) -> MultivariateNormal:
        posterior = self._model.posterior(X, observation_noise=noisy)
        distribution = getattr(posterior, "distribution", None)
        if not isinstance(distribution, MultivariateNormal):
            raise UnsupportedError(
                f"model is a {type(self._model).__name__}, whose {type(posterior).__name__} is "
                "not Gaussian. OVR measures how an observation shrinks a Gaussian posterior, so "
                "use a Gaussian process, or a Monte Carlo acquisition function such as qLogNEI."
            )
        return distribution

    def _block(self, distribution: MultivariateNormal, rows: slice, columns: slice) -> Tensor:
        if self.num_outputs > 1:
            return self._dense(distribution)[:, rows, columns]
        # Slicing the lazy matrix spares the block among the anchors.
        block = distribution.lazy_covariance_matrix[..., rows, columns].to_dense()
        return block.reshape(self.num_members, *block.shape[-2:])

    def _dense(self, distribution: MultivariateNormal) -> Tensor:
        matrix = distribution.lazy_covariance_matrix.to_dense()
        size, k = matrix.shape[-1], self.num_outputs
        if isinstance(distribution, MultitaskMultivariateNormal) and not distribution._interleaved:
            matrix = matrix.reshape(-1, k, size // k, k, size // k).permute(0, 2, 1, 4, 3)
        return matrix.reshape(self.num_members, size, size)


def batched_model_error(batch_shape: torch.Size) -> UnsupportedError:
    return UnsupportedError(
        f"model is a batch of {tuple(batch_shape)} separate models, such as fantasies, which have "
        "no optimum in common. Pass one model, and pending points as X_pending."
    )


def one_to_many_error() -> UnsupportedError:
    return UnsupportedError(
        "model has an input transform that turns one point into several, as for risk measures, "
        "so a point has no single Gaussian value. Remove that transform."
    )
