"""What all variance-reduction criteria share: scoring batches, pending points, and state."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Self

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.exceptions import InputDataError
from botorch.models.model import Model
from gpytorch.settings import min_fixed_noise
from torch import Tensor

from botorch_ovr._arguments import MAX_BATCH, as_points, check_count, check_number
from botorch_ovr.acquisition.lookahead import Lookahead, Targets, std_drop
from botorch_ovr.acquisition.noise import ObservationNoise, check_noise
from botorch_ovr.acquisition.targets import weigh_targets
from botorch_ovr.posterior.belief import Belief, Route
from botorch_ovr.posterior.goal import Goal
from botorch_ovr.space.region import Region
from botorch_ovr.theory import regularization_schedule

Form = Literal["std", "variance"]

# As a share of the data's extent.
_COINCIDENT = 1e-6


@dataclass(frozen=True)
class _Scorer:
    """All that is computed once for given optima and pending points."""

    lookahead: Lookahead
    variance: Tensor  # E x 1 x M x G
    floor: Tensor  # G
    weights: Tensor  # E x 1 x M x G
    before: Tensor  # s, the weighted uncertainty at the optima before X is observed
    c: float
    settled: bool


def check_regularizer(c: float | None, iteration: int | None) -> tuple[float | None, int | None]:
    return (
        None if c is None else check_number("c", c),
        None if iteration is None else check_count("iteration", iteration),
    )


def _observed_exactly(belief: Belief, targets: Targets, pending: Tensor, variance: Tensor) -> bool:
    """Whether all optima are data without noise, so that their σ is only GPyTorch's jitter."""
    jitter = min_fixed_noise.value(belief.user_like.dtype) * targets.directions.square().sum(-1)
    exact = bool((variance <= 1.01 * jitter).all())
    return exact and _coincide(targets.points, torch.cat([belief.train_X, pending]))


def _coincide(points: Tensor, data: Tensor) -> bool:
    """Whether each point is one of the data."""
    if len(data) == 0:
        return False
    extent = data.amax(0) - data.amin(0)
    extent = extent.where(extent > 0, 1.0)
    return all(
        torch.cdist(chunk / extent, data / extent, p=torch.inf).amin(-1).max() <= _COINCIDENT
        for chunk in points.split(1024)
    )


