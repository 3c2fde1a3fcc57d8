"""The marginal likelihood of a GP with the SE kernel, and its gradient in closed form.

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


def log_evidence(
    differences: Array, y: Array, lengthscale: Array, scale: float, noise: float, mean: float
) -> Evidence:
    n = len(y)
    kernel = scale * np.exp(-0.5 * differences @ lengthscale**-2).reshape(n, n)
    factor, failed = lapack.dpotrf(kernel + noise * np.eye(n), lower=True)
    if failed:
        raise np.linalg.LinAlgError("The kernel matrix is not positive definite.")
    root = lapack.dtrtri(factor, lower=True)[0]
    whitened = root @ (y - mean)
    alpha = root.T @ whitened
    value = -0.5 * (whitened @ whitened + n * np.log(2 * np.pi)) - np.log(factor.diagonal()).sum()
    slope = 0.5 * (np.outer(alpha, alpha) - root.T @ root)
    weighted = (slope * kernel).ravel()
    return Evidence(
        value=value,
        lengthscale=weighted @ differences / lengthscale**3,
        scale=weighted.sum() / scale,
        noise=slope.trace(),
        mean=alpha.sum(),
    )
