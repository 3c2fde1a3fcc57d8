"""Which experiments count as failed, and where others would fail too."""

import numpy as np
import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr.model.hyperparameters import Scale, evidence_of, is_rounding, most_probable
from botorch_ovr.model.inputs import Array, Inputs, as_array
from botorch_ovr.model.observations import Observations
from botorch_ovr.model.success import Success
from botorch_ovr.space.region import Region

# The variance of a larger number is not a float.
HUGE = 1e150
# A value is cut off from the others if it is this many times as far from the best as any of them.
_DETACHED = 30.0
# Farther from the best point than those others, a steep but smooth function may rise by the ratio
# of the distances to this power.
_STEEPEST = 4
_NEIGHBOURS = 3
_FAILURE_SPREAD = 3.0


def find_penalties(data: Observations, inputs: Inputs, maximize: bool | None) -> Tensor:
    """Which rows of one outcome hold no measurement, but a penalty or the result of divergence.

    No warp makes a smooth function of these, so they count as failed.
    """
    Y = as_array(data.Y[:, 0])
    finite = np.isfinite(Y)
    huge = finite & (np.abs(Y) > HUGE)
    if maximize is not None and (huge & ((Y > 0) == maximize)).any():
        raise InputDataError(
            f"The best outcome is beyond ±{HUGE:g}. If it marks a failure, pass NaN; if maximize "
            f"is not meant to be {maximize}, change that; otherwise rescale the outcomes."
        )
    (rows,) = (finite & ~huge).nonzero()
    if len(rows) > 2:
        scale = Scale.of(Y[rows], maximize)
        losses = np.abs(Y[rows] - scale.best) * ~is_rounding(Y[rows], scale.best)
        ordered, categories = (columns[rows] for columns in inputs.split(data.X))
        squares = _square_distances(ordered, categories, int(losses.argmin()))
        huge[rows] = losses >= _first_detached(losses, np.sqrt(squares))
    return torch.from_numpy(huge).to(data.Y.device)


def _square_distances(ordered: Array, categories: Array, row: int) -> Array:
    """From that row to all. Another category is as far as the width of an ordered input."""
    mismatches = (categories != categories[row]).sum(1)
    return np.asarray(((ordered - ordered[row]) ** 2).sum(1) + mismatches)


def _first_detached(losses: Array, distances: Array) -> float:
    order = np.argsort(losses, kind="stable")
    losses, distances = losses[order], distances[order]
    reach = np.maximum.accumulate(distances)
    for k in (losses[1:] / _DETACHED > losses[:-1]).nonzero()[0] + 1:
        # Two values lie close together by chance too often, unless the rest is one constant.
        constant = k < len(losses) - 1 and losses[k] == losses[-1]
        if len(np.unique(losses[:k])) < (2 if constant else 3) or reach[k - 1] == 0:
            continue
        # Among a few values, a gap must be wider to be no accident.
        needed = _DETACHED * max(1.0, 1e3 ** (1 / (k - 1)) / 3)
        needed *= max(1.0, distances[k:].min() / reach[k - 1]) ** _STEEPEST
        if losses[k] / needed > losses[k - 1]:
            return float(losses[k])
    return np.inf


def find_lasting_gaps(data: Observations, inputs: Inputs) -> Tensor:
    """Which rows lack an outcome that most rows have, and that their neighbours lack too.

    A single gap is an accident. A cluster is a region in which the measurement fails.
    """
    missing = ~data.Y.isfinite().cpu().numpy()
    missing &= missing.mean(0) < 0.5
    found = np.zeros(len(data), dtype=bool)
    ordered, categories = inputs.split(data.X)
    for row in np.flatnonzero(missing.any(1) & ~missing.all(1)):
        squares = _square_distances(ordered, categories, int(row))
        found[row] = missing[np.argsort(squares)[: _NEIGHBOURS + 1]].all(0).any()
    return torch.from_numpy(found).to(data.Y.device)


def fit_success(X: Tensor, failed: Tensor, region: Region) -> Success | None:
    """The chance of success, or None unless some of the `n x d` points failed and some did not."""
    if failed.all() or not failed.any():
        return None
    # Failure mostly hangs on one or two inputs. A GP of the labels tells which.
    inputs, labels = Inputs.of(region, X), Observations(X, failed.to(X).unsqueeze(-1))
    evidence = evidence_of(labels, inputs, Scale(0.0, 1.0), directed=False)
    evidence.spread = _FAILURE_SPREAD
    rates = X.new_tensor(np.exp(-most_probable(evidence)[: region.dim]))
    ordered, categories = inputs.ordered, inputs.categories
    rate, is_category = X.new_zeros(region.dim), torch.zeros_like(X[0], dtype=torch.bool)
    rate[ordered] = rates[: len(ordered)] / (inputs.bounds[1] - inputs.bounds[0])[ordered]
    rate[categories] = (2 * rates[len(ordered) :] / max(len(categories), 1)).sqrt()
    is_category[categories] = True
    return Success(X[~failed], X[failed], rate, is_category, region.conditions)
