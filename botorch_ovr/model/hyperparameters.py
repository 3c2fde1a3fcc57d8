"""The fit: the most probable hyperparameters and warp of one outcome."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from botorch_ovr._progress import tick
from botorch_ovr.model import priors
from botorch_ovr.model.evidence import Evidence, Losses
from botorch_ovr.model.inputs import Array, Inputs, as_array
from botorch_ovr.model.observations import Observations

# Time grows with the cube of this, and more points hardly move a few dozen numbers.
MOST_POINTS = 384
# Near the floor of the noise, rounding blurs the density beyond SciPy's own tolerances. The
# gradient is in nats for a factor of e.
_OPTIONS = {"ftol": 1e-7, "gtol": 0.02, "maxiter": 100, "maxls": 8, "maxcor": 20}


@dataclass(frozen=True)
class Scale:
    """Y = best + gap · loss, where the gap reaches from the best value to the median."""

    best: float
    worst: float
    gap: float

    @classmethod
    def of(cls, Y: Array, maximize: bool | None) -> "Scale":
        low, median, high = np.quantile(Y, [0.0, 0.5, 1.0]).tolist()
        # An outcome with no direction has its long tail compressed, whichever side that is on.
        high_is_best = median - low > high - median if maximize is None else maximize
        best, worst = (high, low) if high_is_best else (low, high)
        others = Y[~is_rounding(Y, best)]
        if len(others) == 0:
            return cls(best, best, -1.0 if high_is_best else 1.0)
        on_plateau = len(others) <= len(Y) / 2
        return cls(best, worst, (float(np.median(others)) if on_plateau else median) - best)


def is_rounding(Y: Array, value: float) -> Array:
    """Whether each differs from `value` by no more than the errors of arithmetic."""
    return np.abs(Y - value) <= 1e-14 * abs(value)


def evidence_of(
    data: Observations, inputs: Inputs, scale: Scale, *, directed: bool, warp: bool = True
) -> Evidence:
    """For finite values of one outcome. Of many points it takes the best, and a spread of all."""
    Y = as_array(data.Y[:, 0])
    losses = (Y - scale.best) / scale.gap * ~is_rounding(Y, scale.best)
    ordered, categories = inputs.split(data.X)
    # In the order of their first rows, which the units of the inputs cannot change.
    index: dict[bytes, int] = {}
    rows = np.ascontiguousarray(np.hstack([ordered, categories]) + 0.0)
    point = np.array([index.setdefault(row.tobytes(), len(index)) for row in rows])
    kept = np.ones(len(point), dtype=bool)
    if len(index) > MOST_POINTS:
        ranking = np.argsort(np.bincount(point, losses) / np.bincount(point), kind="stable")
        leaders = MOST_POINTS // 3
        places = np.linspace(leaders, len(index) - 1, MOST_POINTS - leaders).round().astype(int)
        kept = np.isin(point, np.append(ranking[:leaders], ranking[places]))
    _, first, point = np.unique(point[kept], return_index=True, return_inverse=True)
    variances = None if data.Yvar is None else as_array(data.Yvar[:, 0])[kept] / scale.gap**2
    # Two values look alike under any warp.
    most_bend = priors.MOST_BEND if warp and len(np.unique(losses)) > 2 else 0.0
    outcome = Losses(losses[kept], variances, expect_the_worst=directed)
    return Evidence(ordered[kept][first], categories[kept][first], point, outcome, most_bend)


def most_probable(evidence: Evidence, start: Array | None = None) -> Array:
    """The mode that L-BFGS-B reaches from `start`, by default from the priors' modes."""
    start = evidence.cold_start if start is None else start.clip(evidence.lower, evidence.upper)
    best, least = start, np.inf

    def loss(theta: Array) -> tuple[float, Array]:
        nonlocal best, least
        tick()
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            value, gradient = evidence(theta)
            if np.isfinite(value) and np.isfinite(gradient).all():
                best, least = (theta.copy(), -value) if -value < least else (best, least)
                return -value / size, -gradient / size
        # A finite wall makes the line search step back, where infinity would end the fit.
        return (least + 1e3) / size, np.zeros_like(theta)

    # Under bounds the first step is the whole gradient, which must not leap into another mode.
    size = 1.0
    size = max(1.0, float(np.linalg.norm(loss(start)[1])))
    options = _OPTIONS | {"gtol": _OPTIONS["gtol"] / size, "ftol": _OPTIONS["ftol"] * 10 / size}
    bounds = list(zip(evidence.lower, evidence.upper, strict=True))
    minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best
