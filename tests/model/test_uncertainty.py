"""What the model says that it does not know, held against brute force and against the truth."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
import torch
from botorch.exceptions import InputDataWarning, OptimizationWarning

from botorch_ovr import SearchSpace, best_points, fit_gp
from botorch_ovr.model import priors
from botorch_ovr.model.evidence import BEND, NOISE, SCALE
from botorch_ovr.model.fit import fits_of
from botorch_ovr.model.gp import build_gp
from botorch_ovr.model.hyperparameters import Rows
from botorch_ovr.model.uncertainty import plausible
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.step.prediction import predict_outcomes
from tests.zoo import unit_box

SQUARE = SearchSpace(unit_box(2))
LEVELS = (7, 4, 3)
TABLE = torch.cartesian_prod(*(torch.arange(count, dtype=torch.double) for count in LEVELS))
RECIPES = SearchSpace(
    [[0, 0, 0], [count - 1 for count in LEVELS]],
    cat_dims={j: range(count) for j, count in enumerate(LEVELS)},
)


def quadrature(x, y):
    """A grid of log lengthscale, outputscale and noise, its weights, and the prior mean's law."""
    axes = ((-3.6, 2.5, 24), (-4.5, 6, 20), (-6, 1.5, 24))
    grid = torch.cartesian_prod(*(torch.linspace(*axis, dtype=torch.double) for axis in axes))
    length, scale, noise = grid.exp().T[..., None, None]
    r, width = math.sqrt(5) * (x - x.T).abs() / length, priors.MEAN_WIDTH**2
    covariance = scale * (1 + r + r * r / 3) * (-r).exp() + noise * torch.eye(len(x)) + width
    logs = torch.distributions.MultivariateNormal(0 * y, covariance).log_prob(y)
    laws = priors.lengthscale_prior(1), priors.OUTPUTSCALE, priors.NOISE
    logs += sum(law.prior().log_prob(each) for law, each in zip(laws, grid.exp().T, strict=True))
    gain = width * torch.linalg.solve(covariance, torch.ones_like(y).expand(len(grid), -1))
    return grid, logs.softmax(0), gain @ y, width * (1 - gain.sum(-1))


def test_sampled_hyperparameters_have_the_moments_that_quadrature_gives():
    X = torch.linspace(0, 1, 10, dtype=torch.double).repeat(2).unsqueeze(-1)
    Y = (6 * X).sin() + 0.3 * torch.randn_like(X)
    (fit,) = fits_of(fit_gp(X, Y, [[0], [1]], maximize=False))[0].outcomes
    theta, count = np.append(fit.theta[:BEND], 0.0), 400
    rows = Rows.of(fit.data, fit.inputs, fit.scale, directed=False)
    thetas, means = plausible(rows, theta, count)
    samples = np.column_stack([thetas[:, [0, SCALE, NOISE]], means])

    grid, weights, centres, variances = quadrature(X, ((Y - Y.mean()) / Y.std())[:, 0])
    values = torch.column_stack([grid, centres])
    mean, spread = weights @ values, weights @ (values - weights @ values).square()
    spread[-1] += weights @ variances
    # Four standard errors, if every second sample counts.
    error = 4 / math.sqrt(count / 2)
    assert ((torch.tensor(samples.mean(0)) - mean).abs() < error * spread.sqrt()).all()
    assert samples.std(0) == pytest.approx(spread.sqrt().numpy(), rel=error / math.sqrt(2))


def mixture_draws(fit, X, measured, count=4000):
    """From a BoTorch model of its own for each sample of the hyperparameters."""
    draws = []
    for theta, mean in zip(*fit.samples, strict=True):
        model = build_gp(replace(fit, theta=theta))
        model.mean_module.constant, warp = X.new_tensor(mean), model.outcome_transform.eval()
        del model.outcome_transform
        latent = model.posterior(X.unsqueeze(1), observation_noise=measured)
        draws.append(warp.untransform(latent.sample(torch.Size([count]))[:, :, 0])[0])
    return torch.cat(draws)


