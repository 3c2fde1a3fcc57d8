"""Paths and the posterior mean, in the form that the maximiser takes."""

import torch
from torch import Tensor

from botorch_ovr.goal.goal import Goal
from botorch_ovr.goal.scalarization import Scalarizations
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.posterior.marginals import Marginals, even_normals
from botorch_ovr.sampling.draws import Draws
from botorch_ovr.search.functions import Functions, with_jacobian

# The quantile of a constraint needs this many samples beyond it, and this many in all.
_TAIL_SAMPLES = 24
_LEAST_SAMPLES = 512
_SAMPLES_AT_ONCE = 2**19


class ProjectedPaths:
    """Each path's outputs, multiplied with a direction."""

    def __init__(self, draws: Draws, direction: Tensor) -> None:
        self._draws = draws
        self._direction = direction

    def screen(self, X: Tensor) -> Tensor:
        return (self._draws.at(X, exact=False) * self._direction).sum(-1)

    def values(self, x: Tensor, which: Tensor) -> Tensor:
        return self._draws.each(x, which, exact=False) @ self._direction

    def slopes(self, x: Tensor, which: Tensor) -> tuple[Tensor, Tensor]:
        values, gradients = self._draws.slopes(x, which)
        return values @ self._direction, (gradients * self._direction.unsqueeze(-1)).sum(-2)


class ScalarizedPaths:
    """Each path's outputs under its own score: a value, then a slack for each constraint."""

    def __init__(self, draws: Draws, scalarizations: Scalarizations) -> None:
        self._draws = draws
        self._scalarizations = scalarizations

    def screen(self, X: Tensor) -> Tensor:
        which = torch.arange(self._scalarizations.count, device=X.device)
        return self._scalarizations(self._draws.at(X, exact=False), which.unsqueeze(-1))

    def values(self, x: Tensor, which: Tensor) -> Tensor:
        return self._scalarizations(self._draws.each(x, which, exact=False), which)

    def slopes(self, x: Tensor, which: Tensor) -> tuple[Tensor, Tensor]:
        latent, gradients = self._draws.slopes(x, which)
        values, jacobian = with_jacobian(lambda latent: self._scalarizations(latent, which), latent)
        return values, jacobian @ gradients


class AvoidingFailures:
    """Functions, with or without slacks, lowered where experiments are likely to fail."""

    def __init__(self, functions: Functions, gp: LatentGP, spread: Tensor) -> None:
        self._functions, self._gp, self._spread = functions, gp, spread

    def screen(self, X: Tensor) -> Tensor:
        return _lowered(self._functions.screen(X), self._penalty(X).unsqueeze(0))

    def values(self, x: Tensor, which: Tensor) -> Tensor:
        return _lowered(self._functions.values(x, which), self._penalty(x))

    def slopes(self, x: Tensor, which: Tensor) -> tuple[Tensor, Tensor]:
        values, gradients = self._functions.slopes(x, which)
        penalty, slopes = with_jacobian(lambda x: self._penalty(x).unsqueeze(-1), x)
        gradients = _lowered(gradients.movedim(-1, 1), slopes[:, 0]).movedim(1, -1)
        return _lowered(values, penalty[:, 0]), gradients

    def _penalty(self, X: Tensor) -> Tensor:
        return self._spread * self._gp.log_success(X)


def _lowered(values: Tensor, penalty: Tensor) -> Tensor:
    if values.ndim > penalty.ndim:
        penalty = torch.nn.functional.pad(penalty.unsqueeze(-1), (0, values.shape[-1] - 1))
    return values + penalty


class ScalarizedMean:
    """The posterior mean under each score, then one slack if there are constraints.

    That slack is at least 0 where all constraints hold together with the given probability.
    """

    def __init__(
        self, goal: Goal, scalarizations: Scalarizations, probability: float, anchor: Tensor
    ) -> None:
        self._goal, self._scalarizations = goal, scalarizations
        self._marginals = Marginals(goal.gp, anchor)
        tail = min(probability, 1 - probability)
        count = max(_LEAST_SAMPLES, round(_TAIL_SAMPLES / tail))
        self._normals = even_normals(count, goal.gp)
        # A window of ranks, unlike one rank, has a gradient that sees each binding constraint.
        last, width = int((1 - probability) * count), _TAIL_SAMPLES // 4
        self._ranks = slice(last - width, last + 1)

    def screen(self, X: Tensor) -> Tensor:
        which = torch.arange(self._scalarizations.count, device=X.device).unsqueeze(-1)
        values = self._scalarizations.value(self._goal.judged(X).expand(len(which), -1, -1), which)
        return torch.cat([values.unsqueeze(-1), self._slack(X).expand(len(which), -1, -1)], dim=-1)

    def values(self, x: Tensor, which: Tensor) -> Tensor:
        values = self._scalarizations.value(self._goal.judged(x), which)
        return torch.cat([values.unsqueeze(-1), self._slack(x)], dim=-1)

    def slopes(self, x: Tensor, which: Tensor) -> tuple[Tensor, Tensor]:
        return with_jacobian(lambda x: self.values(x, which), x)

    def chance(self, X: Tensor) -> Tensor:
        """The probability that all constraints hold at each of `n x d` points."""
        return (self._least_slacks(X) >= 0).to(X).mean(-1)

    def _slack(self, X: Tensor) -> Tensor:
        if self._goal.constraints is None:
            return X[:, :0]
        lowest = [
            self._least_slacks(points).topk(self._ranks.stop, largest=False).values[:, self._ranks]
            for points in X.split(max(1, _SAMPLES_AT_ONCE // len(self._normals)))
        ]
        return torch.cat(lowest).mean(-1, keepdim=True)

    def _least_slacks(self, X: Tensor) -> Tensor:
        return self._scalarizations.slack(self._marginals.samples(X, self._normals)).amin(-1)
