"""The part of the tuned rule that asks whether an experiment may itself be the best so far."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._arguments import check_number
from botorch_ovr.acquisition.improvement.boxes import BoxImprovement, latent_limits
from botorch_ovr.acquisition.improvement.sampled import Improvement
from botorch_ovr.goal.goal import Goal
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.space.nearby import draw_nearby
from botorch_ovr.space.region import Region

_STARTS = 96


def check_harvest(harvest: float) -> float:
    if check_number("harvest", harvest) > 1:
        raise InputDataError(f"harvest is {harvest!r}. Pass a number from 0 to 1.")
    return float(harvest)


class ExpectedGain:
    """The logarithm of the expected improvement: over boxes where they serve, else sampled."""

    def __init__(
        self, goal: Goal, baseline: Tensor, scale_points: Tensor, temperature: float, seed: int
    ) -> None:
        arguments = baseline, scale_points, temperature, seed
        self._make_sampled = partial(Improvement, goal, *arguments)
        limits = None if goal.is_plain else latent_limits(goal)
        self._single = self._sampled if limits is None else BoxImprovement(goal, limits, *arguments)

    def __call__(self, X: Tensor) -> Tensor:
        return self._for(X.shape[1])(X)

    def row_size(self, q: int) -> int:
        """The number of elements that each point takes."""
        return self._for(q).row_size

    def _for(self, q: int) -> Improvement | BoxImprovement:
        return self._single if q == 1 else self._sampled

    @cached_property
    def _sampled(self) -> Improvement:
        with torch.no_grad():
            return self._make_sampled()


@dataclass(frozen=True)
class ImprovementTerm:
    """
    Attributes:
        share: The weight of the improvement in a geometric mean with the lookahead.
        read_goal: The model is read anew after a cast or a load, and the goal with it.
        incumbents: `B x d`, the observed points to improve on.
    """

    share: float
    read_goal: Callable[[LatentGP], Goal]
    incumbents: Tensor
    temperature: float
    seed: int

    def improvement(self, gp: LatentGP, optima: Tensor, pending: Tensor) -> "ExpectedGain":
        baseline = torch.cat([self.incumbents.to(gp.like), pending])
        scale_points = torch.cat([gp.train_X, optima])
        return ExpectedGain(self.read_goal(gp), baseline, scale_points, self.temperature, self.seed)

    def starts(self, region: Region) -> Tensor:
        """Points around the incumbents, where improvement tends to peak."""
        if region.points is not None:
            return region.bounds[:0]
        return draw_nearby(region, self.incumbents.to(region.bounds), _STARTS)
