"""The expected improvement of a batch over the best observed and pending points.

Their true values are unknown too, so they are sampled. Given a sample, the improvement of one
objective has a closed form. Shapes follow the glossary in `posterior.process`, with S samples.
"""

import math
from functools import reduce
from operator import add

import torch
from torch import Tensor

from botorch_ovr._seeding import randperm, seeded, sobol
from botorch_ovr.acquisition.normal_gain import log_normal_gain
from botorch_ovr.goal.goal import Goal
from botorch_ovr.goal.scalarization import Scalarizations
from botorch_ovr.posterior.latent_gp import Block
from botorch_ovr.posterior.process import cholesky, diagonal_blocks

# With several objectives, each sample also has a ray of its own through the front.
_PLAIN_SAMPLES, _CONSTRAINED_SAMPLES, _PARETO_SAMPLES = 16, 64, 256
# Where there is no closed form, each sample is blurred by this share of the posterior σ. That
# leaves a gradient where no sample improves.
_BLUR = 0.3
_LEAST_BLUR = 1e-6  # as a share of the spread of a slack, or of the extent of a front
_LEAST_TEMPERATURE = 1e-3
_LEAST_VARIANCE = 1e-12  # as a share of the prior's


class Improvement:
    """Maps `b x q x d` batches to the logarithm of their expected improvement.

    With several objectives that is the gain in hypervolume, up to a factor.

    Args:
        baseline: `B x d`, the points to improve on.
        scale_points: Points across the space, which set the scales of the outcomes.
        temperature: Scales each deviation from the posterior mean.
    """

    def __init__(
        self, goal: Goal, baseline: Tensor, scale_points: Tensor, temperature: float, seed: int
    ) -> None:
        self._goal, self._seed, gp = goal, seed, goal.gp
        self._power = len(goal.objectives)
        count = _CONSTRAINED_SAMPLES if self._power == 1 else _PARETO_SAMPLES
        self._count = count = _PLAIN_SAMPLES if goal.is_plain else count
        self._temperature = max(temperature, _LEAST_TEMPERATURE)
        size = goal.objectives[0].direction.norm().item() if self._power == 1 else 1.0
        self._least_width = _LEAST_BLUR * size
        self._normals: dict[int, Tensor] = {}
        normals = self._draw(0, len(baseline))
        blocks = [block for block in gp.blocks if goal.used[block.outputs].any()]
        self._parts = [_Conditional(block, baseline, normals) for block in blocks]
        means = gp.mean(scale_points)
        with seeded(seed):
            self._scores = Scalarizations(goal, count, means.unsqueeze(0), wide=True)
        self._rays = torch.arange(count, device=baseline.device).unsqueeze(-1)

        latent = self._joined([part.at_baseline for part in self._parts])  # E x S x B x m
        values = self._scores.value(latent, self._rays)
        floor = values.new_zeros(())
        if self._power == 1:
            # While nothing is feasible, any feasible point improves.
            floor = self._scores.value(means, self._rays).min().minimum(values.min())
            floor = floor - goal.objectives[0].direction.norm()
        feasible = (self._scores.slack(latent) >= 0).all(-1)
        self._best = values.where(feasible, floor).amax(-1, keepdim=True).clamp_min(floor)[:, None]
        self.row_size = gp.num_members * (count * gp.num_outputs + len(baseline))

    def __call__(self, X: Tensor) -> Tensor:
        alone = self._goal.is_plain and X.shape[1] == 1
        normals = None if alone else self._draw(1, X.shape[1])
        parts = [part(X, normals) for part in self._parts]
        # E x b x S x q x m: each point given the baseline and the batch before it, and a sample.
        centres, samples = (self._joined([part[i] for part in parts]) for i in (0, 1))
        scores = self._scores
        value = scores.value(centres, self._rays)
        if self._goal.is_plain:
            direction = self._goal.objectives[0].direction
            pairs = zip(self._parts, parts, strict=True)
            spreads = (direction[p.outputs] @ part[2] for p, part in pairs)
            variance = reduce(add, (spread.square().sum(-1) for spread in spreads))
            width = self._temperature * variance.sqrt().unsqueeze(2)
            log_weight = value.new_zeros(())
            earlier = scores.value(samples, self._rays) if X.shape[1] > 1 else value
        else:
            earlier = scores.value(samples, self._rays)
            # Short of the reference point, a ray along an axis makes the reach fall without end.
            least = 0.0 if self._power > 1 else -torch.inf
            width = _blur(earlier.clamp_min(least) - value.clamp_min(least), self._least_width)
            value, slack = earlier, scores.slack(samples)
            odds = slack / _blur(slack - scores.slack(centres), _LEAST_BLUR)
            log_weight = torch.special.log_ndtr(odds).sum(-1)
            earlier = earlier.where((slack >= 0).all(-1), self._best)

        # What each point adds to those before it sums to the improvement of the batch.
        best = self._best.expand(*value.shape[:-1], 1)
        if X.shape[1] > 1:
            best = torch.cat([best, earlier[..., :-1]], dim=-1).cummax(-1).values
        gains = log_normal_gain((value - best) / width) + width.log() + log_weight
        if self._power > 1:
            middle = (torch.maximum(value, best) + best + width) / 2
            gains = gains + (self._power - 1) * middle.log()
        return gains.logsumexp((0, 2, 3)) - math.log(len(gains) * self._count)

    def _draw(self, stream: int, points: int) -> Tensor:
        """`S x points x m` fixed and evenly spread normals, at the temperature."""
        key, gp = 2 * points + stream, self._goal.gp
        if key not in self._normals:
            with seeded(self._seed + key):
                uniform = sobol(self._count, points * gp.num_outputs).clamp(1e-9, 1 - 1e-9)
                # Two scramblings of one sequence are correlated row by row.
                uniform = uniform[randperm(self._count)] if stream else uniform
            normals = self._temperature * torch.special.ndtri(uniform).to(gp.like)
            self._normals[key] = normals.view(self._count, points, -1) * self._goal.orientation
        return self._normals[key]

    def _joined(self, pieces: list[Tensor]) -> Tensor:
        gp = self._goal.gp
        if pieces[0].shape[-1] == gp.num_outputs:
            return pieces[0]
        joined = pieces[0].new_zeros(gp.num_members, *pieces[0].shape[1:-1], gp.num_outputs)
        for part, piece in zip(self._parts, pieces, strict=True):
            joined[..., part.outputs] = piece
        return joined


def _blur(deviations: Tensor, least: float) -> Tensor:
    return _BLUR * (deviations.square().mean(2, keepdim=True) + least**2).sqrt()


class _Conditional:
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
