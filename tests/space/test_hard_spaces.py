"""Counts of ingredients, steps under sums, and spaces that are small or thin."""

from itertools import combinations, product

import numpy as np
import pytest
import torch
from botorch.exceptions import InputDataError, InputDataWarning
from scipy import stats

from botorch_ovr import SearchSpace, draw_paths, maximize_paths, optimize
from tests.zoo import gp, rand, tensor, unit_box

AT_MOST_THREE = {
    "count": lambda x: 3.0 - (x > 0).sum(),
    "count above a threshold": lambda x: 3 - torch.count_nonzero(x > 1e-9),
    "yes or no": lambda x: 1.0 if sum(v != 0 for v in x.tolist()) <= 3 else -1.0,
    "narrow bells": lambda x: torch.exp(-0.5 * (x / 1e-3) ** 2).sum() - (len(x) - 3),
}


def mixture(dim, count=AT_MOST_THREE["count"], **others):
    return SearchSpace(
        unit_box(dim),
        equality_constraints=[(range(dim), [1] * dim, 1)],
        nonlinear_inequality_constraints=[(count, True)],
        **others,
    )


def assert_mixes_at_most_three(X):
    assert ((X > 1e-9).sum(-1) <= 3).all() and (X >= 0).all()
    assert ((X.sum(-1) - 1).abs() < 1e-9).all()


@pytest.mark.parametrize("form", AT_MOST_THREE)
def test_samples_cover_every_choice_of_three_ingredients_evenly(form):
    X = mixture(6, AT_MOST_THREE[form]).sample(500, seed=0)
    assert all(AT_MOST_THREE[form](x) >= 0 for x in X)
    if form == "narrow bells":
        # That smooth form also lets two traces pass for one ingredient.
        X = X[((X > 0) & (X < 0.01)).sum(-1) < 2]
        assert len(X) > 490
    assert_mixes_at_most_three(X)
    counts = (X > 0).unique(dim=0, return_counts=True)[1]
    assert len(counts) == 20 and stats.chisquare(counts).pvalue > 1e-4
    assert stats.kstest(X[X[:, 0] > 0, 0], stats.beta(1, 2).cdf).pvalue > 1e-4


def test_three_of_twenty_ingredients_in_steps_are_sampled():
    steps = {j: [k / 20 for k in range(21)] for j in range(20)}
    X = mixture(20, discrete_dims=steps).sample(100, seed=0)
    assert_mixes_at_most_three(X)
    assert len(X.unique(dim=0)) == 100 and (X > 0).any(0).all()


def test_a_count_leaves_other_inputs_alone_and_finds_zero_inside_a_range():
    one = (lambda x: 1.0 - (x[:3] != 0).sum(), True)
    space = SearchSpace([[-1, -1, -1, 0], [1, 1, 1, 1]], nonlinear_inequality_constraints=[one])
    X = space.sample(100, seed=0)
    assert ((X[:, :3] != 0).sum(-1) == 1).all() and (X[:, 3] > 0).all()
    best = maximize_paths(draw_paths(gp(rand(10, 4)), 4), space=space)[0]
    assert ((best[:, :3] != 0).sum(-1) <= 1).all()


def test_a_slope_that_levels_off_is_not_taken_for_a_count():
    corner = (lambda x: (x.sum() - 1.2).clamp_min(0) - 0.79, True)
    X = SearchSpace(unit_box(2), nonlinear_inequality_constraints=[corner]).sample(20, seed=0)
    assert (X.sum(-1) >= 1.99).all() and len(X.unique(dim=0)) == 20


def test_maxima_under_a_count_beat_a_grid_on_every_face():
    face = tensor([(a, b, 20 - a - b) for a in range(21) for b in range(21 - a)]) / 20
    grid = torch.cat([face @ torch.eye(6).double()[list(c)] for c in combinations(range(6), 3)])
    paths = draw_paths(gp(rand(25, 6)), 20)
    X, maxima = maximize_paths(paths, space=mixture(6))
    assert_mixes_at_most_three(X)
    values = paths(grid)
    assert (values.amax(-1) - maxima[:, 0] < 1e-2 * values.std(-1)).all()


def test_maxima_of_a_mixture_hold_no_traces():
    space = SearchSpace(unit_box(5), equality_constraints=[(range(5), [1] * 5, 1)])
    X = maximize_paths(draw_paths(gp(rand(20, 5)), 64), space=space)[0]
    assert (X == 0).sum() > 64 and ((X > 0) & (X < 1e-3)).sum() <= 2


def test_a_run_finds_the_best_three_ingredients():
    target = tensor([0.5, 0.0, 0.3, 0.0, 0.0, 0.2])

    def closeness(X):
        return -(X - target).square().sum(-1)

    result = optimize(
        closeness,
        space=mixture(6),
        budget=20,
        q=4,
        num_initial=12,
        seed=0,
        num_optima=16,
        progress=False,
    )
    assert_mixes_at_most_three(torch.cat([result.X, result.best_x[None]]))
    assert torch.equal(result.best_x > 0.1, target > 0)


@pytest.mark.parametrize("seed", range(4))
def test_steps_of_unlike_sizes_meet_a_weighted_sum(seed):
    random = np.random.default_rng(seed)
    levels = [step * np.arange(25) for step in random.choice([0.1, 0.25, 2, 5, 7], 4)]
    weights = random.choice([-3, -1, 1, 2, 5], 4)
    total = weights @ [random.choice(values) for values in levels]
    grid = tensor(list(product(*levels)))
    feasible = grid[(grid @ tensor(weights.tolist()) - total).abs() < 1e-9]
    # The continuous input keeps the points from being listed.
    space = SearchSpace(
        [[0] * 5, [*grid.amax(0), 1]],
        discrete_dims=dict(enumerate(levels)),
        equality_constraints=[(range(4), weights, total)],
    )
    X = space.sample(50, seed=0)[:, :4]
    assert (torch.cdist(X, feasible, p=1).amin(-1) < 1e-9).all()
    assert len(X.unique(dim=0)) >= min(len(feasible), 50) / 2


def test_steps_that_cannot_reach_a_sum_are_refused():
    with pytest.raises(InputDataError, match="empty"):
        SearchSpace(
            [[0, 0, 0], [100, 100, 1]],
            discrete_dims=dict.fromkeys(range(2), range(0, 101, 10)),
            equality_constraints=[([0, 1], [1, 1], 55)],
        )


def test_a_large_sample_of_a_tiny_space_repeats_its_points_equally():
    X = SearchSpace(cat_dims={0: [1, 2]}).sample(1_000_000)
    assert X.unique(return_counts=True)[1].tolist() == [500_000, 500_000]


def test_choices_that_are_left_out_are_counted_with_their_causes():
    choices = [[50, 50], [33, 66], [34, 67], [-10, 110]]
    message = "3 of the 4 rows.*first row 1: 1 are outside the bounds.* 2 miss a constraint"
    with pytest.warns(InputDataWarning, match=message):
        SearchSpace(
            [[0, 0], [100, 100]], choices=choices, equality_constraints=[([0, 1], [1, 1], 100)]
        )


def test_many_points_are_found_among_many_choices():
    choices = rand(60_000, 3)
    inside = SearchSpace(choices=choices[::2]).contains(choices.float())
    assert inside[::2].all() and not inside[1::2].any()
