"""Optimal-point variance reduction, and its regularized form."""

from functools import partial
from typing import Any, Self

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._arguments import check_flag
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
from botorch_ovr.goal.goal import read_goal
from botorch_ovr.space.search_space import SearchSpace


class OVR(VarianceReduction):
    """Prefers the experiment that most reduces the uncertainty where the optimum may lie.

    With no further arguments it has the paper's settings (Takeno, 2026); `ROVR.tuned` has the
    tuned ones. The optima are sampled here, from the model as it is now: build a new instance
    after each fit.

    Args:
        model: A fitted model with a Gaussian posterior. It is not changed.
        bounds: `2 x d`, the box in which the optimum lies.
        space: A `SearchSpace`, in place of `bounds`.
        optimal_inputs: `M x d` optima to use, in place of sampling. An ensemble scores each under
            all its members; given `M x E x d`, each member scores its own.
        num_optima: M, the number of optima to sample.
        temperature: Paths are `mean + temperature * (draw - mean)`. Below 1 the search is
            greedier, and the regret theorem no longer applies. `"auto"` is 0.7 for a model without
            noise, and rises to 1 where the noise's σ is a fifth of the outcomes'.
        maximize: False seeks the minimum.
        posterior_transform: Turns several outputs into one weighted sum.
        X_pending: `p x d` points that are being evaluated.
        observation_noise: The noise variance of the next observation, in the units of Y². A
            number, one for each output, or a function `batch x q x d -> batch x q`. By default
            the model's own.
        seed: Fixes the optima. By default they come from torch's global generator.
        constraints: Functions of the model's outputs, `... x m -> ...`, that are at most 0 where
            feasible. Each x* meets those of its own draw, and their uncertainty counts where they
            may bind. The regret theorem does not cover them.
        form: `"std"` averages σ at the optima, and `"variance"` averages σ². `"share"` averages
            each σ² as a share of what it is now, so that no single optimum decides.
        contrast: Reduce the uncertainty of `f(x*) − f(x̂)` in place of that of `f(x*)`, where
            x̂ is the incumbent: the observed point of best posterior mean.
        harvest: From 0 to 1, how much it counts that the experiment itself is likely to improve on
            the best so far. Above 0, each optimum counts by how far its path beats the
            incumbent, the value is a logarithm, and the regret theorem does not apply.

    Attributes:
        optimal_inputs: The `M x d` optima.
    """

    @isolated
    def __init__(
        self,
        model: Model,
        bounds: Any = None,
        *,
        space: SearchSpace | None = None,
        optimal_inputs: Tensor | None = None,
        num_optima: int = 64,
        temperature: Temperature = 1.0,
        maximize: bool = True,
        posterior_transform: PosteriorTransform | None = None,
        X_pending: Tensor | None = None,
        observation_noise: ObservationNoise = None,
        seed: int | None = None,
        constraints: Constraints | None = None,
        form: Form = "std",
        contrast: bool = False,
        harvest: float = 0.0,
    ) -> None:
        super().__init__(model, observation_noise, form)
        contrast, harvest = check_flag("contrast", contrast), check_harvest(harvest)
        with seeded(seed), torch.no_grad():
            sampler = OptimaSampler(model, bounds, space, optimal_inputs, num_optima, temperature)
            read = partial(
                read_goal,
                posterior_transform=posterior_transform,
                maximize=maximize,
                constraints=constraints,
            )
            goal = read(sampler.gp)
            best = best_observed(goal, sampler.region) if contrast or harvest else goal.gp.train_X
            if harvest:
                self._improvement_term = ImprovementTerm(
                    harvest, read, best, sampler.temperature, draw_seed()
                )
            optima = sampler.optima(goal, best if harvest else None)
            self._keep_optima(goal, optima, X_pending, best[:1] if contrast else None)
        self.maximize = maximize
        self.posterior_transform = posterior_transform


class ROVR(OVR):
    """OVR with a bonus of `c` times the σ at the query, which gives it a regret bound.

    It takes all arguments of `OVR`, and two more.

    Args:
        c: The weight of the bonus. By default the paper's 0.1 / ln(e + iteration)^d.
        iteration: By default the number of observations and pending points, plus one.
    """

    @isolated
    def __init__(
        self,
        model: Model,
        bounds: Any = None,
        *,
        space: SearchSpace | None = None,
        optimal_inputs: Tensor | None = None,
        num_optima: int = 64,
        temperature: Temperature = 1.0,
        maximize: bool = True,
        posterior_transform: PosteriorTransform | None = None,
        X_pending: Tensor | None = None,
        observation_noise: ObservationNoise = None,
        seed: int | None = None,
        constraints: Constraints | None = None,
        form: Form = "std",
        contrast: bool = False,
        harvest: float = 0.0,
        c: float | None = None,
        iteration: int | None = None,
    ) -> None:
        regularizer = check_regularizer(c, iteration)
        super().__init__(
            model,
            bounds,
            space=space,
            optimal_inputs=optimal_inputs,
            num_optima=num_optima,
            temperature=temperature,
            maximize=maximize,
            posterior_transform=posterior_transform,
            X_pending=X_pending,
            observation_noise=observation_noise,
            seed=seed,
            constraints=constraints,
            form=form,
            contrast=contrast,
            harvest=harvest,
        )
        self._regularizer = regularizer

    @classmethod
    def tuned(
        cls, model: Model, bounds: Any = None, *, space: SearchSpace | None = None, **options: Any
    ) -> Self:
        """ROVR with the tuned settings, which `suggest` uses. Put it where you have LogEI.

        Args:
            options: Any argument of `ROVR`. It overrides the tuned setting.
        """
        settings = SETTINGS_BY_GOAL["constraints" if options.get("constraints") else "plain"]
        return cls(model, bounds, space=space, **{**settings, **options})

    @property
    def c(self) -> float:
        """The weight of the bonus, for the present pending points."""
        return self._c
