"""The general route: any model with a Gaussian posterior, through `model.posterior` alone."""

from functools import partial

import torch
from botorch.exceptions import UnsupportedError
from botorch.models.model import Model
from gpytorch.distributions import MultivariateNormal
from torch import Tensor

from botorch_ovr.model.settings import default_settings
from botorch_ovr.posterior.general_route.fidelity_kernel import with_valid_kernel
from botorch_ovr.posterior.general_route.gaussian import dense_covariance, joint_distribution
from botorch_ovr.posterior.general_route.noise import observation_noise
from botorch_ovr.posterior.process import Covariances, diagonal_blocks

# Each call also pays for the covariance among its own rows, which grows with their square.
_ROWS_AT_ONCE = 256
_PROBES = 32


class GeneralProcess:
    """All outputs of one model, which may be correlated."""

    @default_settings()
    def __init__(
        self, model: Model, probes: Tensor, num_members: int, num_observations: int
    ) -> None:
        self._model = model
        self.num_members = num_members
        self.num_observations = num_observations
        self._probes = probes = probes[:_PROBES]
        distribution = joint_distribution(self._model, probes)
        if distribution.batch_shape.numel() != num_members:
            raise batched_model_error(distribution.batch_shape)
        self.num_outputs = distribution.event_shape.numel() // len(probes)
        if distribution.event_shape[0] != len(probes):
            raise one_to_many_error()
        # The prior variance is hidden, but far from the data and among the data it shows.
        spreads = (distribution.variance.max(), distribution.mean.var(correction=0))
        self.variance_scale = max(*map(float, spreads), torch.finfo(probes.dtype).tiny)

    @default_settings()
    def mean(self, X: Tensor) -> Tensor:
        shape = (self.num_members, -1, self.num_outputs)
        means = [
            joint_distribution(self._model, rows).mean.reshape(shape)
            for rows in X.split(_ROWS_AT_ONCE)
        ]
        return torch.cat(means, dim=1)

    @default_settings()
    def noise(self, X: Tensor) -> Tensor:
        return observation_noise(self._model, X, self.num_outputs)

    def drawable(self) -> "GeneralProcess":
        """The process whose covariance joint draws have: this one, unless it is indefinite."""
        valid = with_valid_kernel(self._model, self._probes)
        if valid is None:
            return self
        return GeneralProcess(valid, self._probes, self.num_members, self.num_observations)

    def anchored(self, anchors: Tensor) -> Covariances:
        return partial(self._covariances, anchors=anchors)

    @default_settings()
    def mean_and_cross(self, X: Tensor, anchors: Tensor) -> tuple[Tensor, Tensor]:
        """For `n x d` points, the mean (`E x nk`) and covariance with anchors (`E x nk x Ak`)."""
        distribution = joint_distribution(self._model, torch.cat([X, anchors]))
        size = len(X) * self.num_outputs
        mean = distribution.mean.reshape(self.num_members, -1)[:, :size]
        return mean, self._block(distribution, slice(size), slice(size, None))

    @default_settings()
    def joint_rows(self, X: Tensor, anchors: Tensor) -> tuple[Tensor, Tensor]:
        """The covariance of `n x d` points with themselves, and with the anchors."""
        size = len(X) * self.num_outputs
        rows = self._block(
            joint_distribution(self._model, torch.cat([X, anchors])), slice(size), slice(None)
        )
        return rows[..., :size], rows[..., size:]

    def _covariances(self, X: Tensor, *, anchors: Tensor) -> tuple[Tensor, Tensor]:
        size = X.shape[1] * self.num_outputs
        within, cross = [], []
        for batches in X.split(max(1, _ROWS_AT_ONCE // size)):
            own, to_anchors = self.joint_rows(batches.flatten(0, 1), anchors)
            within.append(diagonal_blocks(own, size))
            cross.append(to_anchors.unflatten(1, (len(batches), size)))
        return torch.cat(within, dim=1), torch.cat(cross, dim=1)

    def _block(self, distribution: MultivariateNormal, rows: slice, columns: slice) -> Tensor:
        if self.num_outputs > 1:
            return dense_covariance(distribution)[:, rows, columns]
        # Slicing the lazy matrix spares the block among the anchors.
        block = distribution.lazy_covariance_matrix[..., rows, columns].to_dense()
        return block.reshape(self.num_members, *block.shape[-2:])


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
