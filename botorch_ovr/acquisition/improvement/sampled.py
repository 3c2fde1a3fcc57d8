"""The expected improvement of a batch over the best observed and pending points, for any goal.

Given a sample of their values, the improvement of one objective has a closed form. Shapes follow
the glossary in `posterior.process`, with S samples.
"""

import math
from functools import reduce
from operator import add

import torch
from torch import Tensor

from botorch_ovr._seeding import seeded
from botorch_ovr.acquisition.improvement.baseline import Baseline
from botorch_ovr.acquisition.improvement.normal_gain import log_normal_gain
from botorch_ovr.goal.goal import Goal
from botorch_ovr.goal.scalarization import Scalarizations

# With several objectives, each sample also has a ray of its own through the front.
_PLAIN_SAMPLES, _CONSTRAINED_SAMPLES, _PARETO_SAMPLES = 16, 64, 256
# Where there is no closed form, each sample is blurred by this share of the posterior σ. That
# leaves a gradient where no sample improves.
_BLUR = 0.3
_LEAST_BLUR = 1e-6  # as a share of the spread of a slack, or of the extent of a front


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
        self._goal, gp = goal, goal.gp
        self._power = len(goal.objectives)
        count = _CONSTRAINED_SAMPLES if self._power == 1 else _PARETO_SAMPLES
        count = _PLAIN_SAMPLES if goal.is_plain else count
        self._baseline = Baseline(goal, baseline, count, temperature, seed)
        size = goal.objectives[0].direction.norm().item() if self._power == 1 else 1.0
        self._least_width = _LEAST_BLUR * size
        means = gp.mean(scale_points)
        with seeded(seed):
            self._scores = Scalarizations(goal, count, means.unsqueeze(0), wide=True)
        self._rays = torch.arange(count, device=baseline.device).unsqueeze(-1)

        latent = self._baseline.latent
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
        baseline, alone = self._baseline, self._goal.is_plain and X.shape[1] == 1
        normals = None if alone else baseline.normals(1, X.shape[1])
        parts = [part(X, normals) for part in baseline.parts]
        # E x b x S x q x m: each point given the baseline and the batch before it, and a sample.
        centres, samples = (baseline.joined([part[i] for part in parts]) for i in (0, 1))
        scores = self._scores
        value = scores.value(centres, self._rays)
        if self._goal.is_plain:
            direction = self._goal.objectives[0].direction
            pairs = zip(baseline.parts, parts, strict=True)
            spreads = (direction[p.outputs] @ part[2] for p, part in pairs)
            variance = reduce(add, (spread.square().sum(-1) for spread in spreads))
            width = baseline.temperature * variance.sqrt().unsqueeze(2)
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
        return gains.logsumexp((0, 2, 3)) - math.log(len(gains) * baseline.count)


def _blur(deviations: Tensor, least: float) -> Tensor:
    return _BLUR * (deviations.square().mean(2, keepdim=True) + least**2).sqrt()
