"""Variance reduction at the target fidelity, for each unit of cost."""

from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, TypeAlias

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.exceptions import InputDataError
from botorch.models.cost import AffineFidelityCostModel
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._arguments import check_number
from botorch_ovr._seeding import seeded
from botorch_ovr._torch_state import callers_device, isolated
from botorch_ovr.acquisition.base import VarianceReduction, check_regularizer
from botorch_ovr.acquisition.criterion import Form
from botorch_ovr.acquisition.noise import ObservationNoise
from botorch_ovr.acquisition.optima_sampler import OptimaSampler
from botorch_ovr.goal.feasibility import Constraints
from botorch_ovr.goal.goal import read_goal
from botorch_ovr.model.settings import default_settings
from botorch_ovr.space.region import SAME_POINT, Region
from botorch_ovr.space.search_space import SearchSpace

CostModel: TypeAlias = Model | Callable[[Tensor], Tensor]

# How many settings of the fidelities each optimum is tried at, as a start.
_START_FIDELITIES = 4


class MultiFidelityOVR(VarianceReduction):
    """Prefers the experiment, at any fidelity, that teaches most about the optimum for its cost.

    The value is that of OVR with all x* at the target fidelity, divided by the mean cost of the
    batch in units of the mean cost at the x*. `criterion` leaves the cost out. The regret theorem
    does not cover it.

    Args:
        model: A fitted model whose inputs include the fidelities. It is not changed.
        bounds: `2 x d`, with the fidelities.
        target_fidelities: For the index of each fidelity input, the value whose optimum is wanted.
        cost_model: A BoTorch model of the cost, such as `AffineFidelityCostModel`, or a function
            `batch x q x d -> batch x q`. Costs must be positive. By default 0.01 plus the sum of
            the fidelities, as in BoTorch.
        c: The weight of ROVR's bonus. `None` takes the paper's schedule at `iteration`.
        iteration: As for `ROVR`.

    All other arguments are those of `OVR`. Given `optimal_inputs` are moved to the target.
    """

    _start_fidelities: Tensor

    @isolated
    def __init__(
        self,
        model: Model,
        bounds: Any = None,
        *,
        target_fidelities: Mapping[int, float],
        cost_model: CostModel | None = None,
        space: SearchSpace | None = None,
        optimal_inputs: Tensor | None = None,
        num_optima: int = 64,
        temperature: float = 1.0,
        maximize: bool = True,
        posterior_transform: PosteriorTransform | None = None,
        constraints: Constraints | None = None,
        X_pending: Tensor | None = None,
        observation_noise: ObservationNoise = None,
        seed: int | None = None,
        form: Form = "std",
        c: float | None = 0.0,
        iteration: int | None = None,
    ) -> None:
        super().__init__(model, observation_noise, form)
        self._regularizer = check_regularizer(c, iteration)
        if not (cost_model is None or isinstance(cost_model, Model) or callable(cost_model)):
            raise InputDataError(
                f"cost_model is a {type(cost_model).__name__}. Pass a BoTorch model or a function."
            )
        with seeded(seed), torch.no_grad():
            sampler = OptimaSampler(model, bounds, space, optimal_inputs, num_optima, temperature)
            self.target_fidelities = _check_targets(target_fidelities, sampler)
            sampler.fix(self.target_fidelities)
            if cost_model is None:
                cost_model = AffineFidelityCostModel(dict.fromkeys(self.target_fidelities, 1.0))
            self.cost_model = cost_model
            goal = read_goal(sampler.gp, posterior_transform, maximize, constraints)
            optima = sampler.optima(goal)
            inputs = optima.inputs.to(sampler.gp.user_like)
            self.register_buffer("_unit_cost", self._cost(inputs.unsqueeze(1)).mean())
            self.register_buffer("_start_fidelities", self._fidelities(sampler.space, inputs))
            self._keep_optima(goal, optima._replace(inputs=inputs), X_pending)
            self._cost(self._starts().unsqueeze(1))  # a cost of 0 at a low fidelity shows now

    def _value(self, X: Tensor) -> Tensor:
        cost = self._cost(X.to(self.optimal_inputs)).mean(-1) / self._unit_cost
        return super()._value(X) / cost.to(X)

    def _starts(self) -> Tensor:
        starts = super()._starts().repeat(len(self._start_fidelities), 1, 1)
        starts[..., list(self.target_fidelities)] = self._start_fidelities.unsqueeze(1)
        return starts.flatten(0, 1).unique(dim=0)

    def _fidelities(self, space: Region | None, optima: Tensor) -> Tensor:
        """Settings of the fidelity inputs, from the lowest of the space to the highest."""
        columns = list(self.target_fidelities)
        if space is None:
            return optima[:1, columns]
        shares = torch.linspace(0, 1, _START_FIDELITIES).to(space.bounds).unsqueeze(-1)
        return space.snap(space.from_unit(shares))[:, columns].to(optima)

    def _cost(self, X: Tensor) -> Tensor:
        """`b x q x d -> b x q`. Several outputs, each with its cost, add up."""
        model = self.cost_model
        with callers_device(), default_settings():
            cost = model.posterior(X).mean if isinstance(model, Model) else model(X)
        cost = torch.as_tensor(cost, dtype=X.dtype, device=X.device)
        if cost.ndim == X.ndim and cost.shape[:-1] == X.shape[:-1]:
            cost = cost.sum(-1)
        if cost.shape != X.shape[:-1]:
            raise InputDataError(
                f"cost_model returned shape {tuple(cost.shape)} for X of shape {tuple(X.shape)}. "
                "Return batch x q, or batch x q x 1."
            )
        if not (valid := cost.isfinite() & (cost > 0)).all():
            raise InputDataError(
                f"cost_model gives the cost {cost[~valid][0].item():g} at {X[~valid][0].tolist()}. "
                "Costs must be positive: add a fixed cost, or model the logarithm of the cost."
            )
        return cost.to(X)


def _check_targets(targets: Any, sampler: OptimaSampler) -> dict[int, float]:
    dim = sampler.gp.dim
    valid = isinstance(targets, Mapping) and all(
        isinstance(j, Integral) and not isinstance(j, bool) and -dim <= int(j) < dim
        for j in targets
    )
    if not valid or not 0 < len(targets) == len({j % dim for j in targets}):
        raise InputDataError(
            f"target_fidelities is {targets!r}. Pass a dict from the indices of the fidelity "
            f"inputs, which are below {dim}, to their target values, such as {{{dim - 1}: 1.0}}."
        )
    checked = {
        int(j) % dim: check_number(f"target_fidelities[{j}]", value, least=-torch.inf)
        for j, value in targets.items()
    }
    if (space := sampler.space) is None:
        return checked
    for j, value in checked.items():
        nearest = space.snap(torch.full_like(space.width, value))[j]
        # A space may pin the queries to a lower fidelity.
        if space.width[j] > 0 and (nearest - value).abs() > SAME_POINT * space.unit[j]:
            raise InputDataError(
                f"target_fidelities gives input {j} the value {value:g}, which the space does not "
                f"allow; the nearest is {nearest:g}. Pass the target in the units of that input."
            )
    return checked
