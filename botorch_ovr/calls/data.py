"""The user's tensors, arrays or lists, read as observations."""

import warnings
from collections.abc import Sequence
from typing import Any

import torch
from botorch.exceptions import InputDataError, InputDataWarning
from torch import Tensor

from botorch_ovr._arguments import as_floats
from botorch_ovr.model.observations import Observations
from botorch_ovr.space.region import Region
from botorch_ovr.step.aims import Aims

# The usual slips: per cent for fractions, and milli or kilo.
_FACTORS = (100, 1000, 0.01, 0.001)


def read_observations(
    X: Tensor, train_Y: Any, train_Yvar: Any, region: Region, outcomes: int, prefix: str
) -> Observations:
    X = X.to(region.bounds)
    Y = as_outcomes(f"{prefix}_Y", train_Y, len(X), outcomes).to(X)
    return Observations(X, Y, None if train_Yvar is None else _as_noise(train_Yvar, Y))


def as_outcomes(name: str, value: Any, rows: int, outcomes: int) -> Tensor:
    """`rows x outcomes`, with NaN for each value that is missing.

    An infinite value stays beside finite ones, where it tells that their experiment failed.
    """
    Y = as_floats(name, value, allow_nonfinite=True)
    shapes = [(rows, outcomes), *[(rows,)] * (outcomes == 1 or rows == 0)]
    shapes += [(outcomes,), *[()] * (outcomes == 1)] if rows == 1 else []
    if rows == 1 and Y.numel() == 1 and not Y.isfinite().any():
        Y = Y.reshape(1, 1).expand(1, outcomes)
    if Y.shape not in shapes:
        wanted = f"one number for each point, in shape ({rows},) or ({rows}, 1)"
        wanted = wanted if outcomes == 1 else f"{outcomes} numbers for each point"
        raise InputDataError(
            f"{name} has shape {tuple(Y.shape)} for {rows} points. It must hold {wanted}. For "
            "several outcomes, pass maximize as a list with one entry for each column."
        )
    Y = Y.reshape(rows, outcomes)
    return Y.where(Y.isfinite().any(-1, keepdim=True), torch.nan)


def check_modelled(data: Observations, names: Sequence[str] | None) -> None:
    if len(data) == 0:
        raise InputDataError("train_X has no rows. Pass at least one observation.")
    for column in (~data.Y.isfinite().any(0)).nonzero().flatten().tolist():
        raise InputDataError(
            f"train_Y has no usable value in column {names[column] if names else column!r}: every "
            "experiment failed, or lacks that outcome. Call suggest for more points to try."
        )


def warn_of_aims_in_other_units(aims: Aims, Y: Tensor, names: Sequence[str] | None) -> None:
    """Of a limit or target far beyond all values, which a usual factor would put among them."""
    stated = [("limits", j, end) for j, ends in aims.limits.items() for end in ends if end]
    for argument, j, value in stated + [("targets", *item) for item in aims.targets.items()]:
        seen = Y[Y[:, j].isfinite() & (Y[:, j] != 0), j]
        if len(seen) < 3 or (seen * value <= 0).any():
            continue
        ratios = seen / value
        low, middle, high = ratios.min(), ratios.median(), ratios.max()
        is_far = high < 1 / 30 or (low > 1 and middle > 30)
        for factor in (f for f in _FACTORS if is_far and low / 2 <= f <= 2 * high):
            warnings.warn(
                f"{argument}[{names[j] if names else j!r}] has {value:g}, but the values of that "
                f"outcome lie between {seen.min():g} and {seen.max():g}. Check the units: "
                f"{value * factor:g} may be meant.",
                InputDataWarning,
                stacklevel=5,
            )
            break


def _as_noise(value: Any, Y: Tensor) -> Tensor:
    variance = as_floats("train_Yvar", value, allow_nonfinite=True).to(Y)
    if (variance < 0).any():
        raise InputDataError("train_Yvar holds a negative number. Pass variances of at least 0.")
    if variance.ndim == 0 or (Y.shape[1] > 1 and variance.shape == Y.shape[1:]):
        variance = variance.expand_as(Y)
    variance = as_outcomes("train_Yvar", variance, *Y.shape)
    variance = variance.where(variance.isfinite(), torch.nan)
    unknown = variance.isnan() & Y.isfinite()
    # One of several outcomes may go without, and then has its noise inferred.
    if Y.shape[1] > 1:
        unknown &= variance.isfinite().any(0)
    for row, column in unknown.nonzero().tolist():
        raise InputDataError(
            f"train_Yvar holds a NaN or infinite value at index {[row, column]}. Pass a finite "
            "variance for each value that was measured."
        )
    return variance
