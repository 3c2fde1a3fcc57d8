"""The fit: the most probable hyperparameters and warp of one outcome."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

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
_OPTIONS = {"ftol": 1e-7, "gtol": 0.1, "maxiter": 100, "maxls": 8, "maxcor": 20}


@dataclass(frozen=True)
class Scale:
    """Y = best + span · loss, where the loss is 0 at the best value and 1 at the worst."""

    best: float
    worst: float

    @classmethod
    def of(cls, Y: Array, maximize: bool | None) -> "Scale":
        low, median, high = np.quantile(Y, [0.0, 0.5, 1.0]).tolist()
        # An outcome with no direction has its long tail compressed, whichever side that is on.
        high_is_best = median - low > high - median if maximize is None else maximize
        best, worst = (high, low) if high_is_best else (low, high)
        return cls(best, best if is_rounding(Y, best).all() else worst)

    @property
    def span(self) -> float:
        return (self.worst - self.best) or 1.0


def is_rounding(Y: Array, value: float) -> Array:
    """Whether each differs from `value` by no more than the errors of arithmetic."""
    return np.abs(Y - value) <= 1e-14 * abs(value)


def evidence_of(data: Observations, inputs: Inputs, scale: Scale, *, directed: bool) -> Evidence:
    """For finite values of one outcome."""
    Y = as_array(data.Y[:, 0])
    values = (Y - scale.best) / scale.span * ~is_rounding(Y, scale.best)
    variances = None if data.Yvar is None else as_array(data.Yvar[:, 0]) / scale.span**2
    # Two values look alike under any warp.
    most_bend = 0.0
    if len(np.unique(values)) > 2:
        most_bend = math.log1p(priors.STEEPEST_WARP / np.median(values[values > 0]))
    losses = Losses(values, variances, expect_the_worst=directed)
    return evidence_of_rows(*inputs.split(data.X), losses, values, most_bend)


def evidence_of_rows(
    ordered: Array, categories: Array, losses: Losses, ranks: Array, most_bend: float
) -> Evidence:
    """Of many points it takes those of least `ranks`, and a spread of the others."""
    # In the order of their first rows, which the units of the inputs cannot change.
    index: dict[bytes, int] = {}
    rows = np.ascontiguousarray(np.hstack([ordered, categories]) + 0.0)
    point = np.array([index.setdefault(row.tobytes(), len(index)) for row in rows])
    kept = np.ones(len(point), dtype=bool)
    if len(index) > MOST_POINTS:
        order = np.argsort(np.bincount(point, ranks) / np.bincount(point), kind="stable")
        leaders = MOST_POINTS // 3
        places = np.linspace(leaders, len(index) - 1, MOST_POINTS - leaders).round().astype(int)
        kept = np.isin(point, np.append(order[:leaders], order[places]))
    _, first, point = np.unique(point[kept], return_index=True, return_inverse=True)
    variances = None if losses.variances is None else losses.variances[kept]
    losses = replace(losses, values=losses.values[kept], variances=variances)
    return Evidence(ordered[kept][first], categories[kept][first], point, losses, most_bend)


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
