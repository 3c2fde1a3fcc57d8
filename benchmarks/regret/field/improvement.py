"""BoTorch's LogEI family on the package's model, to tell the model's gain from the method's."""

import copy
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

import botorch_ovr
from benchmarks.regret.field.campaign import Campaign
from benchmarks.regret.field.landscape import Input, Point
from benchmarks.regret.field.ours import space_arguments

_EFFORT = {"num_restarts": 10, "raw_samples": 512}
_SAMPLES = 128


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
        self._space = botorch_ovr.SearchSpace(**self._arguments)

    def start(self, X: Sequence[Point], losses: Sequence[float]) -> None:
        self._X = torch.tensor(X, dtype=torch.float64)
        self._Y = -self._X.new_tensor(losses)

    def ask(self, count: int) -> Sequence[Point]:
        batch = self._maximize(self.acquisition(), count)
        self._X = torch.cat([self._X, batch])
        return batch.tolist()

    def tell(self, losses: Sequence[float]) -> None:
        self._Y = torch.cat([self._Y, -self._Y.new_tensor(losses)])

    def recommend(self) -> Point:
        return botorch_ovr.best_points(self._X, self._Y, space=self._space)[0].tolist()

    def acquisition(self) -> AcquisitionFunction:
        # In the units of Y the posterior is Gaussian only approximately. On the warped scale it is
        # exactly so, and that is where our method works too.
        model = copy.deepcopy(botorch_ovr.fit_gp(self._X, self._Y, space=self._space))
        del model.outcome_transform
        model.requires_grad_(False)
        if not self._sampled:
            return LogExpectedImprovement(model, model.train_targets.max())
        sampler = SobolQMCNormalSampler(torch.Size([_SAMPLES]))
        return qLogNoisyExpectedImprovement(model, self._X[self._Y.isfinite()], sampler)

    def _maximize(self, acquisition: AcquisitionFunction, q: int) -> Tensor:
        bounds = self._arguments["bounds"]
        levels = self._arguments["discrete_dims"] | self._arguments["cat_dims"]
        if len(levels) == bounds.shape[1]:
            grid = torch.cartesian_prod(*(bounds.new_tensor(levels[j]) for j in sorted(levels)))
            return optimize_acqf_discrete(acquisition, q, grid, X_avoid=self._X)[0]
        if levels:
            return optimize_acqf_mixed_alternating(acquisition, q=q, **self._arguments, **_EFFORT)[
                0
            ]
        options = {"sample_around_best": True, "init_batch_limit": 256}
        return optimize_acqf(acquisition, bounds, q, options=options, sequential=True, **_EFFORT)[0]
