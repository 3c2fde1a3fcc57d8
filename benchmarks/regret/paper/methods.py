"""The eight methods of the paper. Each sees the same model, sampler and optimiser."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from torch import Tensor

import botorch_ovr
from benchmarks.regret.paper import baselines
from benchmarks.regret.paper.gp import Moments, Posterior

# JES conditions on f(x*) = f* without noise. This keeps that division finite.
JES_JITTER = 1e-10


class Step(Protocol):
    """One iteration on one domain: the grid, or the unit cube."""

    posterior: Posterior
    iteration: int
    beta: float

    def sample_optima(self, count: int) -> tuple[Tensor, Tensor]:
        """The maximisers (`count x d`) and maxima (`count`) of posterior paths."""

    def moments(self, points: Tensor) -> Moments: ...

    def maximize(self, value: Callable[[Tensor], Tensor], hints: Tensor | None = None) -> Tensor:
        """The best point of `value: m x d -> m`. `hints` join the candidates."""


@dataclass(frozen=True)
class Method:
    rule: str
    samples: int | None = None

    @property
    def name(self) -> str:
        return self.rule if self.samples is None else f"{self.rule}-{self.samples}"

    def choose(self, step: Step) -> Tensor:
        posterior, at = step.posterior, step.moments
        if self.rule == "EI":
            # Under noise, the best observation is an outlier and a poor incumbent.
            incumbent = posterior.at(posterior.X).mean.max()
            return step.maximize(lambda X: baselines.log_ei(at(X), incumbent))
        if self.rule == "UCB":
            return step.maximize(lambda X: baselines.ucb(at(X), step.beta))

        optima, maxima = step.sample_optima(self.samples or 1)
        if self.rule == "TS":
            return optima[0]
        if self.rule == "PIMS":
            return step.maximize(lambda X: baselines.pims(at(X), maxima), optima)
        if self.rule == "MES":
            return step.maximize(lambda X: baselines.mes(at(X), maxima), optima)
        if self.rule == "JES":
            given = posterior.at(optima)
            return step.maximize(
                lambda X: baselines.jes(at(X), posterior, given, maxima, JES_JITTER), optima
            )

        model = posterior.prior.model(posterior.X, posterior.y)
        acquisition = (
            botorch_ovr.ROVR(model, optimal_inputs=optima, iteration=step.iteration)
            if self.rule == "ROVR"
            else botorch_ovr.OVR(model, optimal_inputs=optima)
        )
        return step.maximize(lambda X: acquisition(X[:, None]), optima)


# The paper does not state its numbers of samples.
SAMPLES = 10
MAIN = (
    *(Method(rule) for rule in ("EI", "UCB", "TS", "PIMS")),
    *(Method(rule, SAMPLES) for rule in ("MES", "JES", "OVR", "ROVR")),
)
SENSITIVITY = tuple(Method(rule, count) for rule in ("MES", "JES", "OVR") for count in (2, 50))
