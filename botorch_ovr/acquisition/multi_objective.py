"""Variance reduction along the Pareto set."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._seeding import draw_seed, seeded
from botorch_ovr._torch_state import isolated
from botorch_ovr.acquisition.base import VarianceReduction, check_regularizer
from botorch_ovr.acquisition.criterion import Form
from botorch_ovr.acquisition.improvement.term import ImprovementTerm, check_harvest
from botorch_ovr.acquisition.incumbent import best_observed
from botorch_ovr.acquisition.noise import ObservationNoise
from botorch_ovr.acquisition.optima_sampler import OptimaSampler, Temperature
from botorch_ovr.defaults import SETTINGS_BY_GOAL
from botorch_ovr.goal.feasibility import Constraints
from botorch_ovr.goal.goal import read_pareto_goal
from botorch_ovr.space.search_space import SearchSpace


class MultiObjectiveOVR(VarianceReduction):
    """Prefers the experiment that most reduces the uncertainty where the Pareto set may lie.

    Each x* is a Pareto-optimal point of one joint draw, on its own ray from the reference point.
    The criterion is in the units of the first objective. The regret theorem does not cover it.

    Args:
        model: A fitted model with a Gaussian posterior. It is not changed.
        bounds: `2 x d`, the box in which the Pareto set lies.
        ref_point: The worst value of interest for each objective, in the units of Y: an upper
            bound for one that is minimised. By default the whole front counts.
        objectives: The indices of the outputs to optimise, or one row of weights on the outputs
            for each objective. By default all outputs; with `constraints`, it must be given.
        maximize: One flag for all objectives, or one for each.
        c: The weight of ROVR's bonus. `None` takes the paper's schedule at `iteration`.
        iteration: As for `ROVR`.

    All other arguments are those of `OVR`.
    """

    @isolated
    def __init__(
        self,
        model: Model,
        bounds: Any = None,
        *,
        ref_point: Tensor | Sequence[float] | None = None,
        objectives: Tensor | Sequence[int] | Sequence[Sequence[float]] | None = None,
        space: SearchSpace | None = None,
        optimal_inputs: Tensor | None = None,
        num_optima: int = 64,
        temperature: Temperature = 1.0,
        maximize: bool | Sequence[bool] = True,
        constraints: Constraints | None = None,
        X_pending: Tensor | None = None,
        observation_noise: ObservationNoise = None,
        seed: int | None = None,
        form: Form = "std",
        c: float | None = 0.0,
        iteration: int | None = None,
        harvest: float = 0.0,
    ) -> None:
        super().__init__(model, observation_noise, form)
        self._regularizer = check_regularizer(c, iteration)
        harvest = check_harvest(harvest)
        with seeded(seed), torch.no_grad():
            sampler = OptimaSampler(model, bounds, space, optimal_inputs, num_optima, temperature)
            read = partial(
                read_pareto_goal,
                objectives=objectives,
                maximize=maximize,
                ref_point=ref_point,
                constraints=constraints,
            )
            goal = read(sampler.gp)
            best = best_observed(goal, sampler.region) if harvest else None
            if best is not None:
                self._improvement_term = ImprovementTerm(
                    harvest, read, best, sampler.temperature, draw_seed()
                )
            self._keep_optima(goal, sampler.optima(goal, best), X_pending)

    @classmethod
    def tuned(
        cls, model: Model, bounds: Any = None, *, space: SearchSpace | None = None, **options: Any
    ) -> Self:
        """With the tuned settings, which `suggest` uses. Put it where you have qLogNEHVI.

        Args:
            options: Any argument of `MultiObjectiveOVR`. It overrides the tuned setting.
        """
        return cls(model, bounds, space=space, **{**SETTINGS_BY_GOAL["objectives"], **options})
