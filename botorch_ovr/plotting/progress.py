"""How a run has gone."""

from typing import Any

import numpy as np
import torch
from botorch.exceptions import InputDataError
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from botorch_ovr._torch_state import isolated
from botorch_ovr.plotting.canvas import CHOICE, DATA, MODEL, OPTIMA, array, axes_or_new
from botorch_ovr.run.result import Result


@isolated
def plot_progress(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw each evaluation of `optimize`, the best so far, and the failures.

    Of several objectives it shows the first. Only rows within the limits count as the best. For a
    target, the best is the nearest to it.
    """
    flags = _checked(result).maximize
    flags = flags if isinstance(flags, list) else [flags]
    column = next(j for j, flag in enumerate(flags) if flag is not None or j in result._targets)
    y, maximize = array(result._data.Y[:, column]), flags[column]
    allowed = result._within_limits
    ax, count, failed = axes_or_new(ax), np.arange(1, len(y) + 1), np.isnan(y)
    counted, target = (
        y if allowed is None else np.where(array(allowed), y, np.nan),
        result._targets.get(column),
    )
    losses = np.abs(counted - target) if target is not None else -counted if maximize else counted
    leader = np.maximum.accumulate((losses == np.fmin.accumulate(losses)) * (count - 1))
    best = counted[leader]
    if target is not None:
        ax.axhline(target, color=CHOICE, ls=":", label="target")
    ax.plot(count, y, "o", color=DATA, ms=3, alpha=0.5, label="observed")
    ax.step(count, best, where="post", color=MODEL, label="best so far")
    if failed.any():
        heights, edge = (
            np.full(failed.sum(), 0.02 if maximize else 0.98),
            ax.get_xaxis_transform(),
        )
        ax.plot(count[failed], heights, "x", color=OPTIMA, transform=edge, label="failed")
    return _finished(ax, result.Y.columns[column] if hasattr(result.Y, "columns") else "objective")


@isolated
def plot_regret(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the posterior regret of the recommendation over a run with `track_regret=True`."""
    if not _checked(result).regret:
        raise InputDataError(
            "result holds no regret. Call optimize with track_regret=True, and a budget beyond "
            "its initial design."
        )
    ax, counts = axes_or_new(ax), list(result.regret)
    summaries = [torch.stack([r.mean(), r.quantile(0.95)]) for r in result.regret.values()]
    mean, upper = array(torch.stack(summaries)).T
    ax.plot(counts, upper, ".--", color=MODEL, label="95% quantile")
    ax.plot(counts, mean, ".-", color=MODEL, label="mean")
    if (upper > 0).all():
        ax.set_yscale("log")
    return _finished(ax, "posterior regret")


def _checked(result: Any) -> Result:
    if not isinstance(result, Result):
        raise InputDataError(f"result is a {type(result).__name__}. Pass the result of optimize.")
    return result


def _finished(ax: Axes, label: str) -> Axes:
    ax.set(xlabel="evaluations", ylabel=label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(fontsize="small")
    return ax
