"""Where an acquisition function's optima come from: the sampler, or the user."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import torch
from botorch.exceptions import InputDataError
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._arguments import MAX_OPTIMA, as_points, check_count, check_number
from botorch_ovr.goal.goal import Goal
from botorch_ovr.posterior.coding import check_coding
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.sampling.optima import draw_optima, groups_of_draws, pick_optima
from botorch_ovr.space.region import Region
from botorch_ovr.space.search_space import SearchSpace, region_of, resolve_space

Temperature = float | Literal["auto"]

# Smooth problems do best with cool paths, and rough or noisy ones with those of the posterior.
# That is reached where the noise's σ is this share of the outcomes'.
_COOLEST, _NOISY = 0.7, 0.2


class WeighedOptima(NamedTuple):
    inputs: Tensor  # M x d
    members: Tensor | None = None  # M, the member that drew each
    gains: Tensor | None = None  # M, how far each path rises above the incumbent


class OptimaSampler:
    """Checks the arguments that all acquisition functions share, and reads the model.

    Attributes:
        space: Where a query may lie, if the user has said so.
    """

    def __init__(
        self,
        model: Model,
        bounds: Any,
        space: SearchSpace | None,
        optimal_inputs: Any,
        num_optima: int,
        temperature: Temperature,
    ) -> None:
        self._count = check_count("num_optima", num_optima, most=MAX_OPTIMA)
        temperature = check_temperature("temperature", temperature)
        self._given = optimal_inputs
        self._fixed: Mapping[int, float] = {}
        self.space: Region | None = None
        if optimal_inputs is None or bounds is not None or space is not None:
            self.space = region_of(resolve_space(bounds, space))
            check_coding(model, space)
            self.gp = LatentGP(model, self.space.bounds, "bounds" if space is None else "space")
        else:
            self.gp = LatentGP(model, self._given_points(None), "optimal_inputs")
        self.temperature = (
            _temperature_for_the_noise(self.gp) if temperature == "auto" else temperature
        )

    def fix(self, values: Mapping[int, float]) -> None:
        """Hold these inputs of every optimum at these values."""
        self._fixed = values

    @property
    def region(self) -> Region | None:
        """Where an optimum may lie."""
        if self.space is None:
            return None
        return self.gp.optimum_region(self.space.with_fixed(self._fixed))

    def optima(self, goal: Goal, incumbents: Tensor | None = None) -> WeighedOptima:
        """Given the best observed points, the search is rough, and a plain goal gets the gains."""
        if self._given is None:
            region = self.region
            assert region is not None
            if incumbents is not None:
                return self._rough_optima(goal, region, incumbents)
            optima = draw_optima(goal, region, self._count, self.temperature)
            return WeighedOptima(optima.inputs, optima.members)
        inputs, members = self._given_points(self.gp.dim), self.gp.num_members
        for j, value in self._fixed.items():
            inputs[:, j] = value
        if not self._paired:
            return WeighedOptima(inputs)
        if self._given.shape[1] != members:
            raise InputDataError(
                f"optimal_inputs has shape {tuple(self._given.shape)}, but the model has "
                f"{members} member(s). Pass M x d, or M x members x d."
            )
        return WeighedOptima(
            inputs, torch.arange(len(inputs), device=self.gp.like.device) % members
        )

    def _rough_optima(self, goal: Goal, region: Region, incumbents: Tensor) -> WeighedOptima:
        groups, direction = [], goal.objectives[0].direction
        for draws in groups_of_draws(goal, self._count, self.temperature):
            draws.pin(incumbents[:1])
            optima = pick_optima(draws, goal, region, incumbents)
            rise = (optima.latent - draws.at(incumbents[:1])[:, 0]) @ direction / direction.norm()
            groups.append((optima.inputs, optima.members, rise.clamp_min(0)))
        inputs, members, gains = map(torch.cat, zip(*groups, strict=True))
        return WeighedOptima(inputs, members, gains if goal.is_plain else None)

    @property
    def _paired(self) -> bool:
        return isinstance(self._given, Tensor) and self._given.ndim == 3

    def _given_points(self, dim: int | None) -> Tensor:
        points = self._given.flatten(0, 1) if self._paired else self._given
        inputs = as_points("optimal_inputs", points, dim)
        check_count("The number of rows of optimal_inputs", len(inputs), most=MAX_OPTIMA)
        return inputs


def check_temperature(name: str, value: Any) -> Temperature:
    return "auto" if isinstance(value, str) and value == "auto" else check_number(name, value)


def _temperature_for_the_noise(gp: LatentGP) -> float:
    """By the noise that the model has found or been told, in its noisiest output."""
    X = gp.train_X[-256:]
    if len(X) < 2:
        return _COOLEST
    shares = []
    for process in (block.process for block in gp.blocks):
        noise = process.noise(X.unsqueeze(1)).diagonal(dim1=-2, dim2=-1).flatten(end_dim=-2).mean(0)
        shares.append(
            (noise / (noise + process.mean(X).mean(0).var(0))).nan_to_num(0.0).max().item()
        )
    return float(_COOLEST + (1 - _COOLEST) * min(1.0, max(shares) ** 0.5 / _NOISY))
