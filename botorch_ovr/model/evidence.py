"""The log posterior density of the hyperparameters, and its gradient, in closed form.

They are one vector of logarithms: the lengthscales of the ordered inputs, those of the categories,
and then the four that `MAIN`, `SCALE`, `NOISE` and `BEND` index.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from botorch_ovr.model import priors
from botorch_ovr.model.inputs import Array

# The variance of the main effects, the outputscale, the noise variance, and the bend of the warp.
MAIN, SCALE, NOISE, BEND = -4, -3, -2, -1
# GPyTorch's intervals are open.
_INSIDE = 1e-3
_BEND_STEP = 1e-5


class Warped(NamedTuple):
    residuals: Array  # standardised, less the prior mean
    noise: Array | None
    log_jacobian: float
    reach: float  # the curvature of the warp, for one unit of the residuals


@dataclass(frozen=True)
class Losses:
    """One outcome, turned so that 0 is the best value and 1 the worst. One entry for each row."""

    values: Array
    variances: Array | None  # None if the noise is inferred
    expect_the_worst: bool

    def warped(self, bend: float) -> Warped:
        u, curvature = self.values, math.expm1(bend)
        w = np.log1p(curvature * u) / curvature if curvature else u
        centred = w - w.sum() / len(w)
        std = math.sqrt(centred @ centred / max(len(w) - 1, 1)) or 1.0
        slope = 1 / ((1 + curvature * u) * std)
        # A fitted mean rises as the data gather at good points, and lures the search to corners.
        residuals = (w - w.max() if self.expect_the_worst else centred) / std
        noise = None
        if self.variances is not None:
            noise = np.maximum(self.variances * slope**2, priors.NOISE.lower)
        # The best value places the warp. If its own slope counted, the sharpest would always win.
        return Warped(residuals, noise, float(np.log(slope[u > 0]).sum()), curvature * std)


class Evidence:
    """A Matérn-5/2 kernel on the ordered inputs times one on the categories, plus main effects.

    Args:
        ordered: `n x a`, the distinct points in the unit cube.
        categories: `n x b`, their labels.
        point: For each row of `losses`, the index of its point.
        bends: The least and the most.
        mean_width: The prior σ of a constant by which the prior mean is off.
        spread: The prior σ of a log lengthscale about the mean of all.
    """

    def __init__(
        self,
        ordered: Array,
        categories: Array,
        point: Array,
        losses: Losses,
        bends: tuple[float, float],
        mean_width: float = 0.0,
        spread: float = priors.LENGTHSCALE_SPREAD,
    ) -> None:
        self._ordered, self._point, self._losses = ordered - ordered.mean(0), point, losses
        self._mean_variance, self._spread = mean_width**2, spread
        (n, a), b = ordered.shape, categories.shape[1]
        self._differs = (categories.T[:, :, None] != categories.T[:, None]).reshape(b, n * n) + 0.0
        self._shared = 1 - self._differs.mean(0).reshape(n, n) if b else None
        laws = [priors.lengthscale_prior(a + b)] * a + [priors.category_prior(max(b, 1))] * b
        modes, widths, lower, upper = np.array([*laws, priors.MAIN_EFFECTS, priors.OUTPUTSCALE]).T
        self._modes, self._precisions = np.log(modes), widths**-2
        self.lower = np.append(np.log([*lower, priors.NOISE.lower]) + _INSIDE, bends[0])
        self.upper = np.append(np.log([*upper, priors.NOISE.upper]) - _INSIDE, bends[1])
        # The data often have two explanations: a rough function, or a smooth one with noise.
        rough = np.append(self._modes, [math.log(1e-3), sum(bends) / 2])
        noisy = np.append(self._modes, [math.log(0.2), bends[0]])
        noisy[:a] += math.log(2)
        self.starts = [rough, noisy]
        if losses.variances is not None:
            rough[NOISE], self.starts = math.log(priors.NOISE.mode), [rough]

    def __call__(self, theta: Array) -> tuple[float, Array]:
        """Up to a constant. Raises `LinAlgError` where rounding leaves no covariance."""
        a, b = self._ordered.shape[1], len(self._differs)
        Z, rates = self._scaled(theta)
        product, falloff = self._product(Z, rates, theta[SCALE])
        main, warped = self._main_effects(theta), self._losses.warped(theta[BEND])
        y, noise = warped.residuals, self._noise(warped, theta)
        covariance = product + (main + self._mean_variance)
        value, by_kernel, by_y, by_noise = _likelihood(covariance, self._point, y, noise)

        gradient = np.zeros_like(theta)
        if a:
            falloff *= by_kernel
            gradient[:a] = 2 * (falloff.sum(1) @ Z**2 - (Z * (falloff @ Z)).sum(0))
        gradient[MAIN] = np.vdot(by_kernel, main) if b else 0.0
        by_kernel *= product
        gradient[a : a + b] = rates * (self._differs @ by_kernel.ravel())
        gradient[SCALE] = by_kernel.sum() + gradient[MAIN]
        reach_cost = 0.0
        if warped.noise is None:
            reach_cost = priors.REACH_COST * math.exp(theta[NOISE] / 2)
            gradient[NOISE] = by_noise @ noise - reach_cost * warped.reach / 2
        if self.lower[BEND] < self.upper[BEND]:
            # The warp costs one pass over the rows, so a difference is as cheap as a formula.
            bent = self._losses.warped(theta[BEND] + _BEND_STEP)
            change = by_y @ (bent.residuals - y) + bent.log_jacobian - warped.log_jacobian
            change += 0.0 if bent.noise is None else by_noise @ (bent.noise - noise)
            gradient[BEND] = (change - reach_cost * (bent.reach - warped.reach)) / _BEND_STEP
        prior, prior_gradient = self._prior(theta)
        value += warped.log_jacobian - reach_cost * warped.reach + prior
        return value, gradient + prior_gradient

    def mean_offset(self, theta: Array) -> tuple[float, float]:
        """The posterior mean and σ of the constant by which the prior mean is off."""
        warped = self._losses.warped(theta[BEND])
        noise = self._noise(warped, theta)
        precision = np.bincount(self._point, 1 / noise)
        covariance = self._product(*self._scaled(theta), theta[SCALE])[0] + self._main_effects(
            theta
        )
        weights = np.linalg.solve(covariance + np.diag(1 / precision), np.ones(len(precision)))
        total = weights.sum() + 1 / self._mean_variance
        means = np.bincount(self._point, warped.residuals / noise) / precision
        return weights @ means / total, total**-0.5

    def _scaled(self, theta: Array) -> tuple[Array, Array]:
        a, b = self._ordered.shape[1], len(self._differs)
        return self._ordered * np.exp(-theta[:a]), np.exp(-theta[a : a + b]) / max(b, 1)

    def _noise(self, warped: Warped, theta: Array) -> Array:
        if warped.noise is not None:
            return warped.noise
        return np.full(len(self._point), math.exp(theta[NOISE]))

    def _main_effects(self, theta: Array) -> Array | float:
        return 0.0 if self._shared is None else math.exp(theta[MAIN] + theta[SCALE]) * self._shared

    def _product(self, Z: Array, rates: Array, log_scale: float) -> tuple[Array, Array]:
        """The covariances, and −2 times their derivatives in the squared distance."""
        halves = (Z * Z).sum(1) / 2
        r = halves[:, None] - Z @ Z.T
        r += halves
        r *= 10
        np.sqrt(np.maximum(r, 0, out=r), out=r)
        decay = log_scale - r
        if len(rates):
            decay -= (rates @ self._differs).reshape(r.shape)
        np.exp(decay, out=decay)
        linear = r * decay
        r *= linear
        linear += decay
        r /= 3
        r += linear
        linear *= 5 / 3
        return r, linear

    def _prior(self, theta: Array) -> tuple[float, Array]:
        offset, a = theta[:NOISE] - self._modes, self._ordered.shape[1]
        spread = (theta[:a] - theta[:a].sum() / max(a, 1)) / self._spread
        slope, noise = priors.NOISE.slope, math.exp(theta[NOISE]) / priors.NOISE.mode
        gradient = np.append(-offset * self._precisions, [slope * (1 - noise), -priors.BEND_COST])
        gradient[:a] -= spread / self._spread
        value = slope * (theta[NOISE] - noise) - priors.BEND_COST * theta[BEND]
        return float(value - (offset**2 @ self._precisions + spread @ spread) / 2), gradient


def _likelihood(
    covariance: Array, point: Array, y: Array, noise: Array
) -> tuple[float, Array, Array, Array]:
    """The log density of all rows, and its derivatives in `covariance`, `y` and `noise`.

    Rows at one point say no more than their weighted mean and their scatter about it, so the
    matrices have one row for each point. `covariance` is overwritten.
    """
    precision = np.bincount(point, 1 / noise)
    share = 1 / (noise * precision[point])
    mean = np.bincount(point, share * y)
    scatter = y - mean[point]
    covariance.flat[:: len(mean) + 1] += 1 / precision
    factor, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError
    weights = lapack.dpotrs(factor, mean, lower=True)[0]
    value = mean @ weights + scatter @ (scatter / noise) + 2 * np.log(factor.diagonal()).sum()
    value += np.log(noise).sum() + np.log(precision).sum()

    triangle = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    diagonal = triangle.diagonal().copy()
    by_kernel = np.outer(weights, weights)
    by_kernel -= triangle
    by_kernel -= triangle.T
    by_kernel.flat[:: len(mean) + 1] += diagonal
    row_weights = scatter / noise + share * weights[point]
    by_noise = row_weights**2 - (1 - share) / noise - share**2 * diagonal[point]
    return -value / 2, by_kernel / 2, -row_weights, by_noise / 2
