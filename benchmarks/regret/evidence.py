"""The marginal likelihood of a GP, and its gradient in closed form.

Fitting through GPyTorch would cost the studies as much as all their acquisition functions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Array = NDArray[np.float64]


class Evidence(NamedTuple):
    """The log marginal likelihood, and its derivative in each hyperparameter."""

    value: float
    lengthscale: Array
    scale: float
    noise: float
    mean: float


def squared_differences(X: Array) -> Array:
    """`n x d -> n² x d`."""
    return ((X[:, None] - X[None]) ** 2).reshape(-1, X.shape[1])


def correlation(squared: Array, *, matern: bool) -> tuple[Array, Array]:
    """The SE or Matérn-5/2 kernel at these squared distances, and −2 times its slope in them."""
    if not matern:
        value = np.exp(-0.5 * squared)
        return value, value
    r = np.sqrt(5 * squared)
    decay = np.exp(-r)
    return (1 + r + r * r / 3) * decay, 5 / 3 * (1 + r) * decay


def log_evidence(
    differences: Array,
    y: Array,
    lengthscale: Array,
    scale: float,
    noise: float,
    mean: float,
    *,
    matern: bool = False,
) -> Evidence:
    n = len(y)
    shape, steepness = correlation((differences @ lengthscale**-2).reshape(n, n), matern=matern)
    kernel = scale * shape
    factor, failed = lapack.dpotrf(kernel + noise * np.eye(n), lower=True)
    if failed:
        raise np.linalg.LinAlgError("The kernel matrix is not positive definite.")
    root = lapack.dtrtri(factor, lower=True)[0]
    whitened = root @ (y - mean)
    alpha = root.T @ whitened
    value = -0.5 * (whitened @ whitened + n * np.log(2 * np.pi)) - np.log(factor.diagonal()).sum()
    slope = 0.5 * (np.outer(alpha, alpha) - root.T @ root)
    return Evidence(
        value=value,
        lengthscale=(slope * (scale * steepness)).ravel() @ differences / lengthscale**3,
        scale=(slope * kernel).sum() / scale,
        noise=slope.trace(),
        mean=alpha.sum(),
    )
