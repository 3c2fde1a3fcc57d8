"""The log posterior density of the hyperparameters, and its gradient, in closed form.

They are one vector of logarithms: the lengthscales of the ordered inputs, those of the categories,
the outputscale, the noise, and last the bend of the warp.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from botorch_ovr.model import priors
from botorch_ovr.model.inputs import Array

# GPyTorch's intervals are open.
_INSIDE = 1e-3
_BEND_STEP = 1e-5


@dataclass(frozen=True)
class Losses:
    """One outcome, turned so that 0 is the best value and 1 the worst. One entry for each row."""

    values: Array
    variances: Array | None  # None if the noise is inferred
    expect_the_worst: bool
    fixed: bool = False  # True for values that are to be taken as they are

    def warped(self, bend: float) -> tuple[Array, Array | None, float]:
        """The standardised values less the prior mean, their noise, and the log of the Jacobian."""
        if self.fixed:
            return self.values, self.variances, 0.0
        u, curvature = self.values, math.expm1(bend)
        w = np.log1p(curvature * u) / curvature if curvature else u
        std = (w.std(ddof=1) if len(w) > 1 else 0.0) or 1.0
        slope = 1 / ((1 + curvature * u) * std)
        # A fitted mean rises as the data gather at good points, and lures the search to corners.
        residuals = (w - (w.max() if self.expect_the_worst else w.mean())) / std
        noise = None
        if self.variances is not None:
            noise = np.maximum(self.variances * slope**2, priors.NOISE.lower)
        # The best value places the warp. If its own slope counted, the sharpest would always win.
        return residuals, noise, float(np.log(slope[u > 0]).sum())


class Evidence:
    """A Matérn-5/2 kernel on the ordered inputs, times BoTorch's kernel for the categories.

    Args:
        ordered: `n x a`, the distinct points in the unit cube.
        categories: `n x b`, their labels.
        point: For each row of `losses`, the index of its point.
        most_bend: 0 forbids a warp.

    Attributes:
        spread: The prior σ of a log lengthscale about the mean of all.
    """

    def __init__(
        self, ordered: Array, categories: Array, point: Array, losses: Losses, most_bend: float
    ) -> None:
        self._ordered, self._point, self._losses = ordered - ordered.mean(0), point, losses
        self.spread = priors.LENGTHSCALE_SPREAD
        self._differs = [column[:, None] != column for column in categories.T]
        a, b = ordered.shape[1], categories.shape[1]
        laws = [priors.lengthscale_prior(a + b)] * a + [priors.category_prior(max(b, 1))] * b
        modes, widths, lower, upper = np.array([*laws, priors.OUTPUTSCALE, priors.NOISE]).T
        self._modes, self._precisions = np.log(modes), widths**-2
        self.lower = np.append(np.log(lower) + _INSIDE, 0.0)
        self.upper = np.append(np.log(upper) - _INSIDE, most_bend)
        self.cold_start = np.append(self._modes, most_bend / 2)

    def __call__(self, theta: Array) -> tuple[float, Array]:
        """Up to a constant. Raises `LinAlgError` where rounding leaves no covariance."""
        a, b = self._ordered.shape[1], len(self._differs)
        Z, rates = self._scaled(theta)
        kernel, falloff = self._kernel(Z, rates, math.exp(theta[-3]))
        y, noise, jacobian = self._rows(theta)
        value, by_kernel, by_y, by_noise = _likelihood(kernel, self._point, y, noise)

        gradient = np.zeros_like(theta)
        pull = by_kernel * falloff
        gradient[:a] = 2 * (pull.sum(1) @ Z**2 - (Z * (pull @ Z)).sum(0))
        by_kernel *= kernel
        gradient[a : a + b] = rates * [by_kernel.sum(where=differs) for differs in self._differs]
        gradient[-3] = by_kernel.sum()
        gradient[-2] = by_noise @ noise if self._losses.variances is None else 0.0
        # The warp costs one pass over the rows, so a difference is as cheap as a formula.
        next_y, next_noise, next_jacobian = self._losses.warped(theta[-1] + _BEND_STEP)
        change = by_y @ (next_y - y) + next_jacobian - jacobian
        change += 0.0 if next_noise is None else by_noise @ (next_noise - noise)
        gradient[-1] = change / _BEND_STEP
        prior, prior_gradient = self._prior(theta)
        return value + jacobian + prior, gradient + prior_gradient

    def prior_mean(self, theta: Array) -> tuple[float, float]:
        """The posterior mean and σ of a constant by which the prior mean is off."""
        y, noise = self._rows(theta)[:2]
        precision = np.bincount(self._point, 1 / noise)
        covariance = self._kernel(*self._scaled(theta), math.exp(theta[-3]))[0]
        weights = np.linalg.solve(covariance + np.diag(1 / precision), np.ones(len(precision)))
        total = weights.sum() + priors.MEAN_WIDTH**-2
        return weights @ (np.bincount(self._point, y / noise) / precision) / total, total**-0.5

    def _scaled(self, theta: Array) -> tuple[Array, Array]:
        a, b = self._ordered.shape[1], len(self._differs)
        return self._ordered * np.exp(-theta[:a]), np.exp(-theta[a : a + b]) / max(b, 1)

    def _rows(self, theta: Array) -> tuple[Array, Array, float]:
        y, noise, jacobian = self._losses.warped(theta[-1])
        return y, np.full_like(y, math.exp(theta[-2])) if noise is None else noise, jacobian

    def _kernel(self, Z: Array, rates: Array, outputscale: float) -> tuple[Array, Array]:
        """The covariances, and −2 times their derivatives in the squared distance."""
        squares = (Z * Z).sum(1)
        r = np.sqrt(np.maximum(5 * (squares[:, None] + squares - 2 * Z @ Z.T), 0))
        exponent = math.log(outputscale) - r
        for rate, differs in zip(rates, self._differs, strict=True):
            exponent -= rate * differs
        decay = np.exp(exponent)
        linear = (1 + r) * decay
        return linear + r * r / 3 * decay, 5 / 3 * linear

    def _prior(self, theta: Array) -> tuple[float, Array]:
        offset, a = theta[:-1] - self._modes, self._ordered.shape[1]
        spread = (theta[:a] - theta[:a].sum() / max(a, 1)) / self.spread
        gradient = np.append(-offset * self._precisions, -priors.BEND_COST)
        gradient[:a] -= spread / self.spread
        value = -(offset**2 @ self._precisions + spread @ spread) / 2 - priors.BEND_COST * theta[-1]
        return float(value), gradient


def _likelihood(
    kernel: Array, point: Array, y: Array, noise: Array
) -> tuple[float, Array, Array, Array]:
    """The log density of all rows, and its derivatives in `kernel`, `y` and `noise`.

    Rows at one point say no more than their weighted mean and their scatter about it, so the
    matrices have one row for each point.
    """
    precision = np.bincount(point, 1 / noise)
    share = 1 / (noise * precision[point])
    mean = np.bincount(point, share * y)
    scatter = y - mean[point]
    covariance = kernel.copy()
    covariance.flat[:: len(mean) + 1] += 1 / precision
    factor, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError
    weights = lapack.dpotrs(factor, mean, lower=True)[0]
    value = mean @ weights + scatter @ (scatter / noise) + 2 * np.log(factor.diagonal()).sum()
    value += np.log(noise).sum() + np.log(precision).sum()

    triangle = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    diagonal = triangle.diagonal().copy()
    by_kernel = np.outer(weights, weights) - triangle - triangle.T
    by_kernel.flat[:: len(mean) + 1] += diagonal
    row_weights = scatter / noise + share * weights[point]
    by_noise = row_weights**2 - (1 - share) / noise - share**2 * diagonal[point]
    return -value / 2, by_kernel / 2, -row_weights, by_noise / 2
