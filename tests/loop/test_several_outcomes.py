"""Limits, several objectives and `best_points`, against brute force on known functions."""

from functools import partial

import pytest
import torch
from botorch.exceptions import InputDataError, InputDataWarning, OptimizationWarning
from torch.testing import assert_close

from botorch_ovr import SearchSpace, best_points, fit_gp, optimize, suggest
from tests.zoo import tensor, unit_box

BOX = unit_box(2)
NAN = float("nan")
GRID = torch.cartesian_prod(*[torch.linspace(0, 1, 201, dtype=torch.float64)] * 2)
X = SearchSpace(BOX).sample(30, seed=0)
run = partial(optimize, bounds=BOX, progress=False, seed=0)


def distance(X, centre):
    return (X - tensor(centre)).square().sum(-1)


def yield_and_cost(X):
    return torch.stack([1 - distance(X, [0.8, 0.7]), 10 * X.sum(-1)], dim=-1)


def two_targets(X):
    """Maximise the first and minimise the second: the Pareto set joins the two centres."""
    return torch.stack([-distance(X, [0.2, 0.3]), distance(X, [0.8, 0.3])], dim=-1)


def assert_nearly_best(x, lower, upper, tolerance):
    Y, (value, cost) = yield_and_cost(GRID), yield_and_cost(x.view(2))
    assert lower <= cost <= upper
    assert value > Y[(Y[:, 1] >= lower) & (Y[:, 1] <= upper), 0].max() - tolerance


def dominated_area(points):
    """The share of a box of outcomes that the points beat, by counting."""
    losses = two_targets(points) * tensor([-1, 1])
    return (losses.unsqueeze(1) <= 0.36 * GRID[::7]).all(-1).any(0).double().mean()


FRONT = torch.stack([torch.linspace(0.2, 0.8, 200), torch.full((200,), 0.3)], dim=-1).double()


@pytest.mark.parametrize("sign", [1, -1])
def test_the_best_point_is_the_optimum_and_not_the_best_row(sign):
    Y = sign * yield_and_cost(X)[:, 0]
    best = best_points(X, Y, BOX, maximize=sign > 0)
    assert best.shape == (1, 2) and torch.equal(best, best_points(X, Y, BOX, maximize=sign > 0))
    assert distance(best, [0.8, 0.7]) < min(0.02**2, distance(X, [0.8, 0.7]).min())


@pytest.mark.parametrize("limit", [(None, 10), (17, None), (6, 9), (None, 19)])
def test_the_best_point_is_the_best_within_the_limits(limit):
    best = best_points(X, yield_and_cost(X), BOX, maximize=[True, None], limits={1: limit})
    assert_nearly_best(best, limit[0] or 0, limit[1] or 20, 0.01)


def test_the_objective_may_be_any_column_and_may_itself_be_limited():
    Y = yield_and_cost(X).flip(-1) * tensor([1, -1])
    best = best_points(X, Y, BOX, maximize=[None, False], limits={0: (None, 10)})
    assert_nearly_best(best, 0, 10, 0.01)
    assert (
        12 <= 10 * best_points(X, Y[:, 0], BOX, maximize=False, limits={0: (12, None)}).sum() < 12.2
    )


def test_a_limit_that_nothing_meets_gives_the_nearest_point_and_a_warning():
    with pytest.warns(OptimizationWarning, match="No point meets"):
        best = best_points(X, yield_and_cost(X), BOX, maximize=[True, None], limits={1: (25, None)})
    assert best.sum() > 1.8


def test_a_row_that_lacks_one_outcome_still_informs_the_other():
    Y = yield_and_cost(X)
    Y[::3, 0] = Y[1::3, 1] = NAN
    model = fit_gp(X, Y, BOX, maximize=[True, None])
    assert [len(part.train_targets) for part in model.models] == [20, 20]
    assert_close(model.posterior(X).mean, yield_and_cost(X), rtol=0, atol=0.1)
    assert_nearly_best(
        best_points(X, Y, BOX, maximize=[True, None], limits={1: (0, 10)}), 0, 10, 0.02
    )


def test_an_outcome_without_any_value_is_named():
    Y, options = yield_and_cost(X) * tensor([1, NAN]), {"maximize": [True, False]}
    with pytest.warns(InputDataWarning, match="Outcome 1 has no usable value"):
        assert suggest(X, Y, BOX, q=2, **options).shape == (2, 2)
    for call in (best_points, fit_gp):
        with pytest.raises(InputDataError, match="no usable value in column 1"):
            call(X, Y, BOX, **options)


