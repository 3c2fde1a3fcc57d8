"""What we believe of a function before the data, for the unit cube and standardised outcomes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import torch
from gpytorch.constraints import Interval
from gpytorch.kernels import Kernel
from gpytorch.priors import GammaPrior, LogNormalPrior
from torch import Tensor


def precise(value: float) -> Tensor:
    return torch.tensor(value, dtype=torch.float64)


class Hyperprior(NamedTuple):
    """A log-normal law on an interval. A cold fit starts at its mode."""

    mode: float
    width: float  # the standard deviation of the logarithm
    lower: float
    upper: float

    def prior(self) -> LogNormalPrior:
        return LogNormalPrior(precise(math.log(self.mode) + self.width**2), precise(self.width))

    def constraint(self) -> Interval:
        # Far below its upper end, GPyTorch's interval is a logarithmic scale, which suits a fit.
        interval = Interval(0.0, 1.0)
        # Its constructor would round the ends to the default dtype.
        interval.lower_bound, interval.upper_bound = precise(self.lower), precise(self.upper)
        interval._initial_value = interval.inverse_transform(precise(self.mode))
        return interval


@dataclass(frozen=True)
class NoisePrior:
    """A gamma law for the variance, whose logarithm has a long tail toward none at all.

    Until the data show otherwise, much of their scatter may be noise. But each factor of e less
    costs only `slope` nats, so a smooth function is soon fitted down to the floor.
    """

    mode: float = 0.4
    slope: float = 0.5
    lower: float = 1e-6
    upper: float = 20.0

    def prior(self) -> GammaPrior:
        return GammaPrior(precise(1 + self.slope), precise(self.slope / self.mode))

    def constraint(self) -> Interval:
        return Hyperprior(self.mode, 1.0, self.lower, self.upper).constraint()


NOISE = NoisePrior()
# The variance of the main effects, as a multiple of that of the interactions.
MAIN_EFFECTS = Hyperprior(mode=3.0, width=1.5, lower=1e-4, upper=1e3)
# BoTorch fixes this at 1, which is far too small for a function with steep sides.
OUTPUTSCALE = Hyperprior(mode=1.0, width=2.0, lower=1e-2, upper=1e4)
# The σ of a log lengthscale about the mean of all. It keeps a few points from declaring an input
# irrelevant.
LENGTHSCALE_SPREAD = 0.7
# The σ of the prior mean about that of the data, where it is not taken to be the worst value.
MEAN_WIDTH = 2.0
# The warp is log(1 + κ · u), where u is 0 at the best value and 1 at the worst. The fit works on
# the bend log(1 + κ), and pays this much for each unit of it, so that tame data stay as they are.
BEND_COST = 0.5
# A warp that bends within the reach of the noise would take luck for a gain. The reach is κ times
# the noise's σ at the best value. Stated noise limits it, and inferred noise pays for each unit.
MOST_REACH, REACH_COST = 0.1, 5.0
# The slope of the warp at the best value is at most this many times that at the median.
STEEPEST_WARP = 100.0


def lengthscale_prior(dim: int) -> Hyperprior:
    """BoTorch's, from Hvarfner, Hellsten and Nardi (2024), with a shorter mode for rough data."""
    mode = 0.6 * math.exp(math.sqrt(2) - 3) * math.sqrt(dim)
    return Hyperprior(mode, width=math.sqrt(3), lower=0.025, upper=1e6)


def category_prior(count: int) -> Hyperprior:
    """For each of `count` inputs. Another category has the correlation exp(−1 / (count · ℓ))."""
    return Hyperprior(mode=1 / math.sqrt(count), width=1.0, lower=1e-3, upper=1e4)


# Pickled models name the next two functions.
def deviations(kernel: Kernel) -> Tensor:
    logs = kernel.lengthscale.log()
    return logs - logs.mean(-1, keepdim=True)


def set_deviations(kernel: Kernel, values: Tensor) -> None:
    """BoTorch restarts a failed fit from a draw of each prior."""
    kernel.lengthscale = kernel.lengthscale * (values - deviations(kernel)).exp()