@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.parametrize("maximize", [True, False])
def test_predictions_are_the_quantiles_of_a_mixture_of_botorchs_posteriors(maximize, measured):
    space = SearchSpace([[0, 0], [1, 2]], cat_dims={1: range(3)})
    X, new, sign = space.sample(24, seed=0), space.sample(8, seed=1), -1 if maximize else 1
    Y = (5 * X[:, 0] + X[:, 1] / 2 + 0.1 * torch.randn(24)).exp().masked_fill(X[:, 0] > 0.8, 1e7)
    new[0, 0] = (X[Y < 1e7, 0].max() + X[Y == 1e7, 0].min()) / 2
    with pytest.warns(InputDataWarning, match="penalties"):
        model = fit_gp(X, sign * Y, space=space, maximize=maximize)
    (fit,) = fits_of(model)
    assert model.outcome_transform.is_bent and LatentGP(model, averaged=True).route == "fast"

    draws = mixture_draws(fit.outcomes[0], new, measured)
    spared = fit.penalty.spared.log_chance(new).exp().unsqueeze(-1)
    assert 0.1 < spared[0] < 0.9
    draws = draws.where(torch.rand_like(draws) < spared, sign * 1e7)
    noise = torch.full_like(new[:, :1], torch.nan) if measured else None
    for level, found in zip((0.5, 0.025, 0.975), predict_outcomes(model, new, noise), strict=True):
        error = 4 * math.sqrt(level * (1 - level) / len(draws))
        assert ((draws < found).double().mean(0) < level + error).all()
        assert ((draws <= found).double().mean(0) > level - error).all()


def test_noise_without_repeats_is_found_and_the_interval_of_the_best_point_holds():
    def hill(X):
        return 50 - 60 * (X - X.new_tensor([0.4, 0.55])).square().sum(-1)

    stds, held, rivals = [], 0, SQUARE.sample(64, seed=99)
    for seed in range(20):
        X = SQUARE.sample(35, seed=seed)
        model = fit_gp(X, hill(X) + 5 * torch.randn(35), space=SQUARE)
        stds.append((model.likelihood.noise.sqrt() * model.outcome_transform.stdvs).item())
        points = torch.cat([X, rivals])
        median, lower, upper = (each[:, 0] for each in predict_outcomes(model, points))
        held += ((lower <= hill(points)) & (hill(points) <= upper))[median.argmax()]
    assert np.median(stds) == pytest.approx(5, rel=0.25)
    # At a rate of 90%, fewer hold once in a hundred times.
    assert held >= 15


def campaign(rows):
    """Some rows of the table, and a sum of main effects with a variance of 1 for all."""
    effects = [torch.randn(count, dtype=torch.double) / math.sqrt(3) for count in LEVELS]
    truth = sum(effect[TABLE[:, j].long()] for j, effect in enumerate(effects))
    return torch.randperm(len(TABLE))[:rows], truth


def test_twenty_rows_of_a_table_tell_of_the_others():
    errors = []
    for _ in range(8):
        rows, truth = campaign(20)
        model = fit_gp(TABLE[rows], truth[rows] + 0.1 * torch.randn(20), space=RECIPES)
        errors.append((predict_outcomes(model, TABLE).median[:, 0] - truth).std() / truth.std())
    assert np.median(errors) < 0.3


def test_stated_noise_does_not_bias_the_prediction_at_the_best_recipe():
    errors = []
    for _ in range(16):
        rows, truth = campaign(24)
        Y = truth[rows] + 0.4 * torch.randn(24)
        model = fit_gp(TABLE[rows], Y, space=RECIPES, train_Yvar=0.4**2)
        median = predict_outcomes(model, TABLE).median[:, 0]
        errors.append((median - truth)[median.argmax()])
    # An error is about as large as the noise, so this is three standard errors.
    assert abs(np.mean(errors)) < 0.3


def test_a_limit_that_is_promised_under_noise_is_kept():
    kept, aims = [], {"maximize": [True, None], "limits": {1: (None, 0.0)}, "progress": False}
    for _ in range(20):
        rows, truth = campaign(20)
        Y = truth[rows, None] + torch.randn(20, 2) * torch.tensor([0.2, 0.35])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", OptimizationWarning)
            best = best_points(TABLE[rows], Y, space=RECIPES, **aims)
        if not caught:
            kept.append(truth[(best == TABLE).all(-1)].item() <= 0)
    # At a rate of 95%, more fail once in sixty times.
    assert len(kept) >= 15 and kept.count(False) <= 3