@pytest.mark.filterwarnings("ignore:The values of row .* taken for penalties")
@pytest.mark.parametrize("mark", [NAN, float("inf"), -1e6])
def test_neither_the_best_point_nor_a_suggestion_lies_deep_among_failures(mark):
    Y = X[:, 0].where(X[:, 0] < 0.6, mark) - (X[:, 1] - 0.5).square()
    assert 0.5 < best_points(X, Y, BOX)[0, 0] < 0.6
    assert suggest(X, Y, BOX, seed=0)[0, 0] < 0.7


def test_a_run_finds_the_feasible_region_and_then_its_best_point():
    start = X[X.sum(-1) > 0.8][:6]
    options = {"maximize": [True, None], "limits": {1: (None, 3)}}
    result = run(
        yield_and_cost, budget=10, initial_X=start, initial_Y=yield_and_cost(start), **options
    )
    assert_close(result.Y, yield_and_cost(result.X))
    assert result.maximize == [True, None] and (result.Y[:, 1] <= 3).any()
    assert_nearly_best(result.best_x, 0, 3, 0.02)
    assert torch.equal(result.best_x, best_points(result.X, result.Y, BOX, **options)[0])


def test_the_best_points_of_two_objectives_cover_the_pareto_set():
    best = best_points(X, two_targets(X), BOX, maximize=[True, False])
    assert (torch.cdist(best, FRONT).amin(-1) < 0.04).all()
    assert dominated_area(best) > 0.96 * dominated_area(FRONT)


def test_a_limit_cuts_the_pareto_set():
    Y = torch.cat([two_targets(X), X[:, :1]], dim=-1)
    best = best_points(X, Y, BOX, maximize=[True, False, None], limits={2: (0.5, None)})
    assert (best[:, 0] >= 0.5).all()
    assert dominated_area(best) > 0.96 * dominated_area(FRONT[FRONT[:, 0] >= 0.5])


def test_among_choices_the_best_points_are_the_rows_that_no_other_beats():
    gains = two_targets(X) * tensor([1, -1])
    beaten = (gains.unsqueeze(1) > gains).all(-1).any(0)
    options = {"space": SearchSpace(choices=X), "train_Yvar": 0.0, "maximize": [True, False]}
    assert sorted(best_points(X, two_targets(X), **options).tolist()) == sorted(X[~beaten].tolist())


def test_a_run_of_two_objectives_samples_the_front_better_than_a_design():
    result = run(two_targets, budget=16, q=2, maximize=[True, False])
    assert result.Y.shape == (16, 2) and result.best_x.ndim == 2
    assert dominated_area(result.X) > dominated_area(X[:16])
    assert dominated_area(result.best_x) > 0.95 * dominated_area(FRONT)


def as_initial_data(X, Y, bounds, **options):
    return optimize(pytest.fail, bounds, budget=1, initial_X=X, initial_Y=Y, **options)


@pytest.mark.parametrize("call", [suggest, best_points, as_initial_data])
@pytest.mark.parametrize(
    ("maximize", "limits", "message"),
    [
        (True, None, r"_Y has shape \(30, 2\).*maximize as a list"),
        ([True, False, True], None, "3 numbers for each point"),
        ([True, "min"], None, "maximize is 'min'"),
        ([None, None], {0: (0, 1), 1: (0, 1)}, "no objective"),
        ([True, None], None, "limits has no bound"),
        ([True, None], {1: (None, None)}, "limits has no bound"),
        ([True, None], [(0, 1)], "limits is a list"),
        ([True, None], {2: (0, 1)}, "limits has the key 2"),
        ([True, None], {1: 0.5}, r"Pass \(lower, upper\)"),
        ([True, None], {1: (2, 1)}, "leaves no room"),
        ([True, None], {1: (NAN, 1)}, r"limits\[1\] is nan"),
    ],
)
def test_bad_aims_are_refused_by_name(call, maximize, limits, message):
    with pytest.raises(InputDataError, match=message):
        call(X, yield_and_cost(X), BOX, maximize=maximize, limits=limits)


def test_an_objective_with_too_few_outcomes_is_refused():
    with pytest.raises(InputDataError, match="2 numbers for each point"):
        run(lambda X: X.sum(-1), budget=4, q=2, maximize=[True, False])
