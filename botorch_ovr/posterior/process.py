"""What the rest of the package may ask of a posterior.

Glossary, used throughout the package:

    d  inputs             n  points or observations    M  optima        P  paths
    m  outputs in all     k  outputs of one process    E  members of an ensemble (else 1)
    b  batches            q  points in a batch         A  anchors       G  targets at an optimum

A matrix over points and outputs lists all outputs of one point, then those of the next. Values
are latent: they are what the GP sees after the outcome transform.
"""

from collections.abc import Callable
from typing import Protocol

import torch
from botorch.exceptions import InputDataError
from torch import Tensor

# Maps `b x q x d` points to the posterior covariance within each batch (`E x b x qk x qk`), and
# to their covariance with fixed anchor points (`E x b x qk x Ak`).
Covariances = Callable[[Tensor], tuple[Tensor, Tensor]]


class Process(Protocol):
    """Outputs of a model that are independent of all its other outputs."""

    num_outputs: int
    num_members: int
    num_observations: int
    # The size of the prior variance, against which rounding errors are judged.
    variance_scale: float

    def mean(self, X: Tensor) -> Tensor:
        """`n x d -> E x n x k`."""

    def noise(self, X: Tensor) -> Tensor:
        """The noise covariance of a new observation: `b x q x d -> E x b x q x k x k`.

        Dimensions along which it is constant may be 1.
        """

    def anchored(self, anchors: Tensor) -> Covariances:
        """Do once what all covariances with these `A x d` points share."""


def cholesky(matrix: Tensor, scale: float) -> Tensor:
    """The factor of a covariance, with as much jitter as rounding errors of `scale` call for."""
    factor, failed = torch.linalg.cholesky_ex(matrix)
    jitter = 1e3 * torch.finfo(matrix.dtype).eps * scale
    while failed.any():
        if jitter > 1e-2 * scale:
            raise InputDataError(
                "model has a covariance that is not positive semidefinite, or that is NaN at some "
                "points. Check its kernel, and that its input transform is defined on the space."
            )
        del factor  # with thousands of points, each matrix counts
        lifted = matrix.diagonal(dim1=-2, dim2=-1) + jitter * (failed > 0).to(matrix).unsqueeze(-1)
        matrix = matrix.diagonal_scatter(lifted, dim1=-2, dim2=-1)
        factor, failed = torch.linalg.cholesky_ex(matrix)
        jitter *= 10
    return factor


def block_diagonal(blocks: Tensor) -> Tensor:
    """`... x q x k x k -> ... x qk x qk`."""
    return torch.diag_embed(blocks.movedim(-3, -1), dim1=-4, dim2=-2).flatten(-2).flatten(-3, -2)


def diagonal_blocks(matrix: Tensor, size: int) -> Tensor:
    """`... x qk x qk -> ... x q x k x k`, for blocks of `size` k."""
    grid = matrix.unflatten(-1, (-1, size)).unflatten(-3, (-1, size))
    return grid.diagonal(dim1=-4, dim2=-2).movedim(-1, -3)
