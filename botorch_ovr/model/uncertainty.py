"""Hyperparameters that explain the same data about as well as the most probable ones.

The fit takes the most probable ones, and expects the worst far from the data. That serves a search,
but would make any interval or probability too sure.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from botorch_ovr._progress import tick
from botorch_ovr.model import priors
from botorch_ovr.model.evidence import BEND, Evidence
from botorch_ovr.model.hyperparameters import Rows, climb
from botorch_ovr.model.inputs import Array

# Of Hamiltonian Monte Carlo, in standard deviations of the Laplace approximation. Together they
# make about a quarter turn, after which a Gaussian has forgotten its start.
_LEAPS, _LONGEST_LEAP = 4, 0.5
_TRAJECTORIES = 3  # between two samples
# Where the posterior is narrower than at its mode, the leaps shrink until three in four are taken.
_GROW, _SHRINK = 1.07, 0.8


def plausible(rows: Rows, theta: Array, count: int) -> tuple[Array, Array]:
    """`count` samples of the hyperparameters under the warp of `theta`, and of the prior mean.

    The means are those of the standardised losses. The same rows give the same samples.
    """
    rows = replace(rows, losses=replace(rows.losses, expect_the_worst=False))
    evidence = rows.evidence(bend=theta[BEND], mean_width=priors.MEAN_WIDTH)
    random = np.random.default_rng(0)
    samples = _sample(evidence, climb(evidence, theta)[0], count, random)
    centres, stds = np.array([evidence.mean_offset(sample) for sample in samples]).T
    return samples, centres + stds * random.permutation(ndtri((np.arange(count) + 0.5) / count))


def _sample(evidence: Evidence, mode: Array, count: int, random: np.random.Generator) -> Array:
    """From a chain that starts at the mode, in the coordinates of its Laplace approximation."""
    root = _laplace_root(evidence, mode)

    def energy(z: Array) -> tuple[float, Array]:
        # Beyond its bounds a hyperparameter acts as it does on them, at a cost.
        theta = mode + root @ z
        inside = theta.clip(evidence.lower, evidence.upper)
        try:
            value, gradient = evidence(inside)
        except np.linalg.LinAlgError:
            return math.inf, np.zeros_like(z)
        excess = theta - inside
        return 2 * excess @ excess - value, root.T @ (4 * excess - gradient * (excess == 0))

    z, samples, size = np.zeros(root.shape[1]), [], _LONGEST_LEAP
    level, slope = energy(z)
    for _ in range((count + 1) * _TRAJECTORIES):
        tick()
        momentum, leap = random.normal(size=len(z)), size * (0.5 + random.random())
        end, end_level, end_slope, before = z, level, slope, level + momentum @ momentum / 2
        for _ in range(_LEAPS):
            momentum = momentum - leap / 2 * end_slope
            end = end + leap * momentum
            end_level, end_slope = energy(end)
            momentum = momentum - leap / 2 * end_slope
        if taken := random.exponential() > end_level + momentum @ momentum / 2 - before:
            z, level, slope = end, end_level, end_slope
        size = min(size * (_GROW if taken else _SHRINK), _LONGEST_LEAP)
        samples.append((mode + root @ z).clip(evidence.lower, evidence.upper))
    return np.array(samples[2 * _TRAJECTORIES - 1 :: _TRAJECTORIES])


def _laplace_root(evidence: Evidence, mode: Array) -> Array:
    """A root of the inverse curvature, which leaves the bend as it is."""
    step, gradient, axes = 1e-2, evidence(mode)[1], np.eye(len(mode))[:BEND]
    rows = [gradient - evidence(mode + step * axis)[1] for axis in axes]
    curvature = np.array(rows)[:, :BEND] / step
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    # A mode on a bound, or on a ridge, is flat in some direction. No prior is wider than this.
    # The symmetric root does not hang on the signs and the order that rounding gives the vectors.
    return np.asarray(axes.T @ (vectors / np.sqrt(np.abs(values).clip(min=0.25))) @ vectors.T)
