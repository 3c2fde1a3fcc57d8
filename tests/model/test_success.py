"""The chance of success: its classifier against Monte Carlo, and what it makes of accidents."""

import numpy as np
import pytest
import torch

from botorch_ovr import SearchSpace, best_points, fit_gp, suggest
from botorch_ovr.model.failures import classifier
from botorch_ovr.model.failures.success import Success
from botorch_ovr.model.fit import fits_of
from botorch_ovr.space.search_space import region_of
from tests.zoo import unit_box

SPACE = SearchSpace(unit_box(2))
X = SPACE.sample(40, seed=0)


def chance(X, failed, at, space=SPACE):
    return Success.of(X, failed, region_of(space)).log_chance(at).exp()


@pytest.mark.parametrize("accidents", [0.01, 0.15])
def test_the_classifier_has_the_evidence_and_the_chances_of_monte_carlo(accidents):
    x = np.array([0.0, 0.2, 0.35, 0.6, 0.75, 1.0, 0.1, 0.47, 0.67, 1.3])
    wins, losses = np.array([1, 3, 1, 0, 0, 0]), np.array([0, 1, 0, 2, 1, 3])
    correlation = np.exp(-(((x[:, None] - x) / 0.3) ** 2) / 2)
    random, blurred = np.random.default_rng(0), correlation + classifier._BLUR * np.eye(len(x))
    works = random.multivariate_normal(0 * x + classifier._PRIOR_MEAN, blurred, 200_000) > 0
    if_it_works = (1 - accidents) ** wins * accidents**losses
    weights = np.where(works[:, :6], if_it_works, wins == 0).prod(1)

    found = classifier.classify(correlation[:6, :6], wins, losses, accidents)
    assert found.log_evidence == pytest.approx(np.log(weights.mean()), abs=0.15)
    chances = found.log_chance(torch.from_numpy(correlation[6:, :6])).exp().numpy()
    assert chances == pytest.approx(weights @ works[:, 6:] / weights.sum(), abs=0.05)


def test_a_failing_region_is_learnt():
    new = SPACE.sample(200, seed=1)
    found = chance(X, X[:, 0] > 0.6, new)
    assert found[new[:, 0] < 0.5].min() > 0.8 and found[new[:, 0] > 0.7].max() < 0.2


def test_a_failure_counts_more_with_each_repeat_and_not_against_a_success():
    def after(losses, wins=0):
        points = torch.cat([X[:1].expand(losses + wins, 2), X[1:15]])
        return chance(points, torch.arange(len(points)) < losses, X[:1]).item()

    assert after(1) > after(2) > after(5) and after(5) < after(1) / 2
    assert after(1, wins=1) > 0.95 and after(3, wins=3) > 0.95


def test_one_lost_sample_does_not_veto_the_best_recipe():
    space = SearchSpace([[0, 0], [3, 3]], cat_dims={0: range(4)}, discrete_dims={1: range(4)})
    grid = torch.cartesian_prod(*[torch.arange(4, dtype=torch.double)] * 2)
    best = grid.new_tensor([[1, 2]])
    points = torch.cat([grid, best.expand(4, 2)])
    Y = 8 * (points[:, 0] == 1) - 6 * (points[:, 1] - 2).abs() + torch.randn(20)
    Y[-1] = torch.nan
    assert torch.equal(best_points(points, Y, space=space), best)


def test_failures_in_an_outage_do_not_count_against_where_the_search_then_was():
    # The search had closed in on one spot, and only there did anything fail.
    spot = X.new_tensor([0.3, 0.7]) + 0.2 * (X[20:35] - 0.5)
    points, rows = torch.cat([X[:10], spot, X[10:13]]), torch.arange(28)
    failed = (rows >= 10) & (rows < 25)
    assert chance(points, failed, spot).min() > 0.5
    # Between successes, the same failures do tell of the spot.
    mixed = torch.cat([rows[failed].view(5, 3), rows[:10].view(5, 2)], dim=1).flatten()
    assert chance(points[mixed], failed[mixed], spot).median() < 0.1


def test_failures_that_tell_nothing_neither_steer_the_search_nor_bar_their_points():
    choices = torch.linspace(0, 1, 11, dtype=torch.double).unsqueeze(-1)
    Y, space = choices.masked_fill(choices > 0.65, torch.nan), SearchSpace(choices=choices)
    assert fits_of(fit_gp(choices, Y, space=space, learn_failures=False))[0].success is None
    assert suggest(choices, Y, space=space, learn_failures=False, seed=0) > 0.65
    assert best_points(choices, Y, space=space) < 0.65


def test_a_failed_row_is_no_incumbent_although_its_limited_outcome_was_measured():
    x = torch.linspace(0, 1, 11, dtype=torch.double).unsqueeze(-1)
    Y = torch.cat([x.masked_fill(x > 0.75, -torch.inf), x], -1)
    aims = {"maximize": [True, None], "limits": {1: (None, 0.89)}}
    assert 0.7 < suggest(x, Y, unit_box(1), seed=0, **aims) < 0.8
