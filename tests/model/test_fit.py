"""The closed-form fit, held against GPyTorch and dense algebra."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import torch
from botorch.optim.utils import sample_all_priors
from gpytorch.mlls import ExactMarginalLogLikelihood
from torch.testing import assert_close

from botorch_ovr import SearchSpace, fit_gp, optimize
from botorch_ovr.model import priors
from botorch_ovr.model.evidence import BEND, MAIN, NOISE, SCALE, Evidence
from botorch_ovr.model.fit import OutcomeFit
from botorch_ovr.model.fitter import Fitter
from botorch_ovr.model.gp import build_gp
from botorch_ovr.model.hyperparameters import MOST_POINTS, Rows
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


def evidence_of(fit, **widths):
    rows = Rows.of(fit.data, fit.inputs, fit.scale, directed=fit.maximize is not None)
    return rows.evidence(**widths)


def gpytorch_density(fit):
    """The log posterior density by GPyTorch on all rows, with the Jacobian by autograd."""
    model = build_gp(fit).train()
    likelihood, warp = ExactMarginalLogLikelihood(model.likelihood, model), model.outcome_transform
    value = len(fit.data) * likelihood(model(*model.train_inputs), model.train_targets)
    Y = fit.data.Y.clone().requires_grad_()
    (slopes,) = torch.autograd.grad(warp.eval()(Y)[0].sum(), Y)
    value = value + slopes[fit.scale.best != Y].log().sum() - priors.BEND_COST * fit.theta[BEND]
    if fit.data.Yvar is None:
        reach = warp.shape[2].abs() * warp.stdvs * model.likelihood.noise.sqrt()
        value = value - priors.REACH_COST * reach.sum()
    return model, value


def gradient_in_logs(density, module, name):
    raw = getattr(module, f"raw_{name}")
    (by_raw,) = torch.autograd.grad(density, raw, retain_graph=True)
    (log_by_raw,) = torch.autograd.grad(getattr(module, name).log().sum(), raw)
    return (by_raw / log_by_raw).flatten().tolist()


@pytest.mark.parametrize("known_noise", [False, True])
@pytest.mark.parametrize("maximize", [True, False, None])
@pytest.mark.parametrize("kind", SPACES)
def test_the_evidence_and_its_gradient_are_gpytorchs(kind, maximize, known_noise):
    fitted = OutcomeFit.of(data_of(SPACES[kind], known_noise), region_of(SPACES[kind]), maximize)
    evidence = evidence_of(fitted)

    def theirs(theta):
        return gpytorch_density(replace(fitted, theta=theta))

    start = evidence.starts[0].copy()
    start[BEND] = 1.0
    theta = start + np.random.default_rng(0).uniform(-0.5, 0.5, len(start))
    used = np.ones(len(theta), dtype=bool)
    used[[MAIN, NOISE]] = kind != "box", not known_noise
    theta = np.where(used, theta, start)
    (model, density), (value, gradient) = theirs(theta), evidence(theta)
    change = density.item() - theirs(start)[1].item()
    assert value - evidence(start)[0] == pytest.approx(change, abs=1e-4)

    kernels = list(model.covar_module.modules())
    parts = [(k, "lengthscale") for k in kernels if getattr(k, "has_lengthscale", False)]
    parts += [(k, "outputscale") for k in reversed(kernels) if hasattr(k, "outputscale")]
    parts += [] if known_noise else [(model.likelihood.noise_covar, "noise")]
    expected = [slope for part in parts for slope in gradient_in_logs(density, *part)]
    assert gradient[used][:BEND] == pytest.approx(expected, abs=1e-5)
    step = 1e-4 * np.eye(len(theta))[BEND]
    by_bend = (theirs(theta + step)[1] - theirs(theta - step)[1]).item() / 2e-4
    assert gradient[BEND] == pytest.approx(by_bend, rel=1e-3, abs=1e-3)


def test_the_kernel_on_categories_is_their_interaction_plus_a_main_effect_of_each():
    data, region = data_of(SPACES["categories"], False), region_of(SPACES["categories"])
    fitted = OutcomeFit.of(data, region, True)
    values, same = np.exp(fitted.theta), (data.X[:, None] == data.X).numpy()
    interaction = np.exp(-(~same / values[:3]).mean(-1))
    expected = values[SCALE] * (interaction + values[MAIN] * same.mean(-1))
    with torch.no_grad():
        assert build_gp(fitted).covar_module(data.X).to_dense().numpy() == pytest.approx(expected)


@pytest.mark.parametrize("known_noise", [False, True])
def test_an_unknown_prior_mean_is_integrated_out_as_dense_algebra_does(known_noise):
    fitted = OutcomeFit.of(data_of(SPACES["mixed"], known_noise), region_of(SPACES["mixed"]), None)
    model = build_gp(fitted).train()
    with torch.no_grad():
        covariance = model.likelihood(model(*model.train_inputs)).covariance_matrix
    y, theta, wide = model.train_targets, fitted.theta, evidence_of(fitted, mean_width=2.0)
    laws = (torch.distributions.MultivariateNormal(0 * y, covariance + v) for v in (4, 0))
    with_mean, without = (law.log_prob(y).item() for law in laws)
    assert wide(theta)[0] - evidence_of(fitted)(theta)[0] == pytest.approx(with_mean - without)
    gain = 4 * torch.linalg.solve(covariance + 4, torch.ones_like(y))
    expected = np.sign(fitted.scale.span) * (gain @ y).item(), (4 - 4 * gain.sum()).sqrt().item()
    assert wide.mean_offset(theta) == pytest.approx(expected)


@pytest.mark.parametrize("kind", SPACES)
def test_no_nearby_hyperparameters_are_more_probable_than_the_fitted_ones(kind):
    data = data_of(SPACES[kind], known_noise=False, n=20)
    fitted = OutcomeFit.of(data, region_of(SPACES[kind]), False)
    evidence = evidence_of(fitted)
    nearby = fitted.theta + 0.1 * np.random.default_rng(0).normal(size=(50, len(fitted.theta)))
    others = [evidence(theta)[0] for theta in nearby.clip(evidence.lower, evidence.upper)]
    assert max(others) < evidence(fitted.theta)[0] + 0.01


def test_the_matrices_of_the_fit_follow_the_distinct_points_up_to_a_limit(monkeypatch):
    sizes, product = [], Evidence._product
    monkeypatch.setattr(
        Evidence, "_product", lambda self, Z, *rest: sizes.append(len(Z)) or product(self, Z, *rest)
    )
    X = SPACES["box"].sample(MOST_POINTS + 50, seed=0)
    for rows, size in ((X[:15].repeat(40, 1), 15), (X, MOST_POINTS)):
        fit_gp(rows, skewed(rows) + torch.randn(len(rows), 1), BOX)
        assert max(sizes) == size


def test_a_fit_does_not_depend_on_the_steps_before_it():
    data, region = data_of(SPACES["box"], False, n=30), region_of(SPACES["box"])
    running = Fitter(region, [False])
    running.step(data[:26])
    expected = Fitter(region, [False]).fresh(data[:27])
    assert_close(running.step(data[:27]).state_dict(), expected.state_dict())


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
