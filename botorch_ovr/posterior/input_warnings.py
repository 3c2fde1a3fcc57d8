"""Warnings of input that is valid, but far more often a slip than meant."""

import warnings

from botorch.exceptions import InputDataWarning
from torch import Tensor

from botorch_ovr.space.region import Region

# In widths of the box. The gap must also be wider than the data.
_FAR = 10


def warn_if_turned_around(noted: bool | None, maximize: bool) -> None:
    if noted not in (None, maximize):
        _warn(
            f"model was fitted with maximize={noted}, but this call seeks its "
            f"{'maximum' if maximize else 'minimum'}. Pass maximize={noted} here too."
        )


def warn_if_far_from_data(region: Region, X: Tensor) -> None:
    if len(X) == 0:
        return
    region = region.whole or region
    low, high = X.aminmax(dim=0)
    gap = (low - region.bounds[1]).maximum(region.bounds[0] - high)
    far = (gap > _FAR * region.width) & (gap > high - low) & (region.width > 0)
    for j in far.nonzero().flatten().tolist()[:1]:
        lower, upper = region.bounds[:, j].tolist()
        _warn(
            f"bounds give input {j} the range {lower:g} to {upper:g}, but its data lie between "
            f"{low[j]:g} and {high[j]:g}. Check the units, and the order of the columns."
        )


def warn_if_negated(ref_point: Tensor, signs: Tensor, values: Tensor) -> None:
    """BoTorch maximises all objectives, so its users negate the bound of a minimised one."""
    least = values.amin(0)
    negated = (signs < 0) & (ref_point < least.clamp_max(0)) & (-ref_point > least.abs())
    for k in negated.nonzero().flatten().tolist()[:1]:
        _warn(
            f"ref_point[{k}] is {ref_point[k]:g}, below all data of an objective that is "
            "minimised. Pass its upper bound in the units of Y, without negating it."
        )


def _warn(message: str) -> None:
    warnings.warn(message, InputDataWarning, stacklevel=3)
