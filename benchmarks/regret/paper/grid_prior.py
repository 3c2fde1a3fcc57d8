"""Exact draws of a stationary GP on the grid {0, 0.1, ...}^d."""

import itertools
from functools import cache

import torch
from scipy.linalg import hadamard
from torch import Tensor

from benchmarks.regret.paper.gp import Prior


class GridPrior:
    """Mirroring an axis leaves the covariance unchanged, so it splits into 2^d blocks.

    On the paper's grid these are 16 factors of order 625 in place of one of order 10,000.
    """

    def __init__(self, prior: Prior, side: int) -> None:
        d = len(prior.lengthscale)
        corner = torch.tensor(list(itertools.product(range(side // 2), repeat=d)))
        flips = torch.tensor(list(itertools.product([False, True], repeat=d)))
        images = torch.where(flips[:, None], side - 1 - corner, corner).double() / 10
        self.points = images.flatten(0, 1)
        signs = torch.from_numpy(hadamard(2**d)).double()
        mirrored = torch.stack([prior.covariance(images[0], image) for image in images])
        values, vectors = torch.linalg.eigh(torch.tensordot(signs, mirrored, 1))
        # The symmetric root is unique, so a seed gives the same function with any LAPACK.
        roots = (vectors * values.clamp_min(0).sqrt()[:, None]) @ vectors.mT
        # Single precision errs by 1e-6, far below the smallest noise of 1e-2.
        self.roots, self.signs = roots.float(), signs.float() / 2 ** (d / 2)

    def colour(self, white: Tensor) -> Tensor:
        """`count x N` standard normals `-> count x N` draws at `points`."""
        blocks = white.view(len(white), len(self.roots), -1).transpose(0, 1) @ self.roots
        return torch.tensordot(self.signs, blocks, 1).transpose(0, 1).flatten(1).double()

    def draw(self, count: int, generator: torch.Generator | None = None) -> Tensor:
        return self.colour(torch.randn(count, len(self.points), generator=generator))


grid_prior = cache(GridPrior)
