"""Once the best basin is resolved, most experiments go to the next best one.

Paths that are merely hotter do not find it: the hyperparameters that the first basin has taught
mislead elsewhere. So the rest of the data get a model of their own, to which the first basin is
off limits. If that search overtakes the best point, its basin becomes the first.
"""

import math

import numpy as np
import torch
from torch import Tensor

from botorch_ovr.acquisition.base import VarianceReduction
from botorch_ovr.acquisition.ovr import ROVR
from botorch_ovr.model.failures.success import Success
from botorch_ovr.model.fit import Fit, OutcomeFit, fits_of
from botorch_ovr.model.gp import model_of
from botorch_ovr.model.inputs import Array, Inputs
from botorch_ovr.model.observations import Observations
from botorch_ovr.space.region import Region
from botorch_ovr.space.search_space import space_of

# The mean gain of the paths over the incumbent, in standard deviations of the warped outcomes,
# below which the best basin is resolved.
_RESOLVED = 0.01
# A model soon takes a basin for resolved that still yields much. So the basin must also hold this
# many rows, and two more for each input, unless the gain is next to nothing.
_PATIENCE, _NOTHING = 24, 1e-6
# One experiment in so many still refines the best basin.
_TURN = 4
# A point that is this share of the diagonal away from every better one starts a basin.
_APART = 0.2
# Another basin only has to show whether it can win. It has had its chance once this many rows lie
# within this share of the diagonal from its best.
_CROWD, _NEAR = 5, 0.025
_LEAST_ROWS = 4
_BLAMED = math.log(0.5)
# Hotter than the tuned setting, as the new search has to climb in few steps.
_TEMPERATURE = 1.2
# Of more rows, a basin that is worth a look is among the best.
_MOST_ROWS = 2048


def points_elsewhere(acquisition: VarianceReduction, region: Region, done: int, q: int) -> int:
    """How many of the next `q` points go to another basin, after `done` were proposed."""
    gain = acquisition.expected_gain
    if gain is None or gain > _RESOLVED or region.is_finite:
        return 0
    return sum(index % _TURN > 0 for index in range(done, done + q))


def acquisition_elsewhere(first: VarianceReduction, region: Region, pending: Tensor) -> ROVR | None:
    """For the best basin that is not yet resolved. None if there is none, or no model of ours."""
    fit = next(iter(fits_of(first.model)), None)
    if fit is None or fit.data is None or len(fit.outcomes) != 1 or first.model.num_outputs > 1:
        return None
    data, (maximize,) = fit.data, fit.maximize
    if maximize is None:
        return None
    # An accident says nothing of its basin.
    failed = ~data.Y[:, 0].isfinite()
    blamed = failed & (fit.success is not None and fit.success.log_chance(data.X) < _BLAMED)
    data = data[~failed | blamed]
    patience = 0 if (first.expected_gain or 0.0) < _NOTHING else _PATIENCE + 2 * region.dim
    rest = _without_spent_basins(data, region, maximize, patience)
    if rest.Y.isfinite().sum() < _LEAST_ROWS:
        return None
    outcome = OutcomeFit.of(rest.outcome(0).successes, region, maximize)
    allowed = Success.of(rest.X, ~rest.Y[:, 0].isfinite(), region, accidents=False)
    other = model_of(Fit(fit.maximize, allowed, rest, (outcome,)), private=True)
    options = {"maximize": maximize, "X_pending": pending if len(pending) else None}
    return ROVR.tuned(other, space=space_of(region), temperature=_TEMPERATURE, **options)


def _without_spent_basins(
    data: Observations, region: Region, maximize: bool, patience: int
) -> Observations:
    """The data with all basins marked as failed that are better than the first open one."""
    losses = (-data.Y if maximize else data.Y)[:, 0].nan_to_num(torch.inf)
    data = data[losses.argsort(stable=True)[:_MOST_ROWS]]
    ordered, categories = Inputs.of(region, data.X).split(data.X)
    basin = _basins(ordered, categories)

    def is_open(top: int) -> bool:
        squares = ((ordered[basin == top] - ordered[top]) ** 2).mean(1)
        return bool((squares <= _NEAR**2).sum() < _CROWD)

    others = np.unique(basin)[1:] if (basin == 0).sum() >= patience else basin[:0]
    first = next(filter(is_open, others), len(data))
    spent = torch.from_numpy(basin < first).to(losses.device).unsqueeze(-1)
    return Observations(data.X, data.Y.masked_fill(spent, torch.nan), data.Yvar)


def _basins(ordered: Array, categories: Array) -> Array:
    """For points sorted from the best, the index of the best point in the basin of each.

    This is nearest-better clustering (Preuss, 2010).
    """
    basin, reach = np.arange(len(ordered)), _APART**2 * ordered.shape[1]
    for i in range(1, len(ordered)):
        squares = ((ordered[:i] - ordered[i]) ** 2).sum(1)
        squares[(categories[:i] != categories[i]).any(1)] = np.inf
        basin[i] = basin[squares.argmin()] if squares.min() <= reach else i
    return basin
