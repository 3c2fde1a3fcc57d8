"""Which experiments count as failed."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from botorch.exceptions import InputDataError, InputDataWarning
from torch import Tensor

from botorch_ovr.model.hyperparameters import Scale, is_rounding
from botorch_ovr.model.inputs import Array, Inputs, as_array
from botorch_ovr.model.observations import Observations

Limits = Mapping[int, tuple[float | None, float | None]]

# The variance of a larger number is not a float.
HUGE = 1e150
# A value is cut off from the others if it is this many times as far from the best as any of them.
_DETACHED = 30.0
# Farther from the best point than those others, a steep but smooth function may rise by the ratio
# of the distances to this power.
_STEEPEST = 4
_NEIGHBOURS = 3


def find_penalties(
    data: Observations,
    inputs: Inputs,
    maximize: Sequence[bool | None],
    limits: Limits,
    detect: bool,
) -> Tensor:
    """`n x m`, the finite values that are no measurement, but a penalty or a diverged result.

    No warp makes a smooth function of these, so they count as failed. A far-off value may be just
    what a limit or a trade-off is about, so only a sole objective without a limit has penalties.
    """
    found = data.Y.isfinite() & (data.Y.abs() > HUGE)
    objectives = [j for j, flag in enumerate(maximize) if flag is not None]
    for j in (j for j in objectives if (found & ((data.Y > 0) == maximize[j]))[:, j].any()):
        raise InputDataError(
            f"The best outcome is beyond ±{HUGE:g}. If it marks a failure, pass NaN; if maximize "
            f"is not meant to be {maximize[j]}, change that; otherwise rescale the outcomes."
        )
    if not detect or len(objectives) != 1 or objectives[0] in limits:
        return found
    (j,) = objectives
    rows = data.Y[:, j].isfinite() & ~found[:, j]
    if rows.sum() > 2:
        Y = as_array(data.Y[rows, j])
        scale = Scale.of(Y, maximize[j])
        losses = np.abs(Y - scale.best) * ~is_rounding(Y, scale.best)
        squares = _square_distances(*inputs.split(data.X[rows]), int(losses.argmin()))
        far = torch.from_numpy(losses >= _first_detached(losses, np.sqrt(squares))).to(rows.device)
        feasible = torch.ones_like(far)
        for k, (lower, upper) in limits.items():
            feasible &= (data.Y[rows, k] >= (-HUGE if lower is None else lower)) & (
                data.Y[rows, k] <= (HUGE if upper is None else upper)
            )
        # If only the far-off rows meet the limits, that is the price of meeting them.
        if feasible[~far].any() or not feasible.any():
            found[rows, j] = far
    return found


def warn_of_penalties(data: Observations, penalties: Tensor, told: set[str]) -> None:
    """Name the rows that are not among those `told`, which is updated."""
    rows = penalties.any(-1).nonzero().flatten().tolist()
    named = {data.labels[row] if data.labels else f"row {row}": row for row in rows}
    if not (new := {label: row for label, row in named.items() if label not in told}):
        return
    told.update(new)
    values = data.Y[list(new.values())][penalties[list(new.values())]]
    remedy = (
        "If they are measurements, pass detect_penalties=False"
        if values.abs().min() <= HUGE
        else f"Beyond ±{HUGE:g} not even detect_penalties=False keeps a value, so rescale them"
    )
    warnings.warn(
        f"The values of {', '.join(new)} (such as {values[0]:g}) are so far from the others that "
        f"they are taken for penalties, and those experiments for failed. {remedy}. If they are "
        "failures, NaN says so without this warning.",
        InputDataWarning,
        stacklevel=2,
    )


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
