"""A warning for data that seem to be in other units than the space."""

import warnings

from botorch.exceptions import InputDataWarning
from torch import Tensor

from botorch_ovr.space.names.schema import Schema
from botorch_ovr.space.region import SAME_POINT, Region

# One or two old rows outside today's bounds are ordinary.
_LEAST_ROWS = 3
# In widths of the box. Nearly all rows this far out are not excused by a control inside.
_FAR, _NEARLY_ALL = 5, 0.8


def warn_of_other_units(name: str, X: Tensor, region: Region, schema: Schema | None) -> None:
    if len(X) < _LEAST_ROWS:
        return
    region = region.whole or region
    lower, upper = region.bounds
    beyond = (lower - X).maximum(X - upper) / region.unit * (region.width > 0)
    farthest = beyond.amax(-1)
    # The box of a list of candidates shrinks as they are used up.
    margin = SAME_POINT if region.choices is None else 1
    outside = (farthest > margin).all() or (farthest > _FAR).to(X).mean() >= _NEARLY_ALL
    shares = ((X >= 0) & (X <= 1)).all(0) & (((X > 0) & (X < 1)).sum(0) >= _LEAST_ROWS)
    shares &= (upper >= 50) & (upper <= 100) & (lower >= 0)
    if outside:
        j = int(beyond.clamp_min(0).mean(0).argmax())
        cause = f"{int((farthest > margin).sum())} of the {len(X)} rows of {name} lie outside"
    elif shares.any():
        j = int(shares.nonzero()[0])
        cause = f"{name} seems to hold fractions, and per cent are in"
    else:
        return
    ends = [lower[j].item(), upper[j].item(), X[:, j].min().item(), X[:, j].max().item()]
    label = str(j)
    if schema is not None:
        label, ends = repr(schema.names[j]), schema.columns[j].values_at(ends).tolist()
    warnings.warn(
        f"{cause} the bounds: they give input {label} the range {ends[0]:g} to {ends[1]:g}, but "
        f"its data lie between {ends[2]:g} and {ends[3]:g}. Check the units, and the order of the "
        "columns.",
        InputDataWarning,
        stacklevel=5,
    )
