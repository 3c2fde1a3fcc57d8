"""What is sought: one or several objectives, subject to constraints on the outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._arguments import as_floats
from botorch_ovr.goal.feasibility import OutcomeConstraints, read_constraints
from botorch_ovr.goal.objective import (
    Objective,
    Target,
    distance_objective,
    read_objective,
    weighted_objective,
)
from botorch_ovr.posterior.input_warnings import warn_if_negated, warn_if_turned_around
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.posterior.marginals import Marginals


@dataclass(frozen=True)
class Goal:
    objectives: tuple[Objective, ...]  # K
    constraints: OutcomeConstraints | None = None
    ref_point: Tensor | None = None  # K, in the units of Y

    @property
    def gp(self) -> LatentGP:
        return self.objectives[0].gp

    @property
    def is_plain(self) -> bool:
        """Whether all that counts is one linear function of the latent outputs."""
        alone = len(self.objectives) == 1 and self.constraints is None
        return alone and self.objectives[0].follows_direction

    @property
    def used(self) -> Tensor:
        """Which of the m outputs may matter."""
        used = torch.stack([objective.weights != 0 for objective in self.objectives]).any(0)
        return used | (self.constraints is not None)

    @property
    def orientation(self) -> Tensor:
        """−1 for each of the m outputs that is minimised, and else 1.

        Random deviations take this sign, so that negating Y and `maximize` changes no result.
        """
        total = torch.stack([objective.direction for objective in self.objectives]).sum(0)
        return 1 - 2 * (total < 0).to(total)

    def values(self, latent: Tensor) -> Tensor:
        """The objectives in the units of Y: `... x m -> ... x K`."""
        return torch.stack([objective.value(latent) for objective in self.objectives], dim=-1)

    def judged(self, X: Tensor) -> Tensor:
        """The latent outputs (`n x m`) by which to recommend among `n x d` points.

        They are the mean, but a target is hit only as surely as the outcome is known.
        """
        distances = [objective for objective in self.objectives if objective.is_distance]
        if not distances:
            return self.gp.mean(X)
        means, roots = self._marginals(X)
        mean = means.mean(0)
        std = (roots.square().sum(-1) + (means - mean).square()).mean(0).sqrt()
        for objective in distances:
            mean = objective.hedged(mean, std)
        return mean

    @cached_property
    def _marginals(self) -> Marginals:
        return Marginals(self.gp, self.gp.train_X[:1])

    @property
    def signs(self) -> Tensor:
        """1 for each objective that is maximised, and -1 for the others."""
        return self.gp.like.new_tensor([objective.sign for objective in self.objectives])


def read_goal(
    gp: LatentGP, posterior_transform: PosteriorTransform | None, maximize: bool, constraints: Any
) -> Goal:
    objective = read_objective(gp, posterior_transform, maximize)
    if not objective.is_distance:
        warn_if_turned_around(gp.noted_direction, bool(objective.sign * objective.weights[0] > 0))
    return Goal((objective,), read_constraints(gp, constraints))


def read_pareto_goal(
    gp: LatentGP, objectives: Any, maximize: Any, ref_point: Any, constraints: Any
) -> Goal:
    outcome_constraints = read_constraints(gp, constraints)
    if objectives is None and outcome_constraints is not None:
        raise InputDataError(
            "constraints is given, but objectives is not, so each output would be optimised. Pass "
            "the indices of the outputs to optimise, such as objectives=[0, 1]."
        )
    entries = objectives if isinstance(objectives, list) else []
    targets = {k: entry for k, entry in enumerate(entries) if isinstance(entry, Target)}
    if targets:
        objectives = [getattr(entry, "output", entry) for entry in entries]
    weights = _objective_weights(gp, objectives)
    count = len(weights)
    several = isinstance(maximize, Sequence) and not isinstance(maximize, str)
    flags = list(maximize) if several else [maximize] * count
    if len(flags) != count:
        raise InputDataError(
            f"maximize has {len(flags)} entries for {count} objectives. Pass one flag for each."
        )
    if ref_point is not None:
        ref_point = as_floats("ref_point", ref_point).to(gp.like)
        if ref_point.shape != (count,):
            raise InputDataError(
                f"ref_point has shape {tuple(ref_point.shape)} for {count} objectives. Pass the "
                "worst value of interest for each, and name the outputs in objectives."
            )
    read = (
        distance_objective(gp, targets[k])
        if k in targets
        else weighted_objective(gp, row, 0.0, flag, "objectives")
        for k, (row, flag) in enumerate(zip(weights, flags, strict=True))
    )
    goal = Goal(tuple(read), outcome_constraints, ref_point)
    if ref_point is not None and len(gp.train_X):
        warn_if_negated(ref_point, goal.signs, goal.values(gp.mean(gp.train_X)))
    return goal


def _objective_weights(gp: LatentGP, objectives: Any) -> Tensor:
    """`K x m`, from indices of outputs or from rows of weights."""
    m = gp.num_outputs
    outputs = torch.eye(m).to(gp.like)
    if objectives is None:
        return outputs
    table = as_floats("objectives", objectives)
    if table.ndim == 2 and len(table) and table.shape[1] == m:
        return table.to(gp.like)
    indices = objectives.tolist() if hasattr(objectives, "tolist") else objectives
    valid = table.ndim == 1 and all(
        isinstance(j, Integral) and not isinstance(j, bool) and 0 <= int(j) < m for j in indices
    )
    if not valid or not 0 < len(indices) == len(set(indices)):
        raise InputDataError(
            f"objectives is {objectives!r}, and the model has {m} outputs. Pass distinct indices "
            f"from 0, or one row of {m} weights for each objective. Directions go in maximize."
        )
    return outputs[list(indices)]
