"""Feasible points close to given ones, at all scales."""

import math

import torch
from torch import Tensor

from botorch_ovr._seeding import rand, randn
from botorch_ovr.space.region import Region

# Of a step in each input, as shares of its width. Between them, each factor is as likely.
_SHORTEST, _LONGEST = 0.001, 0.3


def draw_nearby(region: Region, centres: Tensor, count: int) -> Tensor:
    """Up to `count` points around `n x d` centres, of which the first get the most."""
    shape = (count, region.dim)
    X = centres[(rand(count).square() * len(centres)).long().to(centres.device)]
    size = (rand(count, 1) * math.log(_LONGEST / _SHORTEST)).exp() * _SHORTEST
    moved = X + (size * randn(*shape)).to(X) * region.width
    # A small step never leaves its level, so levels also change on their own.
    jumps = rand(*shape).to(X) < (1 if region.is_finite else 0.5) / max(1, len(region.levels))
    uniform = rand(*shape).to(X)
    for j, values in region.levels.items():
        if j in region.unordered:
            level, stay = (uniform[:, j] * len(values)).long(), X[:, j]
        else:
            level = region.nearest_level(j, X[:, j]) + 2 * (uniform[:, j] < 0.5) - 1
            stay = moved[:, j]
        moved[:, j] = torch.where(jumps[:, j], values[level.clamp(0, len(values) - 1)], stay)
    return region.admit(moved.where(~region.is_off(X), X) if region.switches.any() else moved)
