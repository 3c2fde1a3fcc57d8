"""The paper's schedule and Monte Carlo error bounds, as plain functions of numbers.

The bounds are on the gap between `criterion` and its limit for infinitely many optima. They
differ from the printed ones in two ways. They are two-sided, so δ is halved inside the logarithm.
And they are scaled by `prior_std`, since the paper assumes k(x, x) ≤ 1.
"""

import math
from collections.abc import Callable

from botorch.exceptions import InputDataError

from botorch_ovr._arguments import check_count, check_number, check_probability

__all__ = [
    "continuous_error_bound",
    "error_bound",
    "error_lipschitz_constant",
    "num_optima_needed",
    "regularization_schedule",
]


def regularization_schedule(iteration: int, dim: int) -> float:
    """ROVR's default weight, c = 0.1 / ln(e + t)^d.

    Args:
        iteration: t, counted from 1.
        dim: d, the number of inputs.
    """
    t, d = check_count("iteration", iteration), check_count("dim", dim)
    return 0.1 * math.log(math.e + t) ** -d


def error_bound(
    num_optima: int, *, delta: float = 0.05, num_points: int = 1, prior_std: float = 1.0
) -> float:
    """The error that, with probability 1 − δ, none of `num_points` fixed points exceeds.

    Args:
        num_optima: M, the number of sampled optima.
        delta: The probability that the bound may fail.
        num_points: The size of a finite domain. With 1, the bound holds at one given point.
        prior_std: The largest prior σ, in the units of Y.
    """
    log_points = math.log(check_count("num_points", num_points))
    return check_number("prior_std", prior_std) * _hoeffding(num_optima, delta, log_points)


def continuous_error_bound(
    num_optima: int,
    *,
    dim: int,
    lipschitz: float,
    width: float = 1.0,
    delta: float = 0.05,
    prior_std: float = 1.0,
) -> float:
    """The error that, with probability 1 − δ, no point of the box [0, width]^dim exceeds.

    Args:
        num_optima: M, the number of sampled optima.
        dim: The number of inputs.
        lipschitz: The result of `error_lipschitz_constant`.
        width: The side of the box.
        delta: The probability that the bound may fail.
        prior_std: The largest prior σ, in the units of Y.
    """
    root, d = math.sqrt(check_count("num_optima", num_optima)), check_count("dim", dim)
    side = 2 * d * check_number("width", width) * root * check_number("lipschitz", lipschitz)
    # A net has at least one point, however flat the error is.
    log_points = d * math.log(max(side, 1.0))
    deviation = _hoeffding(num_optima, delta, log_points)
    return check_number("prior_std", prior_std) * (deviation + 1 / root)


def error_lipschitz_constant(
    iteration: int, *, noise_variance: float, kernel_lipschitz: float, std_lipschitz: float
) -> float:
    """The paper's Lipschitz constant of the Monte Carlo error, for a prior variance of 1.

    Args:
        iteration: t, counted from 1.
        noise_variance: The noise variance divided by the prior variance. It must be positive.
        kernel_lipschitz: That of k(·, x). For the RBF kernel, 1 / lengthscale is enough.
        std_lipschitz: That of the posterior σ: √2 / lengthscale for the RBF kernel, and
            √(ν / (ν − 1)) times that for Matérn-ν.
    """
    noise = math.sqrt(check_number("noise_variance", noise_variance))
    if noise == 0:
        raise InputDataError("noise_variance is 0, where the bound is infinite. Pass more than 0.")
    growth = 1 + math.sqrt(check_count("iteration", iteration)) / noise
    kernel = check_number("kernel_lipschitz", kernel_lipschitz)
    return kernel / noise * growth + check_number("std_lipschitz", std_lipschitz) / noise**2


def num_optima_needed(accuracy: float, bound: Callable[[int], float] = error_bound) -> int:
    """The smallest M whose error bound is at most `accuracy`.

    Args:
        accuracy: The error to allow, in the units of `bound`.
        bound: Maps M to an error, as `functools.partial(error_bound, num_points=10_000)` does.
    """
    accuracy = check_number("accuracy", accuracy)
    too_few, enough = 0, 1
    while bound(enough) > accuracy:
        too_few, enough = enough, 2 * enough
        if enough > 2**100:
            raise InputDataError(f"accuracy is {accuracy:g}, which no M reaches. Pass more.")
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (middle, enough) if bound(middle) > accuracy else (too_few, middle)
    return enough


def _hoeffding(num_optima: int, delta: float, log_points: float) -> float:
    log_odds = log_points + math.log(2 / check_probability("delta", delta))
    return math.sqrt(log_odds / (2 * check_count("num_optima", num_optima)))
