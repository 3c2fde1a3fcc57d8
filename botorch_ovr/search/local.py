"""Local search that stays in a region: gradient ascent, constraints and discrete moves."""

from dataclasses import dataclass

import torch
from torch import Tensor

from botorch_ovr.search.ascent import ascend
from botorch_ovr.search.functions import ConstrainedFunctions, Functions
from botorch_ovr.search.lagrangian import Lagrangian
from botorch_ovr.space.neighbours import Neighbourhood, best_of_each
from botorch_ovr.space.region import Region

_ALTERNATIONS = 4


@dataclass(frozen=True)
class LocalSearch:
    """Improves feasible points of some functions, and keeps them feasible."""

    functions: Functions
    region: Region
    spread: Tensor  # P, how much each function varies
    lengthscale: Tensor  # d, 0 for the inputs that are not continuous
    max_steps: int
    tolerance: float
    max_moves: int

    def __call__(self, x: Tensor, which: Tensor) -> tuple[Tensor, Tensor]:
        """From `r x d` starts of the functions `which`, the ends and their values."""
        x, value = self._climb(x, which, race=not self.region.has_jumps)
        if not self.region.has_jumps:
            return x, value
        neighbourhood = Neighbourhood(self.region)
        rows = torch.arange(len(x), device=x.device)
        for alternation in range(min(_ALTERNATIONS, 1 + self.max_moves // 4)):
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
            return x.clone(), self.functions.values(x, which)
        constraints, functions = self.region.constraints, self.functions
        if (
            constraints.nonlinear
            or constraints.matrix[:, self.region.continuous].any()
            or (isinstance(functions, ConstrainedFunctions) and functions.num_constraints)
        ):
            lagrangian = Lagrangian(functions, self.region, self.spread, self.lengthscale, x, which)
            return lagrangian.climb(max(4, self.max_steps // 3), self.tolerance, race=race)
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
        value, gradient = self.functions.slopes(x, which)
        spread = self.spread[which]
        return value / spread, gradient / spread.unsqueeze(-1)

    def _hop(
        self, neighbourhood: Neighbourhood, x: Tensor, value: Tensor, which: Tensor, rows: Tensor
    ) -> None:
        """Take the best discrete move while one helps, in place."""
        for _ in range(self.max_moves):
            neighbours, origin = neighbourhood(x[rows])
            neighbours = self.region.project(neighbours)
            feasible = self.region.satisfies(neighbours)
            neighbours, origin = neighbours[feasible], rows[origin[feasible]]
            if len(origin) == 0:
                break
            values = self.functions.values(neighbours, which[origin])
            best = best_of_each(values, origin)
            best = best[values[best] > value[origin[best]]]
            rows = origin[best]
            x[rows], value[rows] = neighbours[best], values[best]
            if len(rows) == 0:
                break
