"""The tuned rule: its parts against BoTorch and dense algebra, and its use as one line."""

import copy
import pickle
from functools import partial

import pytest
import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.acquisition.analytic import _log_ei_helper
from botorch.acquisition.logei import qLogNoisyExpectedImprovement
from botorch.acquisition.objective import LinearMCObjective
from botorch.exceptions import InputDataError
from botorch.models import ModelListGP, SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.settings import validate_input_scaling
from torch.testing import assert_close

from botorch_ovr import ROVR, MultiObjectiveOVR, SearchSpace, fit_gp, suggest
from botorch_ovr.acquisition.improvement.normal_gain import log_normal_gain
from botorch_ovr.defaults import ACQUISITION_SETTINGS
from botorch_ovr.search.functions import DifferencedFunction, SingleFunction
from botorch_ovr.space.search_space import region_of
from tests.oracles import exact_draws

BOX = torch.tensor([[0.0, 0.0], [1.0, 1.0]], dtype=torch.double)
SPACE = SearchSpace(BOX)
X, QUERIES = SPACE.sample(8, seed=0), SPACE.sample(48, seed=1)
ONLY_IMPROVEMENT = {"harvest": 1.0, "temperature": 1.0, "seed": 0}


def hill(X):
    return -(X - 0.3).square().sum(-1, keepdim=True)


def model_of(Y, noise, kind=SingleTaskGP):
    with validate_input_scaling(False):
        model = kind(X, Y, torch.full_like(Y, noise), outcome_transform=None)
    model.covar_module.lengthscale = 0.5
    return model.eval()


class Unrecognised(SingleTaskGP):
    def forward(self, x):
        return super().forward(x)


def sampler():
    return SobolQMCNormalSampler(torch.Size([2048]), seed=0)


def test_the_log_gain_of_a_normal_and_its_slope_are_botorchs():
    size = torch.logspace(-3, 7, 200, dtype=torch.double)
    z = torch.cat([-size, size, size[:1] * 0]).requires_grad_()
    ours, theirs = log_normal_gain(z), _log_ei_helper(z)
    assert_close(ours, theirs)
    slopes = [torch.autograd.grad(value.sum(), z)[0] for value in (ours, theirs)]
    assert_close(slopes[0][z > -1e3], slopes[1][z > -1e3])
    assert_close(slopes[0][z <= -1e3], -z[z <= -1e3], rtol=1e-5, atol=0)


@pytest.mark.parametrize("maximize", [True, False])
@pytest.mark.parametrize("kind", [SingleTaskGP, Unrecognised])
def test_without_noise_the_improvement_is_logei(kind, maximize):
    model = model_of(hill(X), 1e-6, kind)
    best = hill(X).max() if maximize else hill(X).min()
    expected = LogExpectedImprovement(model, best, maximize=maximize)(QUERIES.unsqueeze(1))
    found = ROVR.tuned(model, BOX, maximize=maximize, **ONLY_IMPROVEMENT)(QUERIES.unsqueeze(1))
    likely = expected > -8
    assert likely.sum() > 10
    assert_close(found[likely], expected[likely], rtol=0, atol=0.02)


@pytest.mark.parametrize(("q", "pending"), [(1, 0), (1, 2), (3, 0), (2, 1)])
def test_with_noise_batches_and_pending_points_it_is_qlognei(q, pending, monkeypatch):
    monkeypatch.setattr("botorch_ovr.acquisition.improvement.sampled._PLAIN_SAMPLES", 2048)
    model, waiting = model_of(hill(X), 0.02), SPACE.sample(2, seed=2)[:pending] if pending else None
    batches = QUERIES.view(-1, q, 2)
    theirs = qLogNoisyExpectedImprovement(
        model, X, sampler(), X_pending=waiting, prune_baseline=False, cache_root=False
    )
    found = ROVR.tuned(model, BOX, X_pending=waiting, **ONLY_IMPROVEMENT)(batches)
    assert_close(found.exp(), theirs(batches).exp(), rtol=0.05, atol=2e-3)


def agreement(a, b):
    return torch.corrcoef(torch.stack([a.exp(), b.exp()]))[0, 1]


def test_under_a_constraint_it_follows_qlognei():
    model = ModelListGP(model_of(hill(X), 1e-4), model_of(0.5 - X[:, :1], 1e-4))
    constraints, first = [lambda Y: Y[..., 1]], X.new_tensor([1.0, 0.0])
    theirs = qLogNoisyExpectedImprovement(
        model, X, sampler(), LinearMCObjective(first), constraints=constraints, cache_root=False
    )
    ours = MultiObjectiveOVR(
        model, BOX, objectives=[0], constraints=constraints, **ONLY_IMPROVEMENT
    )
    found, expected = ours(QUERIES.unsqueeze(1)), theirs(QUERIES.unsqueeze(1))
    assert agreement(found, expected) > 0.95
    assert found.exp().mean().item() == pytest.approx(expected.exp().mean().item(), rel=0.2)


def hypervolume(Y, reference):
    """Of `... x n x 2` values, as a sum of strips from the widest point on."""
    widths, order = (Y[..., 0] - reference).clamp_min(0).sort(descending=True)
    heights = (Y[..., 1] - reference).clamp_min(0).gather(-1, order).cummax(-1).values
    return (widths * heights.diff(prepend=0 * heights[..., :1])).sum(-1)


