"""The fit: the most probable hyperparameters and warp of one outcome."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter

import numpy as np
from scipy.optimize import minimize

from botorch_ovr._progress import tick
from botorch_ovr.model import priors
from botorch_ovr.model.evidence import Evidence, Losses
from botorch_ovr.model.inputs import Array, Inputs, as_array
from botorch_ovr.model.observations import Observations

# Time grows with the cube of this, and more points hardly move a few dozen numbers.
MOST_POINTS = 384
_FEW_POINTS = 48
# Near the floor of the noise, rounding blurs the density beyond SciPy's own tolerances.
_OPTIONS = {"ftol": 1e-5, "maxiter": 100, "maxls": 8, "maxcor": 20}
_SLOPE = 0.1  # at which a climb ends, in nats for a factor of e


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


@dataclass(frozen=True)
class Rows:
    """The finite values of one outcome, in the form that the fit works on."""

    ordered: Array
    categories: Array
    losses: Losses

    @classmethod
    def of(cls, data: Observations, inputs: Inputs, scale: Scale, *, directed: bool) -> "Rows":
        Y = as_array(data.Y[:, 0])
        values = (Y - scale.best) / scale.span * ~is_rounding(Y, scale.best)
        variances = None if data.Yvar is None else as_array(data.Yvar[:, 0]) / scale.span**2
        return cls(*inputs.split(data.X), Losses(values, variances, expect_the_worst=directed))

    @cached_property
    def point(self) -> Array:
        return point_of_each(np.hstack([self.ordered, self.categories]))

    @cached_property
    def most_bend(self) -> float:
        values, variances = self.losses.values, self.losses.variances
        # Two values look alike under any warp.
        if len(np.unique(values)) <= 2:
            return 0.0
        curvature = priors.STEEPEST_WARP / np.median(values[values > 0])
        if variances is not None:
            noise = math.sqrt(np.median(variances[values <= np.quantile(values, 0.25)]))
            curvature = min(curvature, priors.MOST_REACH / noise if noise else math.inf)
        return math.log1p(curvature)

    def evidence(
        self, most: int = MOST_POINTS, bend: float | None = None, **widths: float
    ) -> Evidence:
        """Of more than `most` points it takes the best, and a spread of the others."""
        point, losses, count = self.point, self.losses, self.point.max() + 1
        kept = np.ones(len(point), dtype=bool)
        if count > most:
            means = np.bincount(point, losses.values) / np.bincount(point)
            order, best = np.argsort(means, kind="stable"), most // 3
            places = np.linspace(best, count - 1, most - best).round().astype(int)
            kept = np.isin(point, np.append(order[:best], order[places]))
        _, first, point = np.unique(point[kept], return_index=True, return_inverse=True)
        variances = None if losses.variances is None else losses.variances[kept]
        losses = replace(losses, values=losses.values[kept], variances=variances)
        bends = (0.0, self.most_bend) if bend is None else (bend, bend)
        ordered, categories = self.ordered[kept][first], self.categories[kept][first]
        return Evidence(ordered, categories, point, losses, bends, **widths)


def point_of_each(rows: Array) -> Array:
    """Equal rows get one index, in the order of their first, which units cannot change."""
    index: dict[bytes, int] = {}
    return np.array([index.setdefault(row.tobytes(), len(index)) for row in rows + 0.0])


def most_probable(rows: Rows, **widths: float) -> Array:
    """The best of the modes that the starts reach. Of many points, a few find the way there."""
    count = min(rows.point.max() + 1, MOST_POINTS)
    many = count > 3 * _FEW_POINTS // 2
    # The curvature grows with the points, so a steeper slope is as near to the mode.
    slope = count / 100 if many else _SLOPE
    evidence = rows.evidence(_FEW_POINTS if many else MOST_POINTS, None, **widths)
    theta = max((climb(evidence, start, slope) for start in evidence.starts), key=itemgetter(1))[0]
    return climb(rows.evidence(MOST_POINTS, None, **widths), theta, slope)[0] if many else theta


def climb(evidence: Evidence, start: Array, slope: float = _SLOPE) -> tuple[Array, float]:
    """The mode that L-BFGS-B reaches from `start`, and its log density."""
    start = start.clip(evidence.lower, evidence.upper)
    best, least = start, np.inf

    def loss(theta: Array) -> tuple[float, Array]:
        nonlocal best, least
        tick()
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            value, gradient = evidence(theta)
            if np.isfinite(value) and np.isfinite(gradient).all():
                best, least = (theta.copy(), -value) if -value < least else (best, least)
                return -value, -gradient
        # A finite wall makes the line search step back, where infinity would end the fit.
        return least + 1e3, np.zeros_like(theta)

    def scaled(theta: Array) -> tuple[float, Array]:
        value, gradient = first if np.array_equal(theta, start) else loss(theta)
        return value / size, gradient / size

    # Under bounds the first step is the whole gradient, which must not leap into another mode.
    first = loss(start)
    size = max(1.0, float(np.linalg.norm(first[1])))
    options = _OPTIONS | {"gtol": slope / size, "ftol": _OPTIONS["ftol"] / size}
    bounds = list(zip(evidence.lower, evidence.upper, strict=True))
    minimize(scaled, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best, -least
