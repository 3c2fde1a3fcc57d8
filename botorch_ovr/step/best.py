"""The best points that can be relied on: away from failures, likely feasible, and no artefacts."""

import math
import warnings
from dataclasses import replace

import torch
from botorch.exceptions import OptimizationWarning
from torch import Tensor

from botorch_ovr.goal.goal import Goal
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.sampling.optima import maximize_mean, maximize_scalarized_mean
from botorch_ovr.space.candidates import draw_candidates
from botorch_ovr.space.region import Region

# A point that is less sure to work gives way to the best of those that have worked.
_SAFE = math.log(0.95)
# The lead over the best row must be this many σ for each factor of e between the warp's slopes.
_SIGMAS_FOR_A_BEND, _MOST_SIGMAS = 0.5, 2.0


def reliable_best(
    goal: Goal, region: Region, count: int, probability: float, *, warn: bool = True
) -> Tensor:
    """The GP knows nothing of failures, and may extrapolate to an optimum among them."""
    points, chance = _best(goal, region, count, probability)
    safe = goal.gp.log_success(points) >= _SAFE
    if not safe.all():
        known = replace(region, choices=_safest(goal.gp, region))
        others, their_chance = _best(goal, known, count, probability)
        points = torch.cat([points[safe], others[~safe]])
        chance = torch.cat([chance[safe], their_chance[~safe]])
    if (chance >= probability).any():
        return points[chance >= probability]
    if warn:
        warnings.warn(
            f"No point meets the constraints with probability {probability}. The nearest to it, "
            f"which is returned, has {chance.max():.2g}. Gather more data, or lower "
            "feasible_probability.",
            OptimizationWarning,
            stacklevel=4,
        )
    return points[chance.argmax()].unsqueeze(0)


def _best(goal: Goal, region: Region, count: int, probability: float) -> tuple[Tensor, Tensor]:
    """The points, and the chance that each meets the constraints."""
    if goal.is_plain:
        return _unless_doubtful(
            maximize_mean(goal, region).unsqueeze(0), goal, region
        ), goal.gp.like.new_ones(1)
    return maximize_scalarized_mean(goal, region, count, probability)


def _unless_doubtful(point: Tensor, goal: Goal, region: Region) -> Tensor:
    """`1 x d`: the point if it is clearly ahead of all rows, and else the best row.

    The more its outcomes had to be warped, the less a function is like a GP. Then the peak of the
    mean is often an artefact, and what the model takes for noise is often detail that it cannot
    follow. So the rows are ranked as measured, unless noise was stated or repeats have shown it.
    """
    gp, (objective,) = goal.gp, goal.objectives
    inside = region.contains(gp.train_X)
    X, Y = gp.train_X[inside], gp.train_Y
    if gp.bent != [True] or len(X) == 0:
        return point
    row = X[objective.rank(gp.mean(X)).argmax()]
    pair = torch.cat([point, row.unsqueeze(0)])
    process = gp.blocks[0].process
    covariance, leads = process.anchored(point)(pair.unsqueeze(0))[0][:, 0], process.mean(pair)
    leads = (leads[:, 0, 0] - leads[:, 1, 0]) * objective.direction.sign()
    variance = covariance[:, 0, 0] + covariance[:, 1, 1] - 2 * covariance[:, 0, 1]
    lead, std = leads.mean(), (variance.mean().clamp_min(0) + leads.var(correction=0)).sqrt()
    slopes = gp.y_slope(gp.like.new_tensor([[-1e6], [1e6]])).log()
    sigmas = (_SIGMAS_FOR_A_BEND * slopes.diff(dim=0).abs()).clamp_max(_MOST_SIGMAS)
    if lead > sigmas * std:
        return point
    if Y is not None and not any(fit.data is not None and fit.data.shows_noise for fit in gp.fits):
        row = X[objective.rank(gp.to_latent(Y[inside])).argmax()]
    return region.snap(row.unsqueeze(0))


def _safest(gp: LatentGP, region: Region) -> Tensor:
    """The points of the region that have succeeded, or else those farthest from failing."""
    good = gp.successes[0].good.to(gp.like)
    good = good[region.contains(good)]
    if len(good):
        return good
    points = draw_candidates(region, 1024)
    log_chance = gp.log_success(points)
    return points[log_chance >= log_chance.quantile(0.75).clamp_max(_SAFE)]