def test_for_two_objectives_it_follows_the_gain_in_hypervolume():
    model = ModelListGP(*(model_of(hill(Z), 1e-4) for Z in (X, 1 - X)))
    draws = exact_draws(model, torch.cat([X, QUERIES]), 2000)
    seen = draws[:, : len(X)]
    after = [hypervolume(torch.cat([seen, y], 1), -0.6) for y in draws[:, len(X) :].split(1, 1)]
    expected = (torch.stack(after) - hypervolume(seen, -0.6)).mean(-1).clamp_min(0).log()
    ours = MultiObjectiveOVR(model, BOX, ref_point=[-0.6, -0.6], **ONLY_IMPROVEMENT)
    assert agreement(ours(QUERIES.unsqueeze(1)), expected) > 0.9


def test_the_share_form_is_the_mean_squared_correlation_with_the_optima():
    model, optima = model_of(hill(X), 0.01), SPACE.sample(5, seed=3)
    covariance = model.posterior(torch.cat([optima, QUERIES])).distribution.covariance_matrix
    variance = covariance.diagonal()
    squares = covariance[5:, :5].square() / variance[:5] / (variance[5:, None] + 0.01)
    acquisition = ROVR(model, optimal_inputs=optima, form="share", c=0)
    assert_close(acquisition(QUERIES.unsqueeze(1)), squares.mean(-1))


def test_the_value_is_a_weighted_geometric_mean_of_lookahead_and_improvement():
    build = partial(ROVR.tuned, model_of(hill(X), 0.01), BOX, optimal_inputs=X[:4] / 2, seed=0)
    lookahead, mixed, improvement = (build(harvest=h)(QUERIES[:, None]) for h in (0, 0.3, 1))
    assert_close(mixed, 0.7 * lookahead.log() + 0.3 * improvement)


def test_the_expected_gain_is_near_that_of_exact_draws():
    model, grid = model_of(hill(X), 1e-4), torch.cat([X, SPACE.sample(400, seed=4)])
    acquisition = ROVR.tuned(model, BOX, temperature=1.0, num_optima=512, seed=0)
    draws = exact_draws(model, grid, 2000)[..., 0]
    expected = (draws.amax(-1) - draws[:, hill(X).argmax()]).mean().item()
    assert acquisition.expected_gain == pytest.approx(expected, rel=0.15)


def test_differences_give_the_gradient_of_autograd_also_on_the_bounds():
    acquisition = ROVR.tuned(model_of(hill(X), 0.01), BOX, seed=0)
    points, score = torch.cat([QUERIES, BOX]), lambda X: acquisition(X.unsqueeze(1))
    found = DifferencedFunction(score, region_of(SPACE)).slopes(points, None)
    assert_close(found, SingleFunction(score).slopes(points, None), rtol=2e-3, atol=2e-3)


def test_tuned_takes_the_settings_of_suggest_and_options_override_them():
    ask = partial(suggest, X, hill(X), BOX, seed=0)
    assert_close(ask(), ask(acquisition=partial(ROVR, **ACQUISITION_SETTINGS)))
    assert not torch.equal(ask(), ask(acquisition=ROVR))
    assert len(ROVR.tuned(model_of(hill(X), 0.01), BOX, num_optima=3).optimal_inputs) == 3
    with pytest.raises(InputDataError, match="harvest is 2"):
        ROVR.tuned(model_of(hill(X), 0.01), BOX, harvest=2)


def test_it_survives_copying_pickling_and_a_cast():
    acquisition = ROVR.tuned(fit_gp(X, hill(X), BOX), BOX, X_pending=QUERIES[:1], seed=0)
    points = QUERIES[1:, None]
    expected = acquisition(points)
    for twin in (copy.deepcopy(acquisition), pickle.loads(pickle.dumps(acquisition))):
        assert_close(twin(points), expected)
    assert_close(acquisition.float()(points.float()), expected.float(), rtol=0.01, atol=0.01)


# BoTorch warns when it retries a line search that scipy gave up.
@pytest.mark.filterwarnings("ignore:Optimization failed in `gen_candidates_scipy`:RuntimeWarning")
@pytest.mark.parametrize("q", [1, 3])
def test_one_changed_line_of_a_botorch_loop_finds_the_optimum(q):
    points = X
    for _ in range(6 // q):
        acquisition = ROVR.tuned(fit_gp(points, hill(points), BOX), BOX)
        points = torch.cat([points, optimize_acqf(acquisition, BOX, q, 4, 64)[0]])
    assert hill(points).max() > -1e-3


@pytest.mark.parametrize(("noise", "temperature"), [(1e-6, 0.7), (1.0, 1.0)])
def test_the_tuned_temperature_rises_with_the_noise(noise, temperature):
    model, queries = model_of(100 * hill(X) if noise < 1 else hill(X), noise), QUERIES.unsqueeze(1)
    fixed = ROVR.tuned(model, BOX, seed=0, temperature=temperature)(queries)
    assert_close(ROVR.tuned(model, BOX, seed=0)(queries), fixed, rtol=0.01, atol=0.01)