class VarianceReduction(AcquisitionFunction):
    """A weighted sum of the uncertainties at sampled optima, after a batch is observed.

    A subclass finds the optima, and passes them to `_keep_optima`.
    """

    optimal_inputs: Tensor
    _directions: Tensor
    _weights: Tensor
    _reference: Tensor | None

    def __init__(self, model: Model, observation_noise: ObservationNoise, form: Form) -> None:
        if form not in ("std", "variance"):
            raise InputDataError(f"form is {form!r}. Pass 'std' or 'variance'.")
        super().__init__(model)
        self._form = form
        self._observation_noise = check_noise(observation_noise)
        self._regularizer = check_regularizer(0.0, None)
        self._exploring = False
        self._cached_belief: Belief | None = None
        self._cached_scorer: _Scorer | None = None
        self.X_pending: Tensor | None = None

    @property
    def route(self) -> Route:
        """`"fast"` if the model is known by its exact parts, else `"general"`."""
        return self._belief.route

    def forward(self, X: Tensor) -> Tensor:
        """The share of the uncertainty at the optima that observing X removes.

        That is `(s - criterion(X)) / s`, with s the criterion of observing nothing more. If
        nothing is left to learn about the optimum, it is the uncertainty at X instead.

        Args:
            X: `batch x q x d`.

        Returns:
            `batch`. Larger is better.
        """
        return self._in_chunks(self._value, X)

    def criterion(self, X: Tensor) -> Tensor:
        """The paper's α̂: the mean σ at the optima after observing X, less ROVR's bonus.

        Args:
            X: `batch x q x d`.

        Returns:
            `batch`, in the units of Y. Smaller is better.
        """
        return self._in_chunks(lambda X: self._scorer.before - self._gain(X), X)

    def standard_error(self, X: Tensor, baseline: Tensor | None = None) -> Tensor:
        """The Monte Carlo standard error of `criterion(X)`, from sampling only M optima.

        Most of it is common to all X. To learn whether M is enough to tell two batches apart,
        pass the other as `baseline`.

        Args:
            X: `batch x q x d`.
            baseline: `q x d`. Gives the error of `criterion(X) - criterion(baseline)` instead.

        Returns:
            `batch`, in the units of Y. Infinite if M is 1.
        """
        scorer, count = self._scorer, len(self.optimal_inputs)
        start = (scorer.weights * self._uncertainty(scorer.variance)).sum((0, 3))
        if baseline is not None:
            points = as_points("baseline", baseline, self._belief.dim).to(start)
            check_count("The number of rows of baseline", len(points), most=MAX_BATCH)
            start = self._drops(scorer.lookahead(points.unsqueeze(0), own=False)[0]).sum((0, 3))
        share = scorer.weights[..., 0].sum(0) / scorer.weights[..., 0].sum()

        def error(X: Tensor) -> Tensor:
            terms = start - self._drops(scorer.lookahead(X, own=False)[0]).sum((0, 3))
            spread = (terms - share * terms.sum(-1, keepdim=True)).norm(dim=-1)
            return spread * (count / (count - 1)) ** 0.5 if count > 1 else spread + torch.inf

        return self._in_chunks(error, X)

    def set_X_pending(self, X_pending: Tensor | None = None) -> None:
        """Count these `p x d` points as observed. The optima stay the same."""
        if X_pending is not None:
            X_pending = as_points("X_pending", X_pending, self._belief.dim)
            check_count("The number of rows of X_pending", len(X_pending), least=0, most=MAX_BATCH)
            X_pending = X_pending.to(self._belief.user_like)
        self.X_pending = X_pending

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

    def _starts(self) -> Tensor:
        return self.optimal_inputs.unique(dim=0)

    def _keep_optima(
        self,
        goal: Goal,
        inputs: Tensor,
        members: Tensor | None,
        X_pending: Tensor | None,
        reference: Tensor | None = None,
    ) -> None:
        """Score each optimum under the member that drew it, or under all if that is unknown."""
        belief = goal.belief
        directions, weights = weigh_targets(goal, inputs.to(belief.like))
        if members is None:
            weights = weights / belief.num_members
        else:
            weights = weights * torch.nn.functional.one_hot(members, len(weights)).T.unsqueeze(-1)
        buffers = {
            "optimal_inputs": inputs,
            "_directions": directions,
            "_weights": weights / len(inputs),
            "_reference": reference,
        }
        for name, tensor in buffers.items():
            self.register_buffer(name, None if tensor is None else tensor.to(belief.user_like))
        self._cached_belief = belief
        self.set_X_pending(X_pending)
        # Faults of the model or the noise show now, not deep inside an optimiser.
        with torch.no_grad():
            self(self.optimal_inputs[:1])

    @property
    def _c(self) -> float:
        c, iteration = self._regularizer
        if c is not None:
            return c
        pending = 0 if self.X_pending is None else len(self.X_pending)
        iteration = iteration or self._belief.num_observations + pending + 1
        return regularization_schedule(iteration, self._belief.dim)

    @property
    def _belief(self) -> Belief:
        if self._cached_belief is None:
            self._cached_belief = Belief(self.model, self.optimal_inputs)
        return self._cached_belief

    @property
    def _scorer(self) -> _Scorer:
        if self._cached_scorer is None:
            with torch.no_grad():
                self._cached_scorer = self._build_scorer()
        return self._cached_scorer

    def _build_scorer(self) -> _Scorer:
        belief = self._belief
        optima = self.optimal_inputs.to(belief.like)
        pending = optima[:0] if self.X_pending is None else self.X_pending.to(optima)
        reference = None if self._reference is None else self._reference.to(optima)
        targets = Targets(optima, self._directions.to(optima), reference)
        lookahead = Lookahead(belief, targets, pending, self._observation_noise)
        floor = 1e-3 * lookahead.resolution
        variance = torch.maximum(lookahead.variance, floor).unsqueeze(1)
        weights = self._weights.to(optima).unsqueeze(1)
        before = (weights * self._uncertainty(variance)).sum()
        resolved = ((variance <= 4 * lookahead.resolution) | (weights == 0)).all()
        settled = (
            self._exploring
            or bool(resolved)
            or _observed_exactly(belief, targets, pending, lookahead.variance)
        )
        return _Scorer(lookahead, variance, floor, weights, before, self._c, settled)

    def _uncertainty(self, variance: Tensor) -> Tensor:
        return variance.sqrt() if self._form == "std" else variance

    def _own_uncertainty(self, variance: Tensor) -> Tensor:
        """`E x b x q x G -> b`."""
        scorer = self._scorer
        uncertainty = self._uncertainty(torch.maximum(variance, scorer.floor))
        return uncertainty.mean((0, 2)) @ scorer.weights.sum((0, 1, 2))

    def _drops(self, explained: Tensor) -> Tensor:
        """The weighted fall of each uncertainty: `E x b x M x G`."""
        scorer = self._scorer
        if self._form == "std":
            explained = std_drop(scorer.variance, explained, scorer.floor)
        return explained * scorer.weights

    def _gain(self, X: Tensor) -> Tensor:
        scorer = self._scorer
        explained, own = scorer.lookahead(X, own=scorer.c > 0)
        gain = self._drops(explained).sum((0, 2, 3))
        return gain if own is None else gain + scorer.c * self._own_uncertainty(own)

    def _value(self, X: Tensor) -> Tensor:
        scorer = self._scorer
        if not scorer.settled:
            return self._gain(X) / scorer.before
        own = scorer.lookahead(X, own=True)[1]
        assert own is not None
        return self._own_uncertainty(own) / self._uncertainty(scorer.lookahead.prior_scale).sum()

    def _in_chunks(self, function: Callable[[Tensor], Tensor], X: Tensor) -> Tensor:
        belief = self._belief
        if not isinstance(X, Tensor) or X.ndim < 2 or X.shape[-1] != belief.dim or not X.shape[-2]:
            found = f"has shape {tuple(X.shape)}" if isinstance(X, Tensor) else "is not a tensor"
            raise InputDataError(f"X {found}. Pass a batch x q x {belief.dim} tensor.")
        q = check_count("q", X.shape[-2], most=MAX_BATCH)
        # As everywhere in BoTorch, `q x d` is one batch and has a value of shape 1.
        shape, batches = X.shape[:-2] or (1,), X.reshape(-1, q, belief.dim).to(belief.like)
        size = self._scorer.lookahead.batches_at_once(q)
        if 0 < len(batches) <= size:
            return function(batches).view(shape).to(belief.user_like)
        # One output, filled in place: many small survivors would fragment the heap.
        values = batches.new_zeros(len(batches))
        for start in range(0, len(batches), size):
            values[start : start + size] = function(batches[start : start + size])
        return values.view(shape).to(belief.user_like)

    def __setattr__(self, name: str, value: Any) -> None:
        # BoTorch's wrappers also assign pending points directly.
        if name in ("X_pending", "optimal_inputs", "_weights", "_regularizer", "_exploring"):
            super().__setattr__("_cached_scorer", None)
        super().__setattr__(name, value)

    def _forget(self) -> None:
        self._cached_belief = self._cached_scorer = None

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        self._forget()
        self.X_pending = None if self.X_pending is None else fn(self.X_pending)
        return super()._apply(fn, recurse)

    def _load_from_state_dict(self, *args: Any, **kwargs: Any) -> None:
        self._forget()
        super()._load_from_state_dict(*args, **kwargs)


def explore_if_unanimous(acquisition: VarianceReduction) -> None:
    """Turn to exploring if all optima are one observed point.

    The paper's criterion would observe that point again and again. That refines its value, but
    says nothing more of where the optimum is.
    """
    belief = acquisition._belief
    optima = acquisition.optimal_inputs.to(belief.like)
    if len(optima) > 1 and (optima == optima[0]).all() and _coincide(optima[:1], belief.train_X):
        acquisition._exploring = True


def query_region(acquisition: VarianceReduction, region: Region) -> Region:
    """The points of `region` that the acquisition function's model can mean."""
    return acquisition._belief.query_region(region)
