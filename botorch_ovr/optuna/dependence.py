"""How the ends of a range follow from the parameters that were asked for before it.

The ends are interpolated between the trials, so a trial that meets another range than expected
corrects the guess just where the search has gone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch import Tensor

from botorch_ovr.model.inputs import Array

# The powers of the distance in a polyharmonic spline: 3 suits curves, and 1 kinks and jumps. None
# is a plane, which finds the terms of a sum from few trials.
_POWERS = (None, 3, 1)
# Lets trials share their parents' values, and a category have a single trial.
_RIDGE = 1e-9
# The first trials cover the space, and the last ones show where the search is.
_FIRST, _LAST = 32, 48
# If all trials together make no sense, the objective may have been edited before these.
_SINCE_EDIT = 16
# A further parent must cut the error to this share. A product may need two before it does.
_GAIN, _PATIENCE = 0.8, 2
_EXACT = 1e-6


@dataclass(frozen=True)
class Dependence:
    """A spline through the ends of one range. A category is one feature for each of its labels."""

    power: int | None
    parents: Tensor  # p, the input behind each feature
    labels: Tensor  # p, NaN for a number
    centre: Tensor  # p
    width: Tensor  # p
    knots: Tensor  # n x p
    weights: Tensor  # (n + p + 1) x 2

    def ends(self, X: Tensor, active: Tensor | None) -> Tensor:
        """`n x d -> n x 2`, the lower end and the upper one."""
        x = X[:, self.parents]
        x = torch.where(self.labels.isnan(), (x - self.centre) / self.width, x == self.labels)
        x = x if active is None else x * active[:, self.parents]
        count = len(self.knots)
        ends = x @ self.weights[count:-1] + self.weights[-1]
        if self.power is not None:
            distance = torch.cdist(x, self.knots, compute_mode="donot_use_mm_for_euclid_dist")
            ends = ends + distance**self.power @ self.weights[:count]
        return ends.sort(-1).values


def find_dependence(X: Array, ends: Array, categories: Sequence[int]) -> Dependence | None:
    """None unless parents foretell a trial's range far better than the trial before it does.

    Args:
        X: `n x d` in the order of the trials, with NaN for all that was not asked for earlier.
        ends: `n x 2`, on the scale of the parameter.
    """
    index = np.arange(len(X))
    windows = [index[(index < _FIRST) | (index >= len(X) - _LAST)]]
    windows += [index[-_SINCE_EDIT:]] * (len(X) > _SINCE_EDIT)
    for rows in windows:
        change = np.abs(np.diff(ends[rows], axis=0)).sum()
        if change and (found := _select(X[rows], ends[rows], categories, change)):
            return found
    return None


def _select(X: Array, ends: Array, categories: Sequence[int], change: float) -> Dependence | None:
    """Adds the parent that helps most, again and again."""
    columns: list[tuple[int, float, float, float]] = []
    for j, x in enumerate(X.T):
        values = np.unique(x[~np.isnan(x)])
        if j in categories:
            columns += [(j, label, 0.0, 1.0) for label in values]
        elif len(values) > 1:
            columns.append((j, math.nan, (values[0] + values[-1]) / 2, np.ptp(values)))
    table = np.array(columns).reshape(-1, 4).T
    parents, (labels, centre, width) = table[0].astype(int), table[1:]
    x = X[:, parents]
    features = np.where(np.isnan(labels), np.nan_to_num((x - centre) / width), x == labels)

    best, least = None, math.inf
    taken, misses = np.zeros(len(parents), dtype=bool), 0
    while not taken.all() and misses < _PATIENCE and least > _EXACT * change:
        options = [taken | (parents == j) for j in np.unique(parents[~taken])]
        fits = [(*_fit(features[:, o], ends, p), o, p) for o in options for p in _POWERS]
        # Of fits that are all exact, the first is the simplest.
        error, weights, taken, power = min(fits, key=lambda fit: max(fit[0], _EXACT * change))
        misses += 1
        if error < _GAIN * least:
            parts = (parents[taken], *table[1:, taken], features[:, taken], weights)
            best, least, misses = Dependence(power, *map(torch.from_numpy, parts)), error, 0
    return best if least <= change / 2 else None


def _fit(features: Array, ends: Array, power: int | None) -> tuple[float, Array]:
    """The summed error of each row when it is left out, and the weights."""
    count, mean = len(features), ends.mean(0)
    plane = np.column_stack([features, np.ones(count)])
    kernel, sign = np.eye(count), -1 if power == 1 else 1
    if power is not None:
        kernel = _RIDGE * kernel + sign * cdist(features, features) ** power
    inverse = np.linalg.inv(np.block([[kernel, plane], [plane.T, -_RIDGE * np.eye(len(plane.T))]]))
    weights = inverse[:, :count] @ (ends - mean)
    error = np.abs(weights[:count] / inverse.diagonal()[:count, None]).sum()
    weights[:count] *= sign
    weights[-1] += mean
    return float(error), weights
