"""The posterior of all outputs at single points."""

import torch
from torch import Tensor

from botorch_ovr._seeding import seeded, sobol
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.posterior.process import cholesky

_POINTS_AT_ONCE = 4096
# Of the covariances between those points and the data.
_ELEMENTS_AT_ONCE = 2**22


class Marginals:
    """The latent outputs at each point on its own. `anchor` is any `1 x d` point of the model."""

    def __init__(self, gp: LatentGP, anchor: Tensor) -> None:
        self._gp = gp
        row = max(1, gp.num_members * gp.num_observations)
        self._rows = max(1, min(_POINTS_AT_ONCE, _ELEMENTS_AT_ONCE // row))
        self._covariances = [block.process.anchored(anchor) for block in gp.blocks]

    def __call__(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """For `n x d` points, the mean (`E x n x m`) and a root of the covariance (`... x m`)."""
        means, roots = zip(*map(self._moments, X.split(self._rows)), strict=True)
        return torch.cat(means, dim=1), torch.cat(roots, dim=1)

    def samples(self, X: Tensor, normals: Tensor) -> Tensor:
        """From `S x m` standard normals, `n x S x m` samples. The members take turns."""
        mean, root = self(X)
        rounds = torch.nn.functional.pad(normals, (0, 0, 0, -len(normals) % len(mean)))
        deviations = torch.einsum("enij,sej->nsei", root, rounds.unflatten(0, (-1, len(mean))))
        return (mean.transpose(0, 1).unsqueeze(1) + deviations).flatten(1, 2)[:, : len(normals)]

    def _moments(self, X: Tensor) -> tuple[Tensor, Tensor]:
        gp, m = self._gp, self._gp.num_outputs
        mean = X.new_zeros(gp.num_members, len(X), m)
        root = X.new_zeros(gp.num_members, len(X), m, m)
        for block, covariances in zip(gp.blocks, self._covariances, strict=True):
            mean[..., block.outputs] = block.process.mean(X)
            root[..., block.outputs, block.outputs] = cholesky(
                covariances(X.unsqueeze(1))[0], block.process.variance_scale
            )
        return mean, root


def even_normals(count: int, gp: LatentGP) -> Tensor:
    """`count x m` fixed, evenly spread normals whose mean and covariance are exact."""
    like = gp.like
    with seeded(0):
        normals = torch.special.ndtri(sobol(count, gp.num_outputs).clamp_min(1e-10))
    normals = normals - normals.mean(0)
    root = torch.linalg.cholesky(normals.T @ normals / count)
    return torch.linalg.solve_triangular(root.T, normals, upper=True, left=False).to(like)
