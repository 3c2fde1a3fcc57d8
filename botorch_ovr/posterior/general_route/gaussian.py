"""The joint Gaussian law behind `model.posterior`."""

from botorch.exceptions import UnsupportedError
from botorch.models import KroneckerMultiTaskGP
from botorch.models.model import Model
from botorch.models.utils import gpt_posterior_settings
from botorch.posteriors import GPyTorchPosterior
from botorch.posteriors.torch import TorchPosterior
from gpytorch.distributions import MultitaskMultivariateNormal, MultivariateNormal
from torch import Tensor

from botorch_ovr._torch_state import callers_device

# A posterior that samples in a way of its own keeps the correlations there, and only the
# variances in its `distribution`.
_PLAIN_SAMPLERS = (GPyTorchPosterior.rsample, TorchPosterior.rsample)


def joint_distribution(model: Model, X: Tensor, *, noisy: bool = False) -> MultivariateNormal:
    """The posterior at `n x d` points. Its matrices are lazy: use them in `default_settings`."""
    with callers_device():
        if type(model).posterior is KroneckerMultiTaskGP.posterior:
            return _kronecker_distribution(model, X, noisy)
        posterior = model.posterior(X, observation_noise=noisy)
    distribution = getattr(posterior, "distribution", None)
    found = f"model is a {type(model).__name__}, whose {type(posterior).__name__}"
    if not isinstance(distribution, MultivariateNormal):
        raise UnsupportedError(
            f"{found} is not Gaussian. OVR measures how an observation shrinks a Gaussian "
            "posterior, so use a Gaussian process, or a Monte Carlo acquisition function such as "
            "qLogNEI."
        )
    if getattr(type(posterior), "rsample", TorchPosterior.rsample) not in _PLAIN_SAMPLERS:
        raise hidden_covariance_error(model)
    return distribution


def dense_covariance(distribution: MultivariateNormal) -> Tensor:
    """`E x nk x nk`, with all outputs of one point before those of the next."""
    matrix = distribution.lazy_covariance_matrix.to_dense()
    size = matrix.shape[-1]
    if isinstance(distribution, MultitaskMultivariateNormal) and not distribution._interleaved:
        k = distribution.num_tasks
        matrix = matrix.reshape(-1, k, size // k, k, size // k).permute(0, 2, 1, 4, 3)
    return matrix.reshape(-1, size, size)


def hidden_covariance_error(model: Model) -> UnsupportedError:
    return UnsupportedError(
        f"model is a {type(model).__name__}, whose posterior does not show the covariance between "
        "points. Use a SingleTaskGP, MultiTaskGP or KroneckerMultiTaskGP, or a Monte Carlo "
        "acquisition function such as qLogNEI."
    )


def _kronecker_distribution(model: Model, X: Tensor, noisy: bool) -> MultivariateNormal:
    """Its `posterior` holds only variances, but GPyTorch's own prediction is complete."""
    if hasattr(model, "outcome_transform"):
        raise UnsupportedError(
            f"model is a {type(model).__name__} with a {type(model.outcome_transform).__name__}, "
            "which hides the covariance between points. Use Standardize, or transform Y yourself."
        )
    with gpt_posterior_settings():
        distribution = model(model.transform_inputs(X))
        return model.likelihood(distribution) if noisy else distribution
