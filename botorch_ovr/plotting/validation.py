"""Whether the model can be believed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from botorch.exceptions import InputDataError
from matplotlib.axes import Axes

from botorch_ovr._arguments import as_floats
from botorch_ovr._torch_state import isolated
from botorch_ovr.plotting.canvas import DATA, MODEL, OPTIMA, array, axes_or_new
from botorch_ovr.tables.frames import row_label
from botorch_ovr.tables.spelling import Spellings, listing

_ENDINGS = ("measured", "predicted", "lower", "upper", "surprise")
# More labels would cover each other.
_MOST_NAMED = 3


@isolated
def plot_cross_validation(
    validation: Any, *, outcome: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each prediction and its interval against the measurement, and name the worst misses.

    The model can be believed if the points follow the diagonal, and about 95% of the bars cross it.

    Args:
        validation: What `cross_validate` returned. A row is named by its pandas index, or else by
            its position there, from 0.
        outcome: The name of the outcome to draw. By default the first.
        ax: Where to draw.
    """
    name = _outcome(validation, outcome)
    columns = (validation[f"{name}_{ending}"] for ending in _ENDINGS)
    numbers = np.stack([array(as_floats("validation", c, allow_nonfinite=True)) for c in columns])
    (rows,) = np.isfinite(numbers[:2]).all(0).nonzero()
    if len(rows) == 0:
        raise InputDataError(
            f"validation has no prediction of {name!r}. Measure that outcome at least twice."
        )
    measured, predicted, lower, upper, surprise = numbers[:, rows]
    missed = (measured < lower) | (measured > upper)

    ax = axes_or_new(ax)
    for shown, where, colour in ((~missed, "within", MODEL), (missed, "outside", OPTIMA)):
        label = f"{shown.sum()} {where} the 95% interval"
        ax.vlines(measured[shown], lower[shown], upper[shown], color=colour, alpha=0.35, lw=1)
        ax.plot(measured[shown], predicted[shown], "o", color=colour, ms=4, label=label)
    ends = [measured.min(), measured.max()]
    ax.plot(ends, ends, color=DATA, ls=":", lw=1)
    for k in np.flatnonzero(missed)[np.argsort(-surprise[missed])][:_MOST_NAMED]:
        inward = 1 if measured[k] < np.mean(ends) else -1
        ax.annotate(
            row_label(getattr(validation, "index", None), rows[k]),
            (measured[k], predicted[k]),
            xytext=(5 * inward, 3),
            textcoords="offset points",
            ha="left" if inward > 0 else "right",
            color=OPTIMA,
            fontsize="small",
        )
    ax.set(xlabel=f"measured {name}", ylabel=f"{name}, predicted without that row")
    ax.legend(fontsize="small")
    return ax


def _outcome(validation: Any, wanted: str | None) -> str:
    headers = validation if isinstance(validation, Mapping) else getattr(validation, "columns", ())
    stems = [str(header).removesuffix("_measured") for header in headers]
    names = [stem for stem in stems if all(f"{stem}_{ending}" in headers for ending in _ENDINGS)]
    if not names:
        raise InputDataError(
            "validation lacks columns such as y_measured and y_predicted. Pass what "
            "cross_validate returned."
        )
    found = [0] if wanted is None else Spellings(names).find(wanted)
    if len(found) != 1:
        raise InputDataError(f"outcome is {wanted!r}. Pass one of {listing(names, wanted)}.")
    return names[found[0]]
