"""Which uncertainties count at an optimum, and how much."""

import torch
from torch import Tensor

from botorch_ovr.goal.goal import Goal


def weigh_targets(goal: Goal, optima: Tensor) -> tuple[Tensor, Tensor]:
    """The K objectives, then the C constraints, at `M x d` optima.

    Each is scaled to the prior σ of the first objective, so that units cancel. The objectives
    share a weight of 1. A constraint has the weight 1 where it is at least as likely violated as
    met, and twice its chance of violation elsewhere.

    Returns:
        The directions (`M x G x m`, or `1 x G x m` if all optima share them), and the weights
        (`E x M x G`).
    """
    gp, count = goal.gp, len(goal.objectives)
    directions = torch.stack([objective.direction for objective in goal.objectives]).unsqueeze(0)
    weights = optima.new_full((gp.num_members, len(optima), count), 1 / count)
    if goal.constraints is not None:
        slopes, risk = goal.constraints.linearize(optima)
        # A constraint that no plausible outcome changes has nothing to learn.
        varies = slopes.any(-1)
        slopes = slopes.where(varies.unsqueeze(-1), directions[:, :1])
        directions = torch.cat([directions.expand(len(optima), -1, -1), slopes], dim=1)
        weights = torch.cat([weights, (2 * risk).clamp_max(1) * varies], dim=-1)
    prior_variance = optima.new_zeros(gp.num_outputs)
    for block in gp.blocks:
        prior_variance[block.outputs] = block.process.variance_scale
    size = (directions.square() @ prior_variance).sqrt().unsqueeze(-1)
    return directions * (size[:, :1] / size), weights
