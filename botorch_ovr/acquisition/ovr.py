"""Optimal-point variance reduction, and its regularized form."""

from typing import Any

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.exceptions import InputDataError
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._arguments import MAX_OPTIMA, as_points, check_count, check_flag, check_number
from botorch_ovr._seeding import seeded
from botorch_ovr.acquisition.base import Form, VarianceReduction, check_regularizer
from botorch_ovr.acquisition.lookahead import Targets
from botorch_ovr.acquisition.noise import ObservationNoise
from botorch_ovr.posterior.belief import Belief
from botorch_ovr.posterior.objective import Objective, read_objective
from botorch_ovr.sampling.optima import draw_optima, maximize_mean
from botorch_ovr.space.region import Region
from botorch_ovr.space.search_space import SearchSpace, region_of, resolve_space


class OVR(VarianceReduction):
    """Prefers the experiment that most reduces the uncertainty where the optimum may lie.

    With default arguments this is the method of Takeno (2026). The optima are sampled here, from
    the model as it is now: build a new instance after each fit.

    Args:
        model: A fitted model with a Gaussian posterior. It is not changed.
        bounds: `2 x d`, the box in which the optimum lies.
        space: A `SearchSpace`, in place of `bounds`.
        optimal_inputs: `M x d` optima to use, in place of sampling. An ensemble scores each under
            all its members; given `M x E x d`, each member scores its own.
        num_optima: M, the number of optima to sample.
        temperature: Paths are `mean + temperature * (draw - mean)`. Below 1 the search is
            greedier, and the regret theorem no longer applies.
        maximize: False seeks the minimum.
        posterior_transform: Turns several outputs into one weighted sum.
        X_pending: `p x d` points that are being evaluated.
        observation_noise: The noise variance of the next observation, in the units of Y². A
            number, one for each output, or a function `batch x q x d -> batch x q`. By default
            the model's own.
        seed: Fixes the optima. By default they come from torch's global generator.
        form: `"std"` averages σ at the optima, and `"variance"` averages σ².
        contrast: Reduce the uncertainty of f(x*) − f(x̂) in place of that of f(x*), where x̂ is
            the observed point of best posterior mean.

    Attributes:
        optimal_inputs: The `M x d` optima.
    """

    _reference: Tensor | None

    def __init__(
        self,
        model: Model,
        bounds: Any = None,
        *,
        space: SearchSpace | None = None,
        optimal_inputs: Tensor | None = None,
        num_optima: int = 64,
        temperature: float = 1.0,
        maximize: bool = True,
        posterior_transform: PosteriorTransform | None = None,
        X_pending: Tensor | None = None,
        observation_noise: ObservationNoise = None,
        seed: int | None = None,
        form: Form = "std",
        contrast: bool = False,
    ) -> None:
        super().__init__(model, observation_noise, form)
        num_optima = check_count("num_optima", num_optima, most=MAX_OPTIMA)
        temperature = check_number("temperature", temperature)
        contrast = check_flag("contrast", contrast)
        region, members = None, None
        with seeded(seed), torch.no_grad():
            if optimal_inputs is None or bounds is not None or space is not None:
                region = region_of(resolve_space(bounds, space))
                belief = Belief(model, region.bounds, "bounds" if space is None else "space")
                region = belief.optimum_region(region)
            else:
                belief = Belief(model, _given_optima(optimal_inputs, None)[0], "optimal_inputs")
            objective = read_objective(belief, posterior_transform, maximize)
            if optimal_inputs is not None:
                inputs, members = _given_optima(optimal_inputs, belief)
            else:
                assert region is not None
                optima = draw_optima(objective, region, num_optima, temperature)
                inputs, members = optima.inputs, optima.members
            reference = _incumbent(objective, region).to(belief.user_like) if contrast else None
        self.maximize = maximize
        self.posterior_transform = posterior_transform
        self.register_buffer("_reference", reference)
        self._keep_optima(belief, inputs, members, X_pending)

    def _targets(self, belief: Belief, optima: Tensor) -> Targets:
        direction = read_objective(belief, self.posterior_transform, self.maximize).direction
        reference = None if self._reference is None else self._reference.to(optima)
        return Targets(optima, direction.unsqueeze(0), reference)


class ROVR(OVR):
    """OVR with a bonus of `c` times the σ at the query, which gives it a regret bound.

    It takes all arguments of `OVR`, and two more.

    Args:
        c: The weight of the bonus. By default the paper's 0.1 / ln(e + iteration)^d.
        iteration: By default the number of observations and pending points, plus one.
    """

    def __init__(
        self,
        model: Model,
        bounds: Any = None,
        *,
        space: SearchSpace | None = None,
        optimal_inputs: Tensor | None = None,
        num_optima: int = 64,
        temperature: float = 1.0,
        maximize: bool = True,
        posterior_transform: PosteriorTransform | None = None,
        X_pending: Tensor | None = None,
        observation_noise: ObservationNoise = None,
        seed: int | None = None,
        form: Form = "std",
        contrast: bool = False,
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
            form=form,
            contrast=contrast,
        )
        self._regularizer = regularizer

    @property
    def c(self) -> float:
        """The weight of the bonus, for the present pending points."""
        return self._c


def _given_optima(value: Any, belief: Belief | None) -> tuple[Tensor, Tensor | None]:
    """The user's optima as `M x d`, and the member of each if their shape names one."""
    paired = isinstance(value, Tensor) and value.ndim == 3
    dim = None if belief is None else belief.dim
    inputs = as_points("optimal_inputs", value.flatten(0, 1) if paired else value, dim)
    check_count("The number of rows of optimal_inputs", len(inputs), most=MAX_OPTIMA)
    if belief is None or not paired:
        return inputs, None
    if value.shape[1] != belief.num_members:
        raise InputDataError(
            f"optimal_inputs has shape {tuple(value.shape)}, but the model has "
            f"{belief.num_members} member(s). Pass M x d, or M x members x d."
        )
    return inputs, torch.arange(len(inputs), device=belief.like.device) % belief.num_members


def _incumbent(objective: Objective, region: Region | None) -> Tensor:
    """`1 x d`, the observed point of the space with the best posterior mean."""
    X = objective.belief.train_X
    X = X if region is None else X[region.contains(X)]
    if len(X):
        return X[(objective.belief.mean(X) @ objective.direction).argmax()].unsqueeze(0)
    if region is None:
        raise InputDataError("contrast needs data that the model does not show. Pass bounds too.")
    return maximize_mean(objective, region).unsqueeze(0)
