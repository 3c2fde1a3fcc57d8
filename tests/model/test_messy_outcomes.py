"""Long tails, outliers and failures, through the public calls."""

import pickle

import pytest
import torch
from botorch.acquisition import LogExpectedImprovement, qKnowledgeGradient
from botorch.acquisition.logei import qLogNoisyExpectedImprovement
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.models import ModelListGP
from botorch.sampling import SobolQMCNormalSampler
from torch.testing import assert_close

from botorch_ovr import ROVR, SearchSpace, best_points, fit_gp, optimize, recommend, suggest
from botorch_ovr.model.warp import Warp

BOX = torch.tensor([[0.0] * 3, [1.0] * 3], dtype=torch.double)
SPACE = SearchSpace(BOX)
X = SPACE.sample(30, seed=0)


def bowl(X):
    return (X - X.new_tensor([0.62, 0.35, 0.45])).square().sum(-1)


def tail(X):
    return (12 * bowl(X)).exp()


def test_a_long_tail_is_compressed_and_tame_data_are_left_alone():
    assert fit_gp(X, tail(X), BOX, maximize=False).outcome_transform.is_bent
    assert not fit_gp(X, X.sum(-1), BOX, maximize=False).outcome_transform.is_bent
    assert bowl(best_points(X, tail(X), BOX, maximize=False)) < bowl(X).min()


@pytest.mark.filterwarnings("ignore:The values of row .* taken for penalties")
@pytest.mark.parametrize("size", [5, 10, 20, 50, 300])
def test_an_outlier_of_any_size_leaves_the_recommendation_ahead_of_the_best_row(size):
    ratios = []
    for seed in range(4):
        points = SPACE.sample(30, seed=seed)
        Y = bowl(points).index_fill(0, points[:, 0].argmax(), size)
        ratios.append(bowl(best_points(points, Y, BOX, maximize=False)) / bowl(points).min())
    assert torch.cat(ratios).log().mean() < 0


@pytest.mark.parametrize("function", [tail, lambda X: bowl(X).clamp(0.1, 0.3)])
@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e30, 0), (-1, 0), (3, -1e4)])
def test_the_suggestion_does_not_depend_on_the_units_or_the_sign_of_y(function, scale, shift):
    expected = suggest(X, function(X), BOX, maximize=False, seed=0)
    found = suggest(X, scale * function(X) + shift, BOX, maximize=scale < 0, seed=0)
    assert_close(found, expected, rtol=0, atol=1e-3)


@pytest.mark.parametrize("worst", [50.0, -50.0])
def test_the_warp_is_a_smooth_bijection_that_carries_noise_by_its_slope(worst):
    warp = Warp(1.0, worst, 2 / worst).double()
    Y = torch.linspace(-80, 80, 41, dtype=torch.double).unsqueeze(-1)
    warp(Y)
    W, variance = warp.eval()(Y, torch.full_like(Y, 3.0))
    assert_close(variance, 3 * ((warp(Y + 1e-6)[0] - warp(Y - 1e-6)[0]) / 2e-6).square())
    assert_close(warp.untransform(W, variance), (Y, torch.full_like(Y, 3.0)))


def test_known_noise_comes_back_in_the_units_of_y():
    noise = (0.05 * tail(X)).square()
    model = fit_gp(X, tail(X), BOX, train_Yvar=noise, maximize=False)
    latent = model.train_targets.unsqueeze(-1), model.likelihood.noise.unsqueeze(-1)
    assert model.outcome_transform.is_bent
    assert_close(model.outcome_transform.untransform(*latent), (tail(X)[:, None], noise[:, None]))


