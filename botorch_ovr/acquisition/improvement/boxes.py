"""The expected gain in hypervolume of one point, as a sum over the boxes that no point dominates.

It has a closed form if the objectives are independent outputs and each constraint bounds an output.
With one objective there is one box, and this is the improvement times the chance of being feasible.
Shapes follow the glossary in `posterior.process`, with K objectives, S samples of the B points to
improve on, and J boxes.
"""

import math

import numpy as np
import torch
from torch import Tensor

from botorch_ovr._seeding import seeded
from botorch_ovr.acquisition.improvement.baseline import Baseline
from botorch_ovr.acquisition.improvement.normal_gain import log_normal_gain
from botorch_ovr.goal.goal import Goal
from botorch_ovr.goal.scalarization import Scalarizations
from botorch_ovr.model.inputs import Array

# With more objectives, the boxes outnumber the rays of `Improvement`.
_MOST_OBJECTIVES = 3
_SAMPLES, _WARP_EDGES = 8, 12
# In latent units, an end that no outcome reaches.
_FAR = 1e4
# Over less than this, a secant is all rounding error.
_NARROW = 1e-5


def latent_limits(goal: Goal) -> Tensor | None:
    """`2 x m`, the interval that each output must lie in. None if the goal has no closed form."""
    gp = goal.gp
    weights = torch.stack([objective.weights != 0 for objective in goal.objectives])
    if (
        len(weights) > _MOST_OBJECTIVES
        or (weights.sum(1) > 1).any()
        or (weights.sum(0) > 1).any()
        or any(objective.is_distance for objective in goal.objectives)
        or len(gp.blocks) < gp.num_outputs
        or gp.warped != gp.bent
    ):
        return None
    far = gp.like.new_tensor([[-_FAR], [_FAR]]).expand(2, gp.num_outputs)
    if goal.constraints is None:
        return far
    if (intervals := goal.constraints.intervals()) is None:
        return None
    Y = torch.stack(intervals)
    limits = gp.to_latent(Y.nan_to_num(0.0, 0.0, 0.0)).where(Y.isfinite(), far)
    return limits if (limits[0] < limits[1]).all() else None


class BoxImprovement:
    """Maps `b x 1 x d` points to the logarithm of their expected gain.

    Args:
        limits: From `latent_limits`. The others are as for `Improvement`.
    """

    def __init__(
        self,
        goal: Goal,
        limits: Tensor,
        baseline: Tensor,
        scale_points: Tensor,
        temperature: float,
        seed: int,
    ) -> None:
        self._goal, gp = goal, goal.gp
        self._baseline = Baseline(goal, baseline, _SAMPLES, temperature, seed)
        self._outputs = [int(objective.weights.nonzero()) for objective in goal.objectives]
        limited = (limits.abs() != _FAR).any(0).tolist()
        self._others = [j for j, flag in enumerate(limited) if flag and j not in self._outputs]
        self._limits = limits[:, self._others]

        # Each objective is turned so that more is better, and its boxes have edges at the values
        # of the points: `E x S x K x edges`.
        latent, least, most = self._baseline.latent, *self._turned(limits).aminmax(dim=0)
        feasible = ((latent >= limits[0]) & (latent <= limits[1])).all(-1, keepdim=True)
        reference = self._reference(gp.mean(scale_points), seed).minimum(most - 1)
        self._least, self._most = least, most
        values = self._turned(latent).where(feasible, reference).clamp(reference, most).mT
        # More edges between these follow a warp more closely.
        shares = torch.arange(_WARP_EDGES + 1).to(values) / _WARP_EDGES
        between = torch.lerp(reference.unsqueeze(-1), values.amax(-1, keepdim=True), shares)
        ends = most.unsqueeze(-1).expand_as(values[..., :1])
        edges, order = torch.cat([between, values, ends], dim=-1).sort(stable=True)
        self._edges, self._log_slopes = edges, self._slopes(edges).log()
        # A point at the reference has no volume, and so needs no box of its own.
        ranks = order.argsort()[..., len(shares) : -1].where(values > reference.unsqueeze(-1), 0)
        self._lower, self._upper, real = _padded_boxes(ranks, edges.shape[-1] - 1)
        self._log_real = real.to(edges).log()
        self.row_size = edges.numel() + self._lower.numel() + gp.num_outputs * len(baseline)

    def __call__(self, X: Tensor) -> Tensor:
        baseline = self._baseline
        parts = [part(X, None) for part in baseline.parts]
        mean = baseline.joined([part[0] for part in parts])[..., 0, :]  # E x b x S x m
        std = baseline.temperature * baseline.joined([part[2][..., 0] for part in parts])
        lower, upper = (self._limits.view(2, 1, 1, 1, -1) - mean[..., self._others]) / std[
            ..., self._others
        ]
        log_feasible = _log_between(lower, upper).sum(-1)

        mean, std = self._turned(mean).unsqueeze(-1), std[..., self._outputs].unsqueeze(-1)
        edges = self._edges.unsqueeze(1)
        # How much of each interval between two edges the point is expected to cover.
        log_cover = self._log_cover(mean, std, edges) + self._log_slopes.unsqueeze(1)
        beyond = log_cover.flip(-1).logcumsumexp(-1).flip(-1)
        beyond = torch.nn.functional.pad(beyond, (0, 1), value=-torch.inf)
        start, end = (
            beyond.gather(-1, index.unsqueeze(1).expand(-1, len(X), -1, -1, -1))
            for index in (self._lower, self._upper)
        )
        volumes = _log_difference(start, end).sum(-2) + self._log_real.unsqueeze(1)
        gains = volumes.logsumexp(-1) + log_feasible
        return gains.logsumexp((0, 2)) - math.log(len(gains) * baseline.count)

    def _log_cover(self, mean: Tensor, std: Tensor, edges: Tensor) -> Tensor:
        """log ∫ P(t < value, and the value is within its limits) dt between neighbouring edges."""
        least, most = self._least.unsqueeze(-1), self._most.unsqueeze(-1)
        log_gain = log_normal_gain((mean - edges.maximum(least)) / std) + std.log()
        log_cover = _log_difference(log_gain[..., :-1], log_gain[..., 1:])
        if (least == -_FAR).all() and (most == _FAR).all():
            return log_cover
        tiny = torch.finfo(edges.dtype).tiny
        inside, below = (
            ends.diff(dim=-1).clamp_min(tiny).log()
            for ends in (edges.maximum(least), edges.minimum(least))
        )
        log_cover = _log_difference(log_cover, inside + torch.special.log_ndtr((mean - most) / std))
        log_within = _log_between((least - mean) / std, (most - mean) / std)
        return torch.logaddexp(log_cover, below + log_within)

    def _turned(self, latent: Tensor) -> Tensor:
        """`... x m -> ... x K`."""
        return latent[..., self._outputs] * self._signs

    @property
    def _signs(self) -> Tensor:
        return torch.stack(
            [objective.direction.sum().sign() for objective in self._goal.objectives]
        )

    def _reference(self, means: Tensor, seed: int) -> Tensor:
        goal = self._goal
        if len(goal.objectives) == 1:
            # While nothing is feasible, any feasible point improves.
            return (
                self._turned(means).amin(0).minimum(self._turned(self._baseline.latent).min()) - 1
            )
        with seeded(seed):
            reference = Scalarizations(goal, 1, means.unsqueeze(0), wide=True).reference
        Y = goal.gp.to_y(means[0])
        for j, objective, value in zip(self._outputs, goal.objectives, reference, strict=True):
            Y[j] = (objective.sign * value - objective.offset) / objective.weights[j]
        return self._turned(goal.gp.to_latent(Y)).clamp_min(-_FAR)

    def _slopes(self, edges: Tensor) -> Tensor:
        """Of the objectives between the edges. One objective counts as the model has warped it."""
        goal = self._goal
        if len(goal.objectives) == 1:
            return goal.objectives[0].direction.norm().expand_as(edges[..., 1:])
        # The last edge is far off, and a point that passes the one before it stays near that.
        latent = edges.new_zeros(*edges.shape[:-2], edges.shape[-1], goal.gp.num_outputs)
        edges = torch.cat([edges[..., :-1], edges[..., -1:].minimum(edges[..., -2:-1] + 0.1)], -1)
        latent[..., self._outputs] = edges.mT * self._signs
        rises = (goal.values(latent) * goal.signs).diff(dim=-2).mT
        weights = torch.stack([objective.weights.sum().abs() for objective in goal.objectives])
        tangents = (goal.gp.y_slope(latent[..., 1:, :])[..., self._outputs] * weights).mT
        widths = edges.diff(dim=-1)
        return (rises / widths).where((widths > _NARROW) & (rises > 0), tangents)


