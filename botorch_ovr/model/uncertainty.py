"""Models that explain the same data about as well as the fitted one.

The fit takes the most probable hyperparameters and expects the worst far from the data. That
serves a search, but would make any statement about the regret too sure.
"""

import math

import numpy as np
import torch
from botorch.models import SingleTaskGP
from botorch.models.kernels.categorical import CategoricalKernel
from botorch.models.model import Model
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood

from botorch_ovr._seeding import rand, randn
from botorch_ovr.model.evidence import Evidence, Losses
from botorch_ovr.model.gp import factors_of, is_own, set_kernel_and_noise
from botorch_ovr.model.hyperparameters import evidence_of_rows, most_probable
from botorch_ovr.model.inputs import Array, as_array
from botorch_ovr.posterior.input_warnings import noted_direction
from botorch_ovr.posterior.snapshot import mark_private, snapshot

# Of Hamiltonian Monte Carlo, in standard deviations of the Laplace approximation. Together they
# make a quarter turn, after which a Gaussian has forgotten its start.
_LEAPS, _LEAP = 4, 0.4
_TRAJECTORIES = 3  # between two samples


def plausible_models(model: Model, count: int) -> list[Model]:
    """`count` copies of a model from `fit_gp`, each with sampled hyperparameters and prior mean.

    Any other model is taken at its word, and is the only entry of the list.
    """
    if not is_own(model):
        return [model]
    first = snapshot(model, model.train_targets.dtype)
    evidence, models = _evidence(first), []
    for theta in _sample(evidence, count):
        member = snapshot(first, first.train_targets.dtype)
        set_kernel_and_noise(member, theta)
        shift, std = evidence.prior_mean(theta)
        member.mean_module.constant = shift + std * randn(1).item()
        mark_private(member)
        models.append(member)
    return models


def _evidence(model: SingleTaskGP) -> Evidence:
    """Of the model's own targets, which are already warped and standardised."""
    X, targets = as_array(model.train_inputs[0]), as_array(model.train_targets)
    columns = {True: X[:, :0], False: X[:, :0]}
    for factor in factors_of(model):
        active = slice(None) if factor.active_dims is None else factor.active_dims.tolist()
        columns[isinstance(factor, CategoricalKernel)] = X[:, active]
    known = isinstance(model.likelihood, FixedNoiseGaussianLikelihood)
    losses = Losses(targets, as_array(model.likelihood.noise) if known else None, False, fixed=True)
    ranks = -targets if noted_direction(model) else targets
    return evidence_of_rows(columns[False], columns[True], losses, ranks, most_bend=0.0)


def _sample(evidence: Evidence, count: int) -> list[Array]:
    """From a chain that starts at the mode, in the coordinates of its Laplace approximation."""
    mode = most_probable(evidence)
    root = _laplace_root(evidence, mode)

    def place(z: Array) -> Array:
        return np.append(mode[:-1] + root @ z, 0.0)

    def energy(z: Array) -> tuple[float, Array]:
        # Beyond its bounds a hyperparameter acts as it does on them, at a cost.
        theta = place(z)
        inside = theta.clip(evidence.lower, evidence.upper)
        try:
            value, gradient = evidence(inside)
        except np.linalg.LinAlgError:
            return math.inf, np.zeros_like(z)
        excess = theta - inside
        return excess @ excess / 2 - value, root.T @ (excess - gradient * (excess == 0))[:-1]

    z, samples = np.zeros(len(root)), []
    level, slope = energy(z)
    for _ in range(count * _TRAJECTORIES):
        momentum, leap = randn(len(z)).numpy(), _LEAP * (0.5 + rand(1).item())
        end, end_level, end_slope, before = z, level, slope, level + momentum @ momentum / 2
        for _ in range(_LEAPS):
            momentum = momentum - leap / 2 * end_slope
            end = end + leap * momentum
            end_level, end_slope = energy(end)
            momentum = momentum - leap / 2 * end_slope
        if torch.log(rand(1)).item() < before - end_level - momentum @ momentum / 2:
            z, level, slope = end, end_level, end_slope
        samples.append(place(z).clip(evidence.lower, evidence.upper))
    return samples[_TRAJECTORIES - 1 :: _TRAJECTORIES]


def _laplace_root(evidence: Evidence, mode: Array) -> Array:
    """A root of the inverse curvature, for all hyperparameters but the bend."""
    step, gradient = 1e-2, evidence(mode)[1]
    rows = [gradient - evidence(mode + shift)[1] for shift in step * np.eye(len(mode))[:-1]]
    curvature = np.array(rows)[:, :-1] / step
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    # A mode on a bound, or on a ridge, is flat in some direction. No prior is wider than this.
    return np.asarray(vectors / np.sqrt(np.abs(values).clip(min=0.25)))
