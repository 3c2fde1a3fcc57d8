"""The chance that the inputs of an experiment let it give a result.

They do where a hidden Gaussian process is above 0. Any experiment may also fail by accident, at a
rate that is fitted too. So one success proves a point, and failures only count as far as they keep
to a region or repeat. Accidents may also come in a row, as in an outage.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import torch
from scipy.special import betaln, logsumexp
from torch import Tensor

from botorch_ovr.model.failures.classifier import Classifier, classify
from botorch_ovr.model.hyperparameters import Rows, Scale, most_probable, point_of_each
from botorch_ovr.model.inputs import Array, Inputs, as_array
from botorch_ovr.model.observations import Observations
from botorch_ovr.space.conditions import Conditions
from botorch_ovr.space.region import Region

# Rates of accidents beside a failing region, with the prior probability of each.
_ACCIDENTS = {0.01: 0.7, 0.15: 0.2, 0.5: 0.1}
_NO_ACCIDENTS = {1e-3: 1.0}
# The prior probability that all failures are accidents. Their rate is then uniform.
_ALL_ACCIDENTS = 0.4
# The prior odds that some of these accidents are one outage, which may begin and end at any row.
_OUTAGE = 0.3
# An edge is smoother than the step that the labels take at it, by one of these factors.
_STRETCHES = (1.0, 4.0)
# Failure mostly hangs on one or two inputs, so their lengthscales may differ widely.
_SPREAD = 3.0
# So many points weigh the explanations, and so many place the edge.
_FEW_POINTS, _MOST_POINTS = 96, 256
_ELEMENTS_AT_ONCE = 2**21


@dataclass(frozen=True)
class _Edge:
    points: Tensor
    stretch: float
    classifier: Classifier
    log_odds: float  # that there is any edge, and not only accidents


@dataclass(frozen=True)
class Success:
    good: Tensor  # n x d
    bad: Tensor  # f x d
    rate: Tensor  # d, the distance of one unit of an input, or of another category
    is_category: Tensor  # d
    conditions: Conditions | None = None
    accidents: bool = True  # False if each failure is known to be due to its inputs
    outage: int = 0  # the most failures in a row that have a success before and after them

    @classmethod
    def of(
        cls, X: Tensor, failed: Tensor, region: Region, *, accidents: bool = True
    ) -> "Success | None":
        """None unless some of the `n x d` points failed and some did not."""
        if failed.all() or not failed.any():
            return None
        # A GP of the labels tells which inputs matter.
        inputs, some = Inputs.of(region, X), slice(None, None, math.ceil(len(X) / _FEW_POINTS))
        labels = Observations(X, failed.to(X).unsqueeze(-1))[some]
        theta = most_probable(
            Rows.of(labels, inputs, Scale(0.0, 1.0), directed=False), spread=_SPREAD
        )
        rates, ordered, categories = X.new_tensor(np.exp(-theta)), inputs.ordered, inputs.categories
        rate, is_category = X.new_zeros(region.dim), torch.zeros_like(X[0], dtype=torch.bool)
        rate[ordered] = rates[: len(ordered)] / (inputs.bounds[1] - inputs.bounds[0])[ordered]
        rate[categories] = (2 * rates[len(ordered) : region.dim] / max(len(categories), 1)).sqrt()
        is_category[categories] = True
        # Failures at either end may only have been sorted there.
        outage = max((~failed).nonzero().flatten().diff().tolist(), default=1) - 1
        return cls(X[~failed], X[failed], rate, is_category, inputs.conditions, accidents, outage)

    def log_chance(self, X: Tensor) -> Tensor:
        """`n x d -> n`. Accidents are left out, since no choice of the inputs avoids them."""
        edge = self._edge
        points, size = edge.points.to(X), max(1, _ELEMENTS_AT_ONCE // len(edge.points))
        within = [
            edge.classifier.log_chance(self._correlation(x, points, edge.stretch))
            for x in self._blanked_points(X).split(size)
        ]
        log_edge, log_none = (-np.logaddexp(0, sign * edge.log_odds) for sign in (-1, 1))
        return torch.logaddexp(torch.cat(within) + log_edge, X.new_tensor(log_none))

    @cached_property
    def _edge(self) -> _Edge:
        X = self._blanked_points(torch.cat([self.good, self.bad])).double().cpu()
        point = point_of_each(as_array(X))
        X = X[np.unique(point, return_index=True)[1]]
        wins, losses = (
            np.bincount(part, minlength=len(X)) for part in np.split(point, [len(self.good)])
        )

        def explain(rows: Array, stretch: float, accidents: float) -> Classifier:
            correlation = self._correlation(X[rows], X[rows], stretch).numpy()
            return classify(correlation, wins[rows], losses[rows], accidents)

        rows = np.unique(np.linspace(0, len(X) - 1, _FEW_POINTS).round().astype(int))
        rates = _ACCIDENTS if self.accidents else _NO_ACCIDENTS
        settings = list(product(_STRETCHES, rates))
        tried = [explain(rows, *setting) for setting in settings]
        weights = np.log([rates[rate] / len(_STRETCHES) for _, rate in settings])
        weights += [classifier.log_evidence for classifier in tried]
        best, log_odds = int(weights.argmax()), math.inf
        if self.accidents:
            by_chance = self._log_evidence_of_accidents(wins[rows].sum(), losses[rows].sum())
            log_odds = logsumexp(weights) - by_chance + math.log(1 / _ALL_ACCIDENTS - 1)
        if len(rows) < len(X):
            rows = self._nearest_to_the_edge(X, wins > 0)
            tried[best] = explain(rows, *settings[best])
        return _Edge(X[rows], settings[best][0], tried[best], float(log_odds))

    def _log_evidence_of_accidents(self, wins: int, losses: int) -> float:
        scattered = betaln(1 + wins, 1 + losses)
        beside_an_outage = betaln(1 + wins, 1 + losses * (1 - self.outage / len(self.bad)))
        log_prior = math.log(2 * _OUTAGE / (wins + losses) ** 2)
        return float(np.logaddexp(scattered, beside_an_outage + log_prior))

    def _nearest_to_the_edge(self, X: Tensor, works: Array) -> Array:
        """Half of the points lie nearest to one of the other kind, and half are of all ranks."""
        if len(X) <= _MOST_POINTS or works.all():
            return np.arange(len(X))[:_MOST_POINTS]
        near, correlation = np.empty(len(X)), self._correlation(X[works], X[~works], 1.0).numpy()
        near[works], near[~works] = correlation.max(1), correlation.max(0)
        order, half = np.argsort(-near, kind="stable"), _MOST_POINTS // 2
        return np.append(order[:half], order[np.linspace(half, len(X) - 1, half).astype(int)])

    def _blanked_points(self, X: Tensor) -> Tensor:
        return X if self.conditions is None else self.conditions.blank(X)

    def _correlation(self, X: Tensor, points: Tensor, stretch: float) -> Tensor:
        """Matérn-5/2."""
        rate, is_category = self.rate.to(X) / stretch, self.is_category.to(X.device)
        a, b = ((Z - points[0]) * rate * ~is_category for Z in (X, points))
        squares = a.square().sum(-1, keepdim=True) + b.square().sum(-1) - 2 * a @ b.T
        for j in is_category.nonzero().flatten().tolist():
            squares = squares + rate[j] ** 2 * (X[:, j, None] != points[:, j])
        r = (5 * squares).clamp_min(1e-30).sqrt()
        return (1 + r + r * r / 3) * (-r).exp()
