"""Gradient ascent under constraints, by the augmented Lagrangian method."""

import torch
from torch import Tensor

from botorch_ovr.search.ascent import SUMMIT_CURVATURE, ascend
from botorch_ovr.search.functions import Functions, scaled_slopes
from botorch_ovr.space.region import Region

# The penalty of each round, for a distance of one lengthscale. The multipliers do most of the work.
_PENALTIES = (30.0, 100.0, 400.0, 2000.0)
# In lengthscales. The functions' own constraints are met by this much, which covers its rounding.
_MARGIN = 2e-5
_BISECTIONS = 20


class Lagrangian:
    """One climb from `r x d` starts, under the region's constraints and the functions' own."""

    def __init__(
        self,
        functions: Functions,
        region: Region,
        spread: Tensor,
        lengthscale: Tensor,
        start: Tensor,
        which: Tensor,
    ) -> None:
        self._functions, self._region, self._spread = functions, region, spread
        self._lengthscale, self._start, self._which = lengthscale, start, which
        self._rows = torch.arange(len(start), device=start.device)
        self._margin = start.new_zeros(())
        # Only a discrete move turns an input on.
        self._movable = ~region.is_off(start)
        _, _, slack, jacobian = self._evaluate(start, self._rows)
        steepness = (jacobian * lengthscale).square().sum(-1).mean(0)
        self._steepness = steepness.where(steepness > 0, 1.0)
        self._own = torch.arange(slack.shape[1], device=start.device) >= len(region.constraints)
        self._margin = _MARGIN * self._steepness.sqrt() * self._own
        self._is_equality = torch.zeros_like(self._own)
        self._is_equality[~self._own] = region.constraints.is_equality
        self._floor = torch.where(self._is_equality, -torch.inf, 0.0).to(start)
        self._at_start = slack - self._margin, jacobian

    def climb(self, steps: int, tolerance: float, *, race: bool) -> tuple[Tensor, Tensor]:
        """The ends, which lie in the region and are no worse than the starts, and their values."""
        x, (slack, jacobian) = self._start, self._at_start
        multipliers = torch.zeros_like(slack)
        for weight in _PENALTIES:
            penalty = weight / self._steepness
            binding = (self._force(slack, multipliers, penalty) > 0) | self._is_equality
            guess = self._inverse_hessian(x, jacobian, binding, penalty)
            x = self._round(x, multipliers, penalty, guess, steps, tolerance, race=race)
            slack, jacobian = self._evaluate(x, self._rows)[2:]
            multipliers = self._force(slack, multipliers, penalty)
        if self._own.any():
            # Without the function, this reaches feasibility, or else the least violation.
            guess = self._inverse_hessian(x, jacobian, (slack < 0) | self._is_equality, penalty)
            x = self._round(x, 0 * multipliers, penalty, guess, steps, 1e-8, race=False, pull=0)
        x = self._into_region(x)
        before, after = (self._functions.values(points, self._which) for points in (self._start, x))
        better = after > before
        return x.where(better.unsqueeze(-1), self._start), after.where(better, before)

    def _round(
        self,
        x: Tensor,
        multipliers: Tensor,
        penalty: Tensor,
        inverse_hessian: Tensor,
        steps: int,
        tolerance: float,
        *,
        race: bool,
        pull: int = 1,
    ) -> Tensor:
        def slopes(x: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
            value, gradient, slack, jacobian = self._evaluate(x, rows)
            push = self._force(slack, multipliers[rows], penalty)
            cost = ((push.square() - multipliers[rows].square()) / (2 * penalty)).sum(-1)
            return pull * value - cost, pull * gradient + (push.unsqueeze(-1) * jacobian).sum(-2)

        return ascend(
            slopes,
            x,
            self._region.bounds,
            self._lengthscale,
            max_steps=steps,
            tolerance=tolerance,
            rivals=self._which if race else None,
            inverse_hessian=inverse_hessian,
        )[0]

    def _evaluate(self, x: Tensor, rows: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The value and its gradient, then all slacks and theirs."""
        values, gradients = scaled_slopes(self._functions, self._spread, x, self._which[rows])
        slack, jacobian = self._region.constraints.slack_and_jacobian(x)
        slack = torch.cat([slack, values[:, 1:]], dim=1) - self._margin
        jacobian = torch.cat([jacobian, gradients[:, 1:].nan_to_num(0.0, 0.0, 0.0)], dim=1)
        movable = self._movable[rows]
        return values[:, 0], gradients[:, 0] * movable, slack, jacobian * movable.unsqueeze(-2)

    def _force(self, slack: Tensor, multipliers: Tensor, penalty: Tensor) -> Tensor:
        return torch.maximum(multipliers - penalty * slack, self._floor)

    def _inverse_hessian(
        self, x: Tensor, jacobian: Tensor, binding: Tensor, penalty: Tensor
    ) -> Tensor:
        """The penalty's curvature is known, and BFGS would spend many steps to learn it."""
        lower, upper = self._region.bounds
        movable = self._lengthscale * ((x > lower) & (x < upper))
        J = jacobian * binding.unsqueeze(-1) * movable.unsqueeze(-2)
        hessian = torch.diag_embed(torch.full_like(x, SUMMIT_CURVATURE)) + (penalty * J.mT) @ J
        return torch.linalg.inv(hessian)

    def _into_region(self, x: Tensor) -> Tensor:
        region = self._region
        # Inputs on a bound stay there if they can, or a mixture would gain traces of everything.
        inner = region.continuous & (x > region.bounds[0]) & (x < region.bounds[1])
        held = region.constraints.project(x, region.bounds, inner & ~region.is_off(x))
        x = region.project(held.where(region.satisfies(held).unsqueeze(-1), x))
        # Where projection fails, as for a constraint without a gradient, bisect toward the start.
        (lost,) = (~region.satisfies(x)).nonzero(as_tuple=True)
        inside, outside = self._start[lost], x[lost]
        for _ in range(_BISECTIONS if len(lost) else 0):
            middle = (inside + outside) / 2
            feasible = region.satisfies(middle).unsqueeze(-1)
            inside, outside = middle.where(feasible, inside), outside.where(feasible, middle)
        x[lost] = inside
        return x
