"""The closed-form fit, held against GPyTorch and dense algebra."""

import math
import pickle

import numpy as np
import pytest
import torch
from botorch.optim.utils import sample_all_priors
from gpytorch.mlls import ExactMarginalLogLikelihood
from torch.testing import assert_close

from botorch_ovr import SearchSpace, fit_gp, optimize
from botorch_ovr._seeding import seeded
from botorch_ovr.model import priors, uncertainty
from botorch_ovr.model.evidence import Evidence
from botorch_ovr.model.fitter import Fitter
from botorch_ovr.model.gp import Blueprint, factors_of
from botorch_ovr.model.hyperparameters import MOST_POINTS, evidence_of
from botorch_ovr.model.observations import Observations
from botorch_ovr.space.search_space import region_of

BOX = torch.tensor([[0.0, -2.0, 0.0], [1.0, 6.0, 3.0]], dtype=torch.double)
SPACES = {
    "box": SearchSpace(BOX),
    "mixed": SearchSpace(BOX, cat_dims={0: [0, 1], 2: [0, 1, 2, 3]}),
    "categories": SearchSpace(BOX, cat_dims={0: [0, 1], 1: [-2, 0, 6], 2: [0, 1, 2, 3]}),
}


def skewed(X):
    return (X[:, :1] + X[:, 1:2].sin() + (X[:, 2:] - 1).square() / 3).exp()


def data_of(space, known_noise, n=12):
    X = space.sample(n, seed=0)
    X = torch.cat([X, X[:3], X[:1]])
    Y = skewed(X) + 0.1 * torch.randn(len(X), 1, dtype=torch.double)
    return Observations(X, Y, 0.01 + 0.1 * torch.rand_like(Y) if known_noise else None)


def gpytorch_density(blueprint):
    """The log posterior density by GPyTorch on all rows, with the Jacobian by autograd."""
    model = blueprint.build().train()
    likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
    value = len(blueprint.data) * likelihood(model(*model.train_inputs), model.train_targets)
    Y = blueprint.data.Y.clone().requires_grad_()
    (slopes,) = torch.autograd.grad(model.outcome_transform.eval()(Y)[0].sum(), Y)
    jacobian = slopes[blueprint.scale.best != Y].log().sum()
    return model, value + jacobian - priors.BEND_COST * blueprint.theta[-1]


