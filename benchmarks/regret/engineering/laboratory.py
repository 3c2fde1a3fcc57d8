"""Fronts of published campaigns, whose inputs include categories."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
import torch
from botorch.utils.multi_objective import is_non_dominated
from botorch.utils.multi_objective.box_decompositions import DominatedPartitioning

from benchmarks.regret.evidence import Array
from benchmarks.regret.field import laboratory
from benchmarks.regret.field.landscape import Category, Input, Landscape, Real


@dataclass(frozen=True)
class Front:
    """Two objectives to minimise. The reference point lies a tenth of the front beyond its ends."""

    name: str
    budget: int = 25
    objectives: int = 2
    constraints: int = 0

    @property
    def inputs(self) -> Sequence[Input]:
        return _landscapes(self.name)[0].inputs

    def outcomes(self, X: Array) -> Array:
        return np.array([[landscape.loss(x) for landscape in _landscapes(self.name)] for x in X])

    def regret(self, feasible: Array) -> float:
        return 1 - _share_of_the_volume(self)(feasible)


@cache
def _landscapes(name: str) -> list[Landscape]:
    if name.startswith("reizman"):
        return [laboratory.reizman(int(name[-1]), outcome) for outcome in ("yld", "ton")]
    table = laboratory.read("arylation_yield_cost").drop(columns="new_index")
    table["cost"] *= -1
    return [laboratory.tabulated(table.drop(columns=other), 2) for other in ("cost", "yield")]


@cache
def _share_of_the_volume(front: Front) -> Callable[[Array], float]:
    def values(kind: Input) -> Sequence[float]:
        if isinstance(kind, Real):
            return np.linspace(kind.lower, kind.upper, 13).tolist()
        return range(kind.count if isinstance(kind, Category) else kind.upper + 1)

    gains = -torch.from_numpy(front.outcomes(np.array([*product(*map(values, front.inputs))])))
    best = gains[is_non_dominated(gains)]
    reference = best.amin(0) - 0.1 * (best.amax(0) - best.amin(0)).maximum(gains.std(0))

    def volume(gains: torch.Tensor) -> float:
        return DominatedPartitioning(reference, gains).compute_hypervolume().item()

    return lambda losses: volume(-torch.from_numpy(losses)) / volume(best)


FRONTS = (Front("arylation"), Front("reizman-2"), Front("reizman-4"))
