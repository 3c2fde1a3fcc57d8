"""What all variance-reduction criteria share: BoTorch's interface, pending points, and state."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self, get_args

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.exceptions import InputDataError
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._arguments import MAX_BATCH, as_points, check_count, check_number
from botorch_ovr._torch_state import isolated, isolated_differentiable
from botorch_ovr.acquisition.criterion import Criterion, Form, coincide
from botorch_ovr.acquisition.improvement.term import ImprovementTerm
from botorch_ovr.acquisition.lookahead import Targets
from botorch_ovr.acquisition.noise import ObservationNoise, check_noise
from botorch_ovr.acquisition.optima_sampler import WeighedOptima
from botorch_ovr.acquisition.targets import weigh_targets
from botorch_ovr.acquisition.value import Value
from botorch_ovr.goal.goal import Goal
from botorch_ovr.model.fit import is_private
from botorch_ovr.posterior.latent_gp import LatentGP, Route
from botorch_ovr.search.proposal import PATIENT, QUICK, SearchPlan
from botorch_ovr.space.region import Region
from botorch_ovr.theory import regularization_schedule


def check_regularizer(c: float | None, iteration: int | None) -> tuple[float | None, int | None]:
    return (
        None if c is None else check_number("c", c),
        None if iteration is None else check_count("iteration", iteration),
    )


class VarianceReduction(AcquisitionFunction):
    """A weighted sum of the uncertainties at sampled optima, after a batch is observed.

    A subclass finds the optima, and passes them to `_keep_optima`.
    """

    optimal_inputs: Tensor
    _directions: Tensor
    _weights: Tensor
    _reference: Tensor | None
    _improvement_term: ImprovementTerm | None = None
    # If the optima were weighed by it: their paths' mean gain over the incumbent, in latent units.
    expected_gain: float | None = None

    def __init__(self, model: Model, observation_noise: ObservationNoise, form: Form) -> None:
        if form not in get_args(Form):
            raise InputDataError(f"form is {form!r}. Pass 'std', 'variance' or 'share'.")
        super().__init__(model)
        self._form = form
        self._observation_noise = check_noise(observation_noise)
        self._regularizer = check_regularizer(0.0, None)
        self._exploring = False
        self._cached_gp: LatentGP | None = None
        self._cached_parts: Value | None = None
        self.X_pending: Tensor | None = None

    @property
    def route(self) -> Route:
        """`"fast"` if the model is known by its exact parts, else `"general"`."""
        return self._gp.route

    @isolated_differentiable
    def forward(self, X: Tensor) -> Tensor:
        """The share of the uncertainty at the optima that observing X removes.

        That is `(s - criterion(X)) / s`, with s the criterion of observing nothing more. If
        nothing is left to learn about the optimum, it is the uncertainty at X instead. With a
        `harvest`, it is the logarithm of a weighted geometric mean of that and the improvement.

        Args:
            X: `batch x q x d`.

        Returns:
            `batch`. Larger is better.
        """
        return self._in_chunks(self._value, X)

    @isolated_differentiable
    def criterion(self, X: Tensor) -> Tensor:
        """The paper's α̂: the mean σ at the optima after observing X, less ROVR's bonus.

        Args:
            X: `batch x q x d`.

        Returns:
            `batch`, in the units of Y, or for the form `"share"` without units. Smaller is better.
        """
        return self._in_chunks(self._parts.criterion.value, X)

    @isolated_differentiable
    def standard_error(self, X: Tensor, baseline: Tensor | None = None) -> Tensor:
        """The Monte Carlo standard error of `criterion(X)`, from sampling only M optima.

        Most of it is common to all X. To learn whether M is enough to tell two batches apart,
        pass the other as `baseline`.

        Args:
            X: `batch x q x d`.
            baseline: `q x d`. Gives the error of `criterion(X) - criterion(baseline)` instead.

        Returns:
            `batch`, in the units of `criterion`. Infinite if M is 1.
        """
        if baseline is not None:
            baseline = as_points("baseline", baseline, self._gp.dim).to(self._gp.like)
            check_count("The number of rows of baseline", len(baseline), most=MAX_BATCH)
        return self._in_chunks(partial(self._parts.criterion.standard_error, baseline=baseline), X)

    @isolated
    def set_X_pending(self, X_pending: Tensor | None = None) -> None:
        """Count these `p x d` points as observed. The optima stay the same."""
        if X_pending is not None:
            X_pending = as_points("X_pending", X_pending, self._gp.dim)
            check_count("The number of rows of X_pending", len(X_pending), least=0, most=MAX_BATCH)
            X_pending = X_pending.to(self._gp.user_like)
        self.X_pending = X_pending

    @isolated
    def initial_conditions(self, num_restarts: int, q: int = 1) -> Tensor:
        """The best batches of sampled optima, as `batch_initial_conditions` for `optimize_acqf`.

        The peaks of the value lie near the optima, and are too narrow for random starts in high
        dimension or late in a run.

        Returns:
            `num_restarts x q x d`, the best first.
        """
        count, q = check_count("num_restarts", num_restarts), check_count("q", q, most=MAX_BATCH)
        points = self._starts()
        # Windows of one fixed shuffle give varied batches without touching any generator.
        order = torch.randperm(len(points), generator=torch.Generator().manual_seed(0))
        batches = points[
            order[(torch.arange(len(points))[:, None] + torch.arange(q)) % len(points)]
        ]
        with torch.no_grad():
            ranking = self(batches).argsort(descending=True)
        return batches[ranking[torch.arange(count) % len(ranking)]]

    def prepare_search(self, region: Region) -> SearchPlan:
        """How our own search finds the best of the points that the model can mean.

        If all optima are one observed point, the value turns to exploring. The paper's criterion
        would observe that point again and again, which says nothing of where the optimum is.
        """
        gp = self._gp
        optima = self.optimal_inputs.to(gp.like)
        unanimous = len(optima) > 1 and (optima == optima[0]).all()
        # In a finite space that is common, and the improvement still ranks the other points.
        if unanimous and not (self._improvement_term and region.is_finite):
            self._exploring = coincide(optima[:1], gp.train_X)
        region, starts = gp.query_region(region), self._starts().to(gp.like)
        if not self._improvement_term:
            return SearchPlan(region, starts)
        starts = torch.cat([starts, self._improvement_term.starts(region)])
        differences = self._parts.suits_differences(int(region.continuous.sum()))
        return SearchPlan(region, starts, QUICK if gp.num_outputs == 1 else PATIENT, differences)

    def _starts(self) -> Tensor:
        return self.optimal_inputs.unique(dim=0)

    def _keep_optima(
        self,
        goal: Goal,
        optima: WeighedOptima,
        X_pending: Tensor | None,
        reference: Tensor | None = None,
    ) -> None:
        """Score each optimum under the member that drew it, or under all if that is unknown."""
        gp, inputs, members = goal.gp, optima.inputs, optima.members
        directions, weights = weigh_targets(goal, inputs.to(gp.like))
        if members is None:
            weights = weights / gp.num_members
        else:
            weights = weights * torch.nn.functional.one_hot(members, len(weights)).T.unsqueeze(-1)
        if optima.gains is not None:
            self.expected_gain = optima.gains.mean().item()
            if self.expected_gain > 0:
                weights = weights * (optima.gains / self.expected_gain).unsqueeze(-1)
        buffers = {
            "optimal_inputs": inputs,
            "_directions": directions,
            "_weights": weights / len(inputs),
            "_reference": reference,
        }
        for name, tensor in buffers.items():
            self.register_buffer(name, None if tensor is None else tensor.to(gp.user_like))
        # BoTorch's mark for a value that is a logarithm.
        self._cached_gp, self._log = gp, self._improvement_term is not None
        self.set_X_pending(X_pending)
        # Faults of the model or the noise show now, not deep inside an optimiser.
        if not is_private(self.model) or self._observation_noise is not None:
            with torch.no_grad():
                self(self.optimal_inputs[:1])

    @property
    def _c(self) -> float:
        c, iteration = self._regularizer
        if c is not None:
            return c
        pending = 0 if self.X_pending is None else len(self.X_pending)
        iteration = iteration or self._gp.num_observations + pending + 1
        return regularization_schedule(iteration, self._gp.dim)

    @property
    def _gp(self) -> LatentGP:
        if self._cached_gp is None:
            self._cached_gp = LatentGP(self.model, self.optimal_inputs)
        return self._cached_gp

    @property
    def _parts(self) -> Value:
        if self._cached_parts is None:
            with torch.no_grad():
                self._cached_parts = self._build_parts()
        return self._cached_parts

    def _build_parts(self) -> Value:
        gp, harvest = self._gp, self._improvement_term
        optima = self.optimal_inputs.to(gp.like)
        pending = optima[:0] if self.X_pending is None else self.X_pending.to(optima)
        reference = None if self._reference is None else self._reference.to(optima)
        targets = Targets(optima, self._directions.to(optima), reference)
        weights, noise = self._weights.to(optima), self._observation_noise
        criterion = Criterion(gp, targets, weights, pending, noise, self._form, self._c)
        if harvest is None:
            return Value(gp, criterion, None, 0.0)
        return Value(gp, criterion, harvest.improvement(gp, optima, pending), harvest.share)

    def _value(self, X: Tensor) -> Tensor:
        return self._parts(X, explore=self._exploring)

    def _in_chunks(self, function: Callable[[Tensor], Tensor], X: Tensor) -> Tensor:
        gp = self._gp
        if not isinstance(X, Tensor) or X.ndim < 2 or X.shape[-1] != gp.dim or not X.shape[-2]:
            found = f"has shape {tuple(X.shape)}" if isinstance(X, Tensor) else "is not a tensor"
            raise InputDataError(f"X {found}. Pass a batch x q x {gp.dim} tensor.")
        q = check_count("q", X.shape[-2], most=MAX_BATCH)
        # As everywhere in BoTorch, `q x d` is one batch and has a value of shape 1.
        shape, batches = X.shape[:-2] or (1,), X.reshape(-1, q, gp.dim).to(gp.like)
        size = self._parts.batches_at_once(q)
        if 0 < len(batches) <= size:
            return function(batches).view(shape).to(gp.user_like)
        # One output, filled in place: many small survivors would fragment the heap.
        values = batches.new_zeros(len(batches))
        for start in range(0, len(batches), size):
            values[start : start + size] = function(batches[start : start + size])
        return values.view(shape).to(gp.user_like)

    def __setattr__(self, name: str, value: Any) -> None:
        # BoTorch's wrappers also assign pending points directly.
        if name in ("X_pending", "optimal_inputs", "_weights", "_regularizer"):
            super().__setattr__("_cached_parts", None)
        super().__setattr__(name, value)

    def _forget(self) -> None:
        self._cached_gp = self._cached_parts = None

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        self._forget()
        self.X_pending = None if self.X_pending is None else fn(self.X_pending)
        return super()._apply(fn, recurse)

    def _load_from_state_dict(self, *args: Any, **kwargs: Any) -> None:
        self._forget()
        super()._load_from_state_dict(*args, **kwargs)
