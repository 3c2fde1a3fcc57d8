"""The GP of `suggest` and `optimize`: a `SingleTaskGP` with the priors that measure best.

All numbers are for inputs in the unit cube and standardised outcomes.
"""

import math
import warnings
from typing import Any, NamedTuple

from botorch.fit import DEFAULT_WARNING_HANDLER
from botorch.models import SingleTaskGP
from gpytorch.constraints import Interval
from gpytorch.kernels import MaternKernel, ScaleKernel
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.priors import LogNormalPrior, NormalPrior
from torch import Tensor


class Hyperprior(NamedTuple):
    """A log-normal law on an interval. The fit starts at its mode."""

    mode: float
    width: float  # the standard deviation of the logarithm
    lower: float
    upper: float

    def prior(self) -> LogNormalPrior:
        return LogNormalPrior(math.log(self.mode) + self.width**2, self.width)

    def constraint(self) -> Interval:
        # Far below its upper end, GPyTorch's interval is a logarithmic scale, which suits the fit.
        return Interval(self.lower, self.upper, initial_value=self.mode)


# BoTorch's mode, but wider and with a floor a hundredth of its own, so that data without noise
# are interpolated.
NOISE = Hyperprior(mode=math.exp(-5), width=3.0, lower=1e-6, upper=20.0)
# BoTorch fixes this at 1, which is far too small for a function with steep sides.
OUTPUTSCALE = Hyperprior(mode=1.0, width=2.0, lower=1e-2, upper=1e4)
# The σ of a log lengthscale about the mean of all. It keeps a few points from declaring an input
# irrelevant.
LENGTHSCALE_SPREAD = 0.7
# Near the floor of the noise, rounding blurs the likelihood beyond SciPy's own tolerance.
FIT_TOLERANCE = 1e-7


def lengthscale_prior(dim: int) -> Hyperprior:
    """BoTorch's, from Hvarfner, Hellsten and Nardi (2024)."""
    mode = math.exp(math.sqrt(2) - 3) * math.sqrt(dim)
    return Hyperprior(mode, width=math.sqrt(3), lower=0.025, upper=1e6)


def tuned_gp(
    X: Tensor, Y: Tensor, train_Yvar: Tensor | None = None, *, maximize: bool, **transforms: Any
) -> SingleTaskGP:
    """An unfitted GP with a Matérn-5/2 kernel, whose prior mean is the worst observation.

    Args:
        X: `n x d`, in the unit cube unless an `input_transform` takes it there.
        Y: `n x 1`.
        train_Yvar: `n x 1`. By default the noise is inferred.
        maximize: Whether the worst observation is the smallest.
        transforms: `SingleTaskGP`'s `input_transform` and `outcome_transform`.
    """
    modules = tuned_modules(X.shape[-1], infer_noise=train_Yvar is None)
    model = SingleTaskGP(X, Y, train_Yvar, **modules, **transforms)
    expect_the_worst(model, maximize)
    return model


def tuned_modules(dim: int, *, infer_noise: bool) -> dict[str, Any]:
    """The kernel and the likelihood, as keyword arguments of `SingleTaskGP`."""
    lengthscale = lengthscale_prior(dim)
    correlation = MaternKernel(
        nu=2.5,
        ard_num_dims=dim,
        lengthscale_prior=lengthscale.prior(),
        lengthscale_constraint=lengthscale.constraint(),
    )
    spread = NormalPrior(0.0, LENGTHSCALE_SPREAD)
    correlation.register_prior("spread_prior", spread, _deviations, _set_deviations)
    kernel = ScaleKernel(
        correlation,
        outputscale_prior=OUTPUTSCALE.prior(),
        outputscale_constraint=OUTPUTSCALE.constraint(),
    )
    likelihood = GaussianLikelihood(NOISE.prior(), NOISE.constraint()) if infer_noise else None
    return {"covar_module": kernel, "likelihood": likelihood}


def expect_the_worst(model: SingleTaskGP, maximize: bool) -> None:
    """A fitted mean rises as the data gather at good points, and lures the search to corners."""
    targets = model.train_targets
    model.mean_module.constant = targets.min() if maximize else targets.max()
    model.mean_module.requires_grad_(False)


def fit_options() -> dict[str, Any]:
    """Keyword arguments of `fit_gpytorch_mll`."""
    tolerance = {"options": {"ftol": FIT_TOLERANCE}}
    return {"optimizer_kwargs": tolerance, "warning_handler": _is_harmless}


def _is_harmless(warning: warnings.WarningMessage) -> bool:
    """A line search that stalls on rounding has a better fit than a restart from the priors."""
    return "ABNORMAL" in str(warning.message) or DEFAULT_WARNING_HANDLER(warning)


def _deviations(kernel: MaternKernel) -> Tensor:
    logs = kernel.lengthscale.log()
    return logs - logs.mean(-1, keepdim=True)


def _set_deviations(kernel: MaternKernel, deviations: Tensor) -> None:
    """BoTorch restarts a failed fit from a draw of each prior."""
    kernel.lengthscale = kernel.lengthscale * (deviations - _deviations(kernel)).exp()
