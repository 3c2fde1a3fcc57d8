"""The problems. No setting was chosen on a reported problem or seed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import torch
from botorch.test_functions import multi_objective, synthetic
from botorch.utils.multi_objective.box_decompositions import DominatedPartitioning

from benchmarks.regret.evidence import Array
from benchmarks.regret.field.landscape import Input, Real

STARTING_POINTS = 10
TUNING_SEEDS, AX_SEEDS, REPORTED_SEEDS = range(5), range(100, 105), range(200, 224)


@dataclass(frozen=True)
class Problem:
    """Objectives to minimise on the unit cube, and constraints that hold at or below 0.

    Attributes:
        name: That of a class in `botorch.test_functions`.
        best: The least feasible value, or the hypervolume of the whole Pareto front. Where a long
            search beats BoTorch's figure, or BoTorch has none, it is that search's.
        budget: All evaluations, the starting points included.
    """

    name: str
    best: float = field(repr=False)
    budget: int = 25

    @property
    def function(self) -> Any:
        return _function(self.name)

    @property
    def dim(self) -> int:
        return self.function.dim

    @property
    def inputs(self) -> Sequence[Input]:
        return [Real(0, 1)] * self.dim

    @property
    def objectives(self) -> int:
        return self.function.num_objectives

    @property
    def constraints(self) -> int:
        return getattr(self.function, "num_constraints", 0)

    def outcomes(self, X: Array) -> Array:
        """`n x d -> n x (objectives + constraints)`."""
        lower, upper = self.function.bounds
        points = torch.lerp(lower, upper, torch.from_numpy(X)).clamp(lower, upper)
        parts = [self.function.evaluate_true(points).view(len(X), -1)]
        if self.constraints:
            parts.append(-self.function.evaluate_slack_true(points))
        return torch.cat(parts, dim=-1).numpy()

    def regret(self, feasible: Array) -> float:
        """Of the objectives of the feasible points, `k x objectives`, as a share of `best`.

        With no such point, one objective scores as the worst feasible design, and several miss
        all of the hypervolume.
        """
        if self.objectives > 1:
            return 1 - self.hypervolume(feasible) / self.best
        least = feasible.min() if len(feasible) else self.function.worst_feasible_value
        return float((least - self.best) / abs(self.best))

    def hypervolume(self, objectives: Array) -> float:
        Y = -torch.from_numpy(np.reshape(objectives, (-1, self.objectives)))
        return DominatedPartitioning(-self.function.ref_point, Y).compute_hypervolume().item()


@cache
def _function(name: str) -> Any:
    if name == "C2DTLZ2":
        return multi_objective.C2DTLZ2(dim=4)
    return (getattr(synthetic, name, None) or getattr(multi_objective, name))()


TUNING = (
    Problem("ConstrainedGramacy", 0.599788),
    Problem("SpeedReducer", 2996.348),
    Problem("ConstrainedBraninCurrin", 608.72),
    Problem("CarSideImpact", 484.7265),
)

# These have chosen settings too.
WITH_AX = (
    Problem("PressureVessel", 5799.941),
    Problem("WeldedBeamSO", 1.587078),
    Problem("TensionCompressionString", 0.01266523),
    Problem("VehicleSafety", 246.8161),
    Problem("DiscBrake", 11.205),
    Problem("Penicillin", 2183456.0),
)

REPORTED = (
    Problem("BraninCurrin", 59.36012),
    Problem("C2DTLZ2", 0.3996406),
    Problem("WeldedBeam", 0.07522),
)
