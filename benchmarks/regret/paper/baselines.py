"""The paper's baselines, as formulas on posterior moments. Larger is better.

BoTorch's versions cost 10 to 100 times as much. Tests hold these equal to them.
"""

import math

import torch
from botorch.acquisition.analytic import _log_ei_helper
from torch import Tensor

from benchmarks.regret.paper.gp import Moments, Posterior


def log_ei(x: Moments, incumbent: Tensor) -> Tensor:
    std = x.variance.sqrt()
    return _log_ei_helper((x.mean - incumbent) / std) + std.log()


def ucb(x: Moments, beta: float) -> Tensor:
    return x.mean + (beta * x.variance).sqrt()


def pims(x: Moments, maximum: Tensor) -> Tensor:
    """The z-score of exceeding one path's maximum. It has the argmax of the probability."""
    return (x.mean - maximum) / x.variance.sqrt()


def mes(x: Moments, maxima: Tensor) -> Tensor:
    """The closed form of Wang and Jegelka (2017), which ignores the noise."""
    z, cdf, hazard = _truncation((maxima[:, None] - x.mean) / x.variance.sqrt())
    return (0.5 * z * hazard - cdf.log()).mean(0)


def jes(x: Moments, posterior: Posterior, optima: Moments, maxima: Tensor, jitter: float) -> Tensor:
    """Hvarfner et al. (2022): observe f(x*) = f*, truncate at f*, and match the variance."""
    covariance = posterior.covariance(optima, x)
    gain = covariance / (optima.variance[:, None] + jitter)
    mean = x.mean + gain * (maxima - optima.mean)[:, None]
    variance = (x.variance - gain * covariance).clamp_min(1e-14)
    z, _, hazard = _truncation((maxima[:, None] - mean) / variance.sqrt())
    truncated = variance * (1 - hazard * (z + hazard)).clamp(1e-8, 1)
    noise = posterior.prior.noise
    return 0.5 * ((x.variance + noise).log() - (truncated + noise).log().mean(0))


def _truncation(z: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """z, kept short of underflow; Φ(z); and φ(z) / Φ(z)."""
    z = z.clamp(-20, 20)
    cdf = 0.5 * torch.erfc(-z / math.sqrt(2))
    return z, cdf, torch.exp(-0.5 * z * z) / (math.sqrt(2 * math.pi) * cdf)
