"""Where a Gaussian process is above 0, from counts of successes and failures.

This is expectation propagation (Minka, 2001): each point's likelihood is replaced by the Gaussian
"site" that gives its posterior the same mean and variance.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from scipy.linalg import lapack
from scipy.special import log_ndtr
from torch import Tensor

from botorch_ovr.model.inputs import Array

# In prior σ. Before any data, seven points in ten work.
_PRIOR_MEAN = 0.5
# The variance by which the edge is blurred. It keeps points on both sides of it from conflicting.
_BLUR = 1e-4
_ROUNDS, _DAMPING, _SETTLED = 30, 0.6, 0.03


@dataclass(frozen=True)
class Classifier:
    weights: Tensor  # n, those of the posterior mean
    whitening: Tensor  # n x n, a root of what the points explain of the variance
    log_evidence: float

    def log_chance(self, correlation: Tensor) -> Tensor:
        """From the `r x n` correlations with the points, that the process is above 0."""
        mean = _PRIOR_MEAN + correlation @ self.weights.to(correlation)
        explained = (correlation @ self.whitening.to(correlation)).square().sum(-1)
        return torch.special.log_ndtr(mean / ((1 - explained).clamp_min(0) + _BLUR).sqrt())


def classify(correlation: Array, wins: Array, losses: Array, accidents: float) -> Classifier:
    """For `n` distinct points, given the rate at which one that works fails all the same."""
    log_above = wins * math.log1p(-accidents) + losses * math.log(accidents)
    log_below = np.where(wins > 0, -np.inf, 0.0)
    precision, pull, last = np.zeros(len(wins)), np.zeros(len(wins)), np.inf
    for turn in range(_ROUNDS + 1):
        root = np.sqrt(precision)
        factor = np.linalg.cholesky(np.eye(len(root)) + root[:, None] * correlation * root)
        whitening = (lapack.dtrtri(factor, lower=True)[0] * root).T
        shared = correlation @ whitening
        weights = pull - whitening @ (pull @ shared)
        mean, variance = correlation @ weights, np.maximum(1 - (shared * shared).sum(1), 1e-12)
        # Each point as the others alone see it.
        others = 1 / np.maximum(1 / variance - precision, 1.0)
        centre = others * (mean / variance - pull)
        z = (_PRIOR_MEAN + centre) / np.sqrt(others + _BLUR)
        log_mass = np.logaddexp(log_above + log_ndtr(z), log_below + log_ndtr(-z))
        if turn == _ROUNDS or np.abs(z - last).max() < _SETTLED:
            break
        last = z
        log_density = -(z * z + math.log(2 * math.pi)) / 2 - log_mass
        slope = np.exp(log_density + log_above) - np.exp(log_density + log_below)
        shrink = (slope * (slope + z) / (others + _BLUR)).clip(0, (1 - 1e-6) / others)
        # A possible accident would widen the posterior. Its site then only moves the mean.
        site = shrink / (1 - others * shrink)
        site_pull = site * centre + (1 + site * others) * slope / np.sqrt(others + _BLUR)
        precision += _DAMPING * (site - precision)
        pull += _DAMPING * (site_pull - pull)

    sites = np.log1p(precision * others) + centre**2 / others - mean**2 / variance + pull * mean
    evidence = log_mass.sum() + sites.sum() / 2 - np.log(factor.diagonal()).sum()
    return Classifier(torch.from_numpy(weights), torch.from_numpy(whitening), float(evidence))