def _log_difference(larger: Tensor, smaller: Tensor) -> Tensor:
    gap = (smaller - larger).clamp(-700, -(torch.finfo(larger.dtype).eps ** 2))
    return larger + (-gap.expm1()).log()


def _log_between(lower: Tensor, upper: Tensor) -> Tensor:
    """The log of the probability of an interval under a standard normal, also in either tail."""
    flip = lower + upper > 0
    lower, upper = (-upper).where(flip, lower), (-lower).where(flip, upper)
    return _log_difference(torch.special.log_ndtr(upper), torch.special.log_ndtr(lower))


def _padded_boxes(ranks: Tensor, top: int) -> tuple[Tensor, Tensor, Tensor]:
    """For `... x K x B` ranks, the ends of the boxes (`... x K x J`), and which are no padding."""
    each = [free_boxes(points.T, top) for points in ranks.flatten(end_dim=-3).cpu().numpy()]
    size = max(len(lower) for lower, _ in each)
    edges = np.zeros((2, len(each), ranks.shape[-2], size), dtype=np.int64)
    edges[1], real = top, np.zeros((len(each), size), dtype=bool)
    for i, (lower, upper) in enumerate(each):
        edges[:, i, :, : len(lower)], real[i, : len(lower)] = (lower.T, upper.T), True
    lower, upper = torch.from_numpy(edges).to(ranks.device).unflatten(1, ranks.shape[:-2])
    return lower, upper, torch.from_numpy(real).to(ranks.device).view(*ranks.shape[:-2], -1)


def free_boxes(points: Array, top: int) -> tuple[Array, Array]:
    """Disjoint boxes (`J x K` twice) of all in [0, top]ᴷ that none of `B x K` points dominates.

    BoTorch's partitions do the same, but for three objectives take longer than a whole step.
    """
    size = points.shape[1]
    lower, upper = np.zeros((1, size), dtype=np.int64), np.full((1, size), top)
    # Row k of each says how the piece that is beyond the point in objective k is cut.
    raised, lowered = np.eye(size, dtype=bool)[:, None], np.tri(size, k=-1, dtype=bool)[:, None]
    for point in points[np.argsort(-points[:, 0])]:
        if (hit := (lower < point).all(1)).any():
            starts = np.where(raised, point, lower[hit])
            ends = np.where(lowered, np.minimum(upper[hit], point), upper[hit])
            kept = (starts < ends).all(-1)
            lower, upper = (
                np.vstack([lower[~hit], starts[kept]]),
                np.vstack([upper[~hit], ends[kept]]),
            )
    return lower, upper