@pytest.mark.parametrize("known_noise", [False, True])
@pytest.mark.parametrize("maximize", [True, False, None])
@pytest.mark.parametrize("kind", SPACES)
def test_the_evidence_and_its_gradient_are_gpytorchs(kind, maximize, known_noise):
    data = data_of(SPACES[kind], known_noise)
    fitted = Blueprint.fit(data, region_of(SPACES[kind]), maximize)
    evidence = evidence_of(data, fitted.inputs, fitted.scale, directed=maximize is not None)

    def theirs(theta):
        return gpytorch_density(Blueprint(data, fitted.inputs, fitted.scale, maximize, theta))

    start = evidence.cold_start
    theta = start + np.random.default_rng(0).uniform(-0.5, 0.5, len(start))
    theta[-2] = start[-2] if known_noise else theta[-2]
    (model, density), (value, gradient) = theirs(theta), evidence(theta)
    change = density.item() - theirs(start)[1].item()
    assert value - evidence(start)[0] == pytest.approx(change, abs=1e-4)

    parts = [(factor, "lengthscale") for factor in factors_of(model)]
    parts += [(model.covar_module, "outputscale")]
    parts += [] if known_noise else [(model.likelihood.noise_covar, "noise")]
    expected = []
    for module, name in parts:
        raw = getattr(module, f"raw_{name}")
        (by_raw,) = torch.autograd.grad(density, raw, retain_graph=True)
        (log_by_raw,) = torch.autograd.grad(getattr(module, name).log().sum(), raw)
        expected += (by_raw / log_by_raw).flatten().tolist()
    assert gradient[: len(expected)] == pytest.approx(expected, abs=1e-5)
    step = 1e-4 * np.eye(len(theta))[-1]
    by_bend = (theirs(theta + step)[1] - theirs(theta - step)[1]).item() / 2e-4
    assert gradient[-1] == pytest.approx(by_bend, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("kind", SPACES)
def test_no_nearby_hyperparameters_are_more_probable_than_the_fitted_ones(kind):
    data = data_of(SPACES[kind], known_noise=False, n=20)
    fitted = Blueprint.fit(data, region_of(SPACES[kind]), False)
    evidence = evidence_of(data, fitted.inputs, fitted.scale, directed=True)
    nearby = fitted.theta + 0.1 * np.random.default_rng(0).normal(size=(50, len(fitted.theta)))
    others = [evidence(theta)[0] for theta in nearby.clip(evidence.lower, evidence.upper)]
    assert max(others) < evidence(fitted.theta)[0] + 0.01


def test_the_matrices_of_the_fit_follow_the_distinct_points_up_to_a_limit(monkeypatch):
    sizes, kernel = set(), Evidence._kernel
    monkeypatch.setattr(
        Evidence, "_kernel", lambda self, Z, *rest: sizes.add(len(Z)) or kernel(self, Z, *rest)
    )
    X = SPACES["box"].sample(MOST_POINTS + 50, seed=0)
    for rows in (X[:15].repeat(40, 1), X):
        fit_gp(rows, skewed(rows) + torch.randn(len(rows), 1), BOX)
    assert sizes == {15, MOST_POINTS}


def test_a_warm_fit_is_quicker_and_does_not_depend_on_the_steps_before_it(monkeypatch):
    calls, call = [], Evidence.__call__
    monkeypatch.setattr(Evidence, "__call__", lambda *args: calls.append(1) or call(*args))
    data, region = data_of(SPACES["box"], False, n=60), region_of(SPACES["box"])
    running = Fitter(region, [False])
    running.step(data[:56])
    calls.clear()
    model = running.step(data[:57])
    warm = len(calls)
    running.fresh(data[:57])
    assert warm < len(calls) - warm
    assert_close(model.state_dict(), Fitter(region, [False]).step(data[:57]).state_dict())


def test_crowded_data_without_noise_are_interpolated():
    X = SPACES["box"].sample(60, seed=0)
    X[20:] = 0.3 + 1e-3 * X[20:]
    Y = (X - 0.3).square().sum(-1, keepdim=True)
    mean = fit_gp(X, Y, BOX, maximize=False).posterior(X).mean
    assert_close(mean, Y, rtol=0, atol=1e-3 * Y.std().item())


@pytest.mark.parametrize("maximize", [True, False])
def test_far_from_the_data_the_model_expects_the_worst_observation(maximize):
    X = SPACES["box"].sample(12, seed=0)
    options = {"initial_X": X, "initial_Y": skewed(X), "maximize": maximize, "progress": False}
    model = optimize(skewed, BOX, budget=0, **options).model
    worst = skewed(X).min() if maximize else skewed(X).max()
    assert model.posterior(X.new_full((1, 3), 1e6)).mean.item() == pytest.approx(worst.item())


@pytest.mark.parametrize("dim", [1, 300])
def test_the_model_survives_pickling_and_a_restart_of_its_fit(dim):
    X = torch.rand(5, dim, dtype=torch.double)
    model = pickle.loads(pickle.dumps(fit_gp(X, X.sum(-1), [[0] * dim, [1] * dim])))
    before = model.covar_module.base_kernel.lengthscale.detach()
    sample_all_priors(model)
    assert (model.covar_module.base_kernel.lengthscale != before).all()
    assert all(parameter.isfinite().all() for parameter in model.parameters())


def test_sampled_hyperparameters_have_the_moments_that_a_grid_gives():
    X = torch.linspace(0, 1, 12, dtype=torch.double).unsqueeze(-1)
    Y = (6 * X).sin() + 0.1 * torch.randn_like(X)
    evidence = uncertainty._evidence(fit_gp(X, Y, [[0], [1]], train_Yvar=0.01))
    grid = np.stack(np.meshgrid(np.linspace(-3.5, 2, 36), np.linspace(-3, 8, 36)), -1).reshape(
        -1, 2
    )
    logs = np.array([evidence(np.append(point, [-5, 0]))[0] for point in grid])
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    mean = weights @ grid
    std = np.sqrt(weights @ (grid - mean) ** 2)
    with seeded(0):
        samples = np.array(uncertainty._sample(evidence, 200))[:, :2]
    assert (np.abs(samples.mean(0) - mean) < 4 * std / math.sqrt(200)).all()
    assert samples.std(0) == pytest.approx(std, rel=0.2)
