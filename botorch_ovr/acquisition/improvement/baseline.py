"""The points to improve on. Their true values are unknown too, so they are sampled.

Shapes follow the glossary in `posterior.process`, with B points and S samples.
"""

import torch
from torch import Tensor

from botorch_ovr._seeding import randperm, seeded, sobol
from botorch_ovr.goal.goal import Goal
from botorch_ovr.posterior.latent_gp import Block
from botorch_ovr.posterior.process import cholesky, diagonal_blocks

_LEAST_TEMPERATURE = 1e-3
_LEAST_VARIANCE = 1e-12  # as a share of the prior's


class Baseline:
    """`count` samples of the outputs at `B x d` points.

    Attributes:
        temperature: Scales each deviation from the posterior mean.
        latent: `E x S x B x m`.
        parts: Each process that matters, given each sample.
    """

    def __init__(
        self, goal: Goal, points: Tensor, count: int, temperature: float, seed: int
    ) -> None:
        self._goal, self._seed, self.count = goal, seed, count
        self.temperature = max(temperature, _LEAST_TEMPERATURE)
        self._normals: dict[int, Tensor] = {}
        normals = self.normals(0, len(points))
        blocks = [block for block in goal.gp.blocks if goal.used[block.outputs].any()]
        self.parts = [Conditional(block, points, normals) for block in blocks]
        self.latent = self.joined([part.at_baseline for part in self.parts])

    def normals(self, stream: int, points: int) -> Tensor:
        """`S x points x m` fixed and evenly spread normals, at the temperature."""
        key, gp = 2 * points + stream, self._goal.gp
        if key not in self._normals:
            with seeded(self._seed + key):
                uniform = sobol(self.count, points * gp.num_outputs).clamp(1e-9, 1 - 1e-9)
                # Two scramblings of one sequence are correlated row by row.
                uniform = uniform[randperm(self.count)] if stream else uniform
            normals = self.temperature * torch.special.ndtri(uniform).to(gp.like)
            self._normals[key] = normals.view(self.count, points, -1) * self._goal.orientation
        return self._normals[key]

    def joined(self, pieces: list[Tensor]) -> Tensor:
        """From one tensor for each part to one with all m outputs."""
        gp = self._goal.gp
        if pieces[0].shape[-1] == gp.num_outputs:
            return pieces[0]
        joined = pieces[0].new_zeros(gp.num_members, *pieces[0].shape[1:-1], gp.num_outputs)
        for part, piece in zip(self.parts, pieces, strict=True):
            joined[..., part.outputs] = piece
        return joined


class Conditional:
    """One process, given each sample of its values at the baseline."""

    def __init__(self, block: Block, baseline: Tensor, normals: Tensor) -> None:
        self.outputs, self._process = block.outputs, block.process
        self._covariances = block.process.anchored(baseline)
        self._factor = self._root(self._covariances(baseline.unsqueeze(0))[0][:, 0])
        self._normals = normals[..., self.outputs].flatten(1)
        deviations = (self._normals @ self._factor.mT).unflatten(-1, (len(baseline), -1))
        self.at_baseline = block.process.mean(baseline).unsqueeze(1) + deviations

    def __call__(self, X: Tensor, normals: Tensor | None) -> tuple[Tensor, Tensor, Tensor]:
        """Centres and samples (`E x b x S x q x k`), and roots of the covariance between them.

        A single point may go without `normals`, and is then not sampled.
        """
        (b, q), k = X.shape[:2], self._process.num_outputs
        within, cross = self._covariances(X)
        shared = torch.linalg.solve_triangular(
            self._factor.mT, cross.flatten(1, 2), upper=True, left=False
        ).unflatten(1, (b, -1))
        factor = self._root(within - shared @ shared.mT)
        mean = self._process.mean(X.flatten(0, 1)).reshape(-1, b, 1, q * k)
        centres = mean + self._normals @ shared.mT
        if normals is None:
            return centres.unsqueeze(-2), centres.unsqueeze(-2), factor.unsqueeze(2)
        own = normals[..., self.outputs]
        samples = (centres + own.flatten(1) @ factor.mT).unflatten(-1, (q, k))
        if q == 1:
            return centres.unsqueeze(-2), samples, factor.unsqueeze(2)
        roots = diagonal_blocks(factor, k)
        return samples - torch.einsum("ebqij,sqj->ebsqi", roots, own), samples, roots

    def _root(self, covariance: Tensor) -> Tensor:
        scale = self._process.variance_scale
        least = max(_LEAST_VARIANCE, 10 * torch.finfo(covariance.dtype).eps) * scale
        if covariance.shape[-1] == 1:
            return (covariance.clamp_min(0) + least).sqrt()
        lift = torch.diag_embed(torch.full_like(covariance[..., 0], least))
        return cholesky(covariance + lift, scale)
