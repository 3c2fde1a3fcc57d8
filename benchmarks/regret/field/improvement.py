"""BoTorch's LogEI family on the package's model, to tell the model's gain from the method's."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from botorch.acquisition import (
    AcquisitionFunction,
    LogExpectedImprovement,
    qLogNoisyExpectedImprovement,
)
from botorch.optim import optimize_acqf, optimize_acqf_discrete, optimize_acqf_mixed_alternating
from botorch.sampling import SobolQMCNormalSampler
from torch import Tensor

from benchmarks.regret.field.campaign import Campaign
from benchmarks.regret.field.landscape import Input, Point
from benchmarks.regret.field.ours import space_arguments
from botorch_ovr import SearchSpace, best_points, fit_gp
from botorch_ovr.model.fit import fits_of
from botorch_ovr.model.success import Success

_EFFORT = {"num_restarts": 10, "raw_samples": 512}
_SAMPLES = 128
# On the tuning tasks, this reaches the values of BoTorch's defaults in a fraction of their time.
_MIXED = {
    "initialization_strategy": "random",
    "maxiter_alternating": 2,
    "maxiter_continuous": 15,
    "maxiter_discrete": 2,
    "tol": 1e-4,
}


@dataclass(frozen=True)
class LogEI:
    """Analytic LogEI, or qLogNEI with noise or batches."""

    name: str = "LogEI"

    def drive(self, campaign: Campaign, seed: int) -> None:
        campaign.ask_and_tell(Improvement(campaign.inputs, campaign.problem.is_noisy_or_batched))


class Improvement:
    """Maximises the negated loss."""

    def __init__(self, inputs: Sequence[Input], sampled: bool) -> None:
        self._arguments, self._sampled = space_arguments(inputs), sampled
        self._space = SearchSpace(**self._arguments)

    def start(self, X: Sequence[Point], losses: Sequence[float]) -> None:
        self._X = torch.tensor(X, dtype=torch.float64)
        self._Y = -self._X.new_tensor(losses)

    def ask(self, count: int) -> Sequence[Point]:
        batch = self._maximize(self._acquisition(), count)
        self._X = torch.cat([self._X, batch])
        return batch.tolist()

    def tell(self, losses: Sequence[float]) -> None:
        self._Y = torch.cat([self._Y, -self._Y.new_tensor(losses)])

    def recommend(self) -> Point:
        return best_points(self._X, self._Y, space=self._space)[0].tolist()

    def _acquisition(self) -> AcquisitionFunction:
        model = fit_gp(self._X, self._Y, space=self._space).requires_grad_(False)
        # In the units of Y the posterior is Gaussian only approximately. On the warped scale it is
        # exactly so, and that is where our method works too.
        del model.outcome_transform
        if self._sampled:
            sampler = SobolQMCNormalSampler(torch.Size([_SAMPLES]))
            improvement = qLogNoisyExpectedImprovement(model, self._X[self._Y.isfinite()], sampler)
        else:
            improvement = LogExpectedImprovement(model, model.train_targets.max())
        return _IfSuccessful(improvement, [fit.success for fit in fits_of(model) if fit.success])

    def _maximize(self, acquisition: AcquisitionFunction, q: int) -> Tensor:
        bounds = self._arguments["bounds"]
        levels = self._arguments["discrete_dims"] | self._arguments["cat_dims"]
        if len(levels) == bounds.shape[1]:
            grid = torch.cartesian_prod(*(bounds.new_tensor(levels[j]) for j in sorted(levels)))
            return optimize_acqf_discrete(acquisition, q, grid, X_avoid=self._X)[0]
        if levels:
            options = {"options": _MIXED, "return_acq_values": False, **self._arguments, **_EFFORT}
            return optimize_acqf_mixed_alternating(acquisition, q=q, **options)[0]
        options = {"sample_around_best": True, "init_batch_limit": 256}
        return optimize_acqf(acquisition, bounds, q, options=options, sequential=True, **_EFFORT)[0]


class _IfSuccessful(AcquisitionFunction):
    """The GP has no failed row, so alone it would send the search to one again and again."""

    def __init__(self, improvement: AcquisitionFunction, successes: list[Success]) -> None:
        super().__init__(improvement.model)
        self._improvement, self._successes = improvement, successes
        self.X_pending: Tensor | None = None

    def set_X_pending(self, X_pending: Tensor | None = None) -> None:
        if X_pending is not None or self.X_pending is not None:
            self._improvement.set_X_pending(X_pending)
        self.X_pending = X_pending

    def forward(self, X: Tensor) -> Tensor:
        """`... x 1 x d -> ...`."""
        value = self._improvement(X)
        return value + sum(s.log_chance(X.flatten(0, -2)).view_as(value) for s in self._successes)
