"""The noise that a model expects of a new observation."""

import torch
from botorch.exceptions import UnsupportedError
from botorch.models import MultiTaskGP
from botorch.models.likelihoods.sparse_outlier_noise import SparseOutlierGaussianLikelihood
from botorch.models.model import Model
from gpytorch.likelihoods import (
    FixedNoiseGaussianLikelihood,
    GaussianLikelihood,
    _GaussianLikelihoodBase,
)
from torch import Tensor

from botorch_ovr.posterior.general_route.gaussian import dense_covariance, joint_distribution
from botorch_ovr.posterior.process import diagonal_blocks

_ROWS_AT_ONCE = 256


def constant_noise(model: Model) -> Tensor | None:
    """The likelihood's noise, in the model's batch shape, if it is the same everywhere."""
    likelihood = getattr(model, "likelihood", None)
    if type(likelihood) in (GaussianLikelihood, FixedNoiseGaussianLikelihood):
        return model.likelihood.noise.mean(-1)
    if type(likelihood) is SparseOutlierGaussianLikelihood:
        # The extra noise belongs to the outliers among the data alone.
        return model.likelihood.noise_covar.base_noise.noise.mean(-1)
    return None


def observation_noise(model: Model, X: Tensor, k: int) -> Tensor:
    """`b x q x d -> E x b x q x k x k`, where dimensions may be 1."""
    likelihood = getattr(model, "likelihood", None)
    if likelihood is not None and not isinstance(likelihood, _GaussianLikelihoodBase):
        raise UnsupportedError(
            f"model is a {type(model).__name__} with a {type(likelihood).__name__}. OVR needs "
            "Gaussian noise, since only then is the uncertainty after an observation known before "
            "it is made. Use a Gaussian likelihood, or pass observation_noise to stand in for this "
            "one."
        )
    # The likelihood does not know the units of an outcome transform that is still in the model.
    constant = None if hasattr(model, "outcome_transform") else constant_noise(model)
    if constant is not None and k == 1 and not _may_vary(model):
        return constant.reshape(-1, 1, 1, 1, 1)

    noise = torch.cat([_added(model, rows, k) for rows in X.flatten(0, 1).split(_ROWS_AT_ONCE)], 1)
    # BoTorch gives NaN for a task without data, and a subclass may ignore the request for noise.
    unknown = ~noise.isfinite()
    if constant is not None:
        unknown |= ~noise.any()
        usual = constant.reshape(-1, 1, 1, k if len(constant.view(-1)) > len(noise) else 1)
        return noise.where(~unknown, usual * torch.eye(k).to(noise)).unflatten(1, X.shape[:2])
    if unknown.any():
        raise UnsupportedError(
            f"model is a {type(model).__name__} whose noise is not finite at some points, such as "
            "those of a task without data. Pass observation_noise."
        )
    return noise.unflatten(1, X.shape[:2])


def _may_vary(model: Model) -> bool:
    methods = (getattr(model, name, None) for name in ("posterior", "_apply_noise"))
    homes = (getattr(method, "__module__", "") for method in methods if method is not None)
    return isinstance(model, MultiTaskGP) or not all(home.startswith("botorch.") for home in homes)


def _added(model: Model, X: Tensor, k: int) -> Tensor:
    noisy, latent = (joint_distribution(model, X, noisy=noisy) for noisy in (True, False))
    return diagonal_blocks(dense_covariance(noisy) - dense_covariance(latent), k)
