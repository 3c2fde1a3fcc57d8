"""Slow, plain computations from `model.posterior`, which share no code with the package."""

import copy

import torch
from botorch.models.transforms import ChainedOutcomeTransform, Log
from scipy import stats


def gaussian_model(model):
    """The model of log Y in place of that of Y, whose posterior has a covariance."""
    transform = getattr(model, "outcome_transform", None)
    if not isinstance(transform, Log | ChainedOutcomeTransform):
        return model
    model = copy.deepcopy(model)
    if isinstance(transform, Log):
        del model.outcome_transform
    else:
        model.outcome_transform = transform["standardize"]
    return model


@torch.no_grad()
def joint(model, X, noisy=False):
    """The mean (E x n x m) and covariance (E x n x m x n x m)."""
    distribution = gaussian_model(model).posterior(X, observation_noise=noisy).distribution
    n = len(X)
    m = distribution.event_shape.numel() // n
    covariance = distribution.covariance_matrix
    if getattr(distribution, "_interleaved", True):
        covariance = covariance.reshape(-1, n, m, n, m)
    else:
        covariance = covariance.reshape(-1, m, n, m, n).permute(0, 2, 1, 4, 3)
    return distribution.mean.reshape(-1, n, m), covariance


def variance_after(model, points, batch, weights=None, noise=None, reference=None):
    """E x len(points): the variance of the weighted outputs after observing all at `batch`."""
    p, q = len(points), len(batch)
    X = torch.cat([batch, points] if reference is None else [batch, points, reference])
    covariance = joint(model, X)[1]
    E, n, m = covariance.shape[:3]
    weights = torch.ones(m, dtype=X.dtype) if weights is None else weights
    rows = torch.zeros(p, n, m, dtype=X.dtype)
    rows[torch.arange(p), q + torch.arange(p)] = weights
    if reference is not None:
        rows[:, -1] -= weights
    K = covariance.reshape(E, n * m, n * m)
    if q:
        if noise is None:
            added = (joint(model, batch, True)[1] - joint(model, batch)[1]).reshape(E, q * m, q * m)
        else:
            added = torch.diag(torch.as_tensor(noise, dtype=X.dtype).expand(q, m).flatten())
        seen = K[:, : q * m]
        K = K - seen.mT @ torch.linalg.solve(seen[..., : q * m] + added, seen)
    return torch.einsum("pi,eij,pj->ep", rows.flatten(1), K, rows.flatten(1))


def exact_draws(model, X, count):
    """count x n x m joint draws, from all members in turn."""
    mean, covariance = joint(model, X)
    E, n, m = mean.shape
    values, vectors = torch.linalg.eigh(covariance.reshape(E, n * m, n * m))
    normals = torch.randn(count // E, E, n * m, 1, dtype=X.dtype)
    noise = (vectors * values.clamp_min(0).sqrt().unsqueeze(-2)) @ normals
    return (mean + noise.view(-1, E, n, m)).flatten(0, 1)


def frequencies(points, grid):
    distance = torch.cdist(points, grid, p=torch.inf)
    assert distance.amin(-1).max() < 1e-9
    return torch.bincount(distance.argmin(-1), minlength=len(grid)) / len(points)


def assert_same_law(found, expected, count):
    """Each frequency is within sampling error, plus 0.02 for the finite random features."""
    error = (expected * (1 - expected) / count).sqrt()
    assert ((found - expected).abs() <= stats.norm.isf(1e-5) * error + 0.02).all(), (
        found,
        expected,
    )
