"""From sampled outputs to the number that a search maximises, and the slacks that it respects."""

import torch
from torch import Tensor

from botorch_ovr._seeding import rand, randperm, sobol
from botorch_ovr.goal.goal import Goal

# Large enough that the power mean reaches the concave parts of a front, and small enough that
# its ridge stays smooth.
_POWER = 12
# How far an inferred reference point lies beyond the front, as a share of the front's extent.
_REFERENCE_MARGIN = 0.1
# Penalty values would drag a wide reference point so far off that only the ends of a front count.
_WIDEST = 10.0


class Scalarizations:
    """P ways to score outputs. Several objectives give each its own ray through the front.

    Args:
        goal: What is sought.
        count: P.
        sample: `S x n x m`, plausible latent outputs across the space, which set the scales.
        wide: Also keep an inferred reference point behind the whole sample. One that is near a
            short front would hide all that could lengthen it.
    """

    def __init__(self, goal: Goal, count: int, sample: Tensor, *, wide: bool = False) -> None:
        self._goal = goal
        self.count = count
        feasible = torch.ones_like(sample[..., 0], dtype=torch.bool)
        if goal.constraints is not None:
            values = goal.constraints(sample)
            self._constraint_unit = _spread(values.flatten(0, 1))
            feasible = (values <= 0).all(-1)
        if len(goal.objectives) > 1:
            self._signs = goal.signs
            gains = goal.values(sample) * self._signs
            given = None if goal.ref_point is None else goal.ref_point * self._signs
            self.reference, extent = _frame(gains, feasible, given, wide)
            self._rays = _directions(count, len(extent)).to(extent) * extent

    def __call__(self, latent: Tensor, which: Tensor) -> Tensor:
        """`... x m -> ... x (1 + C)`: the value under score `which`, then the slacks."""
        return torch.cat([self.value(latent, which).unsqueeze(-1), self.slack(latent)], dim=-1)

    def value(self, latent: Tensor, which: Tensor) -> Tensor:
        goal = self._goal
        if len(goal.objectives) == 1:
            return goal.objectives[0].rank(latent)
        return _reach((goal.values(latent) * self._signs - self.reference) / self._rays[which])

    def slack(self, latent: Tensor) -> Tensor:
        """At least 0 where a constraint is met, in units of its spread over the space."""
        constraints = self._goal.constraints
        if constraints is None:
            return latent[..., :0]
        return -constraints(latent) / self._constraint_unit


def _reach(progress: Tensor) -> Tensor:
    """A smooth minimum of the progress in each objective, with the sign of the true minimum.

    Where it is positive it rises with every objective, so its maximiser is Pareto optimal, and
    dominates the reference point if any point does.
    """
    least = progress.amin(-1, keepdim=True)
    ahead = least > 0
    ratio = least.where(ahead, 1.0) / progress.where(ahead, 1.0)
    power_mean = least[..., 0] * ratio.pow(_POWER).sum(-1).pow(-1 / _POWER)
    return power_mean.where(ahead[..., 0], -progress.clamp_max(0).norm(dim=-1))


def _frame(
    gains: Tensor, feasible: Tensor, reference: Tensor | None, wide: bool
) -> tuple[Tensor, Tensor]:
    """The reference point, and the extent of the front beyond it, from `S x n x K` objectives."""
    counted = feasible | ~feasible.any(-1, keepdim=True)
    best = gains.masked_fill(~counted.unsqueeze(-1), -torch.inf).argmax(1)
    # For each sample, the objectives at the best point of each objective.
    payoff = gains.gather(1, best.unsqueeze(-1).expand(-1, -1, gains.shape[-1]))
    ideal, nadir = payoff.amax(1).median(0).values, payoff.amin(1).median(0).values
    spread = _spread(gains.flatten(0, 1))
    least = _REFERENCE_MARGIN * spread
    if reference is None:
        reference = nadir - _REFERENCE_MARGIN * torch.maximum(ideal - nadir, least)
        if wide:
            poor = gains.amin((0, 1))
            reference = reference.minimum(poor.maximum(reference - _WIDEST * spread))
    return reference, torch.maximum(ideal - reference, _REFERENCE_MARGIN * least)


def _spread(values: Tensor) -> Tensor:
    """The σ of each column, unless a few far-off values have made it."""
    std = values.std(0, correction=0)
    typical = (values - values.median(0).values).abs().median(0).values
    std = std.minimum(_WIDEST * typical).where(typical > 0, std)
    return std.where(std > 0, 1.0)


def _directions(count: int, size: int) -> Tensor:
    """`count x size`, spread evenly over the positive part of the sphere."""
    if size == 2:
        angle = (torch.arange(count) + rand(1)) * torch.pi / 2 / count
        directions = torch.stack([angle.cos(), angle.sin()], dim=-1)[randperm(count)]
    else:
        uniform = sobol(count, size)
        directions = torch.nn.functional.normalize(torch.erfinv(uniform * (1 - 1e-9)), dim=-1)
    return directions.clamp_min(1e-3)
