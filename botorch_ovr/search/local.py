"""Local search that stays in a region: gradient ascent, constraints and discrete moves."""

from dataclasses import dataclass

import torch
from torch import Tensor

from botorch_ovr.search.ascent import SUMMIT_CURVATURE, ascend
from botorch_ovr.search.surface import Surface
from botorch_ovr.space.neighbours import Neighbourhood, best_of_each
from botorch_ovr.space.region import Region

# The augmented Lagrangian's weights, one for each round. Its multipliers do most of the work.
_PENALTIES = (30.0, 100.0, 400.0, 2000.0)
_ALTERNATIONS = 4
_DISCRETE_MOVES = 24


@dataclass(frozen=True)
class LocalSearch:
    """Improves feasible points of a surface, and keeps them feasible."""

    surface: Surface
    region: Region
    spread: Tensor  # P, how much each function varies
    lengthscale: Tensor  # d, 0 for the inputs that are not continuous
    max_steps: int
    tolerance: float

    def __call__(self, x: Tensor, which: Tensor) -> tuple[Tensor, Tensor]:
        """From `r x d` starts of the functions `which`, the ends and their values."""
        x, value = self._climb(x, which, race=not self.region.levels)
        if not self.region.levels:
            return x, value
        neighbourhood = Neighbourhood(self.region)
        rows = torch.arange(len(x), device=x.device)
        for alternation in range(_ALTERNATIONS):
            before = value[rows]
            self._hop(neighbourhood, x, value, which, rows)
            # The first climb was cut short, so all starts go on from it.
            rows = rows if alternation == 0 else rows[value[rows] > before]
            if len(rows) == 0 or self.region.is_finite:
                break
            x[rows], value[rows] = self._climb(x[rows], which[rows], race=True)
        return x, value

    def _climb(self, x: Tensor, which: Tensor, *, race: bool) -> tuple[Tensor, Tensor]:
        """Move the continuous inputs. In a race, starts that fall far behind are left there."""
        if self.region.is_finite:
            return x.clone(), self.surface.values(x, which)
        constraints = self.region.constraints
        if constraints.nonlinear or constraints.matrix[:, self.region.continuous].any():
            return self._climb_constrained(x, which, race=race)
        x, value = ascend(
            lambda x, rows: self._scaled_slopes(x, which[rows]),
            x,
            self.region.bounds,
            self.lengthscale,
            max_steps=self.max_steps if race else self.max_steps // 4,
            tolerance=self.tolerance,
            rivals=which if race else None,
        )
        return x, value * self.spread[which]

    def _scaled_slopes(self, x: Tensor, which: Tensor) -> tuple[Tensor, Tensor]:
        value, gradient = self.surface.slopes(x, which)
        spread = self.spread[which]
        return value / spread, gradient / spread.unsqueeze(-1)

    def _climb_constrained(
        self, start: Tensor, which: Tensor, *, race: bool
    ) -> tuple[Tensor, Tensor]:
        region = self.region
        x, multipliers = start, start.new_zeros(len(start), len(region.constraints))
        # Each penalty applies to the distance from its constraint in lengthscales.
        jacobian = region.constraints.slack_and_jacobian(start)[1] * self.lengthscale
        steepness = jacobian.square().sum(-1).mean(0)
        for weight in _PENALTIES:
            penalty = weight / steepness.where(steepness > 0, 1.0)
            x, multipliers = self._lagrangian_round(x, which, multipliers, penalty, race=race)
        x = region.project(x)
        # Where projection fails, as for a constraint without a gradient, bisect toward the start.
        (lost,) = (~region.satisfies(x)).nonzero(as_tuple=True)
        inside, outside = start[lost], x[lost]
        for _ in range(20 if len(lost) else 0):
            middle = (inside + outside) / 2
            feasible = region.satisfies(middle).unsqueeze(-1)
            inside, outside = middle.where(feasible, inside), outside.where(feasible, middle)
        x[lost] = inside
        before, after = self.surface.values(start, which), self.surface.values(x, which)
        better = after > before
        return x.where(better.unsqueeze(-1), start), after.where(better, before)

    def _lagrangian_round(
        self, x: Tensor, which: Tensor, multipliers: Tensor, penalty: Tensor, *, race: bool
    ) -> tuple[Tensor, Tensor]:
        constraints, bounds = self.region.constraints, self.region.bounds
        floor = torch.where(constraints.is_equality, -torch.inf, 0.0).to(x)

        def force(slack: Tensor, multipliers: Tensor) -> Tensor:
            return torch.maximum(multipliers - penalty * slack, floor)

        def slopes(x: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
            value, gradient = self._scaled_slopes(x, which[rows])
            slack, jacobian = constraints.slack_and_jacobian(x)
            push = force(slack, multipliers[rows])
            cost = ((push.square() - multipliers[rows].square()) / (2 * penalty)).sum(-1)
            return value - cost, gradient + (push.unsqueeze(-1) * jacobian).sum(-2)

        # The penalty's curvature is known, and BFGS would spend many steps to learn it.
        _, jacobian = constraints.slack_and_jacobian(x)
        binding = (multipliers > 0) | constraints.is_equality
        interior = (x > bounds[0]) & (x < bounds[1])
        J = jacobian * binding.unsqueeze(-1) * (self.lengthscale * interior).unsqueeze(-2)
        hessian = torch.diag_embed(torch.full_like(x, SUMMIT_CURVATURE)) + (penalty * J.mT) @ J
        x, _ = ascend(
            slopes,
            x,
            bounds,
            self.lengthscale,
            max_steps=max(4, self.max_steps // 3),
            tolerance=self.tolerance,
            rivals=which if race else None,
            inverse_hessian=torch.linalg.inv(hessian),
        )
        return x, force(constraints.slack(x), multipliers)

    def _hop(
        self, neighbourhood: Neighbourhood, x: Tensor, value: Tensor, which: Tensor, rows: Tensor
    ) -> None:
        """Take the best discrete move while one helps, in place."""
        for _ in range(_DISCRETE_MOVES):
            neighbours, origin = neighbourhood(x[rows])
            neighbours = self.region.project(neighbours)
            feasible = self.region.satisfies(neighbours)
            neighbours, origin = neighbours[feasible], rows[origin[feasible]]
            if len(origin) == 0:
                break
            scores = self.surface.values(neighbours, which[origin])
            best = best_of_each(scores, origin)
            best = best[scores[best] > value[origin[best]]]
            rows = origin[best]
            x[rows], value[rows] = neighbours[best], scores[best]
            if len(rows) == 0:
                break