def test_a_warped_model_serves_all_that_botorch_does_with_a_model():
    model, new = fit_gp(X, -tail(X), BOX), SPACE.sample(200, seed=1)
    assert model.outcome_transform.is_bent
    assert_close(model.posterior(X).mean[:, 0], -tail(X), rtol=0.02, atol=0)
    posterior = model.posterior(new)
    errors = (posterior.mean[:, 0] + tail(new)).abs() / posterior.variance[:, 0].sqrt()
    assert 0.2 < errors.median() < 1.5
    assert_close(pickle.loads(pickle.dumps(model)).posterior(new).mean, posterior.mean)
    listed = ModelListGP(model, fit_gp(X, bowl(X), BOX)).posterior(new)
    assert_close(listed.variance[:, :1], posterior.variance)

    for acquisition in (
        LogExpectedImprovement(model, -tail(X).min()),
        qLogNoisyExpectedImprovement(model, X),
    ):
        assert bowl(new[acquisition(new.unsqueeze(1)).argmax()]) < bowl(new).quantile(0.05)
    assert qKnowledgeGradient(model, num_fantasies=2)(new[:6].view(2, 3, 3)).isfinite().all()
    fantasy = model.fantasize(new[:1], SobolQMCNormalSampler(torch.Size([16]), seed=0))
    assert fantasy.posterior(new[:1]).variance.max() < 0.1 * posterior.variance[0]
    told = model.condition_on_observations(new[:1], -tail(new[:1]).unsqueeze(-1))
    assert told.posterior(new[:1]).mean.item() == pytest.approx(-tail(new[0]).item(), rel=0.02)


def test_the_state_of_one_model_loads_into_another_also_without_a_warp():
    bent, straight = fit_gp(X, -tail(X), BOX), fit_gp(X, X.sum(-1), BOX)
    other = fit_gp(X, -tail(X), BOX)
    other.covar_module.outputscale = 7.0
    other.load_state_dict(bent.state_dict())
    assert_close(other.posterior(X / 2).mean, bent.posterior(X / 2).mean)
    other.load_state_dict({k: v for k, v in straight.state_dict().items() if "shape" not in k})
    assert not other.outcome_transform.is_bent


def test_a_sum_of_warped_outputs_is_recommended_as_brute_force_finds_it():
    model = ModelListGP(fit_gp(X, -tail(X), BOX), fit_gp(X, 30 * X[:, 0], BOX))
    total = ScalarizedPosteriorTransform(X.new_ones(2))
    best = recommend(model, BOX, posterior_transform=total).unsqueeze(0)
    rivals = SPACE.sample(4000, seed=2).unsqueeze(1)
    assert model.posterior(best).mean.sum() >= model.posterior(rivals).mean.sum(-1).max()
    assert ROVR.tuned(model, BOX, posterior_transform=total)(rivals[:9]).isfinite().all()


@pytest.mark.parametrize("seed", range(2))
def test_a_run_approaches_a_failing_region_without_settling_in_it(seed):
    def loss(X):
        return bowl(X).masked_fill(X[:, 0] > 0.5, torch.nan)

    result = optimize(loss, BOX, budget=30, maximize=False, seed=seed, progress=False)
    assert result.Y[10:].isnan().sum() <= 10
    assert loss(result.best_x.unsqueeze(0)) < 0.12**2 + 0.02
    model = fit_gp(result.X, result.Y, BOX, maximize=False)
    assert torch.equal(recommend(model, BOX, maximize=False), result.best_x)


def test_hundreds_of_categories_take_the_fast_route_and_the_best_level_is_found():
    space = SearchSpace([[0, 0], [1, 299]], cat_dims={1: range(300)})
    points = space.sample(60, seed=0)
    points = torch.cat([points, torch.stack([points[:, 0].roll(1), points[:, 1]], -1)])
    Y = (points[:, 1] * 7).sin() - (points[:, 0] - 0.4).square()
    assert ROVR.tuned(fit_gp(points, Y, space=space), space=space).route == "fast"
    best = best_points(points, Y, space=space)[0]
    assert (best[1] * 7).sin() > (points[:, 1] * 7).sin().max() - 0.02
    assert best[0].item() == pytest.approx(0.4, abs=0.05)


def test_without_noise_no_point_is_evaluated_twice():
    result = optimize(lambda X: X[:, 0], [[0], [1]], budget=15, seed=0, progress=False)
    assert result.X.max() == 1
    assert len(result.X.unique()) == 15


def test_on_a_narrow_ridge_the_recommendation_is_no_worse_than_the_best_row():
    def ridge(X):
        return 1e5 * (X.sum(-1) - 1.4).square() + bowl(X)

    ratios = []
    for seed in range(3):
        result = optimize(ridge, BOX, budget=20, maximize=False, seed=seed, progress=False)
        ratios.append(ridge(result.best_x) / result.Y.min())
    assert torch.stack(ratios).log().mean() <= 0
