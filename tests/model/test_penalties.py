"""Which values are taken for penalties, what the user is told, and what is predicted there."""

import re
import sys
from contextlib import nullcontext

import pytest
import torch
from botorch.exceptions import InputDataError, InputDataWarning
from torch.testing import assert_close

from botorch_ovr import SearchSpace, best_points, fit_gp, optimize, suggest
from botorch_ovr.model.fit import fits_of
from botorch_ovr.model.observations import Observations
from botorch_ovr.step.aims import Aims
from botorch_ovr.step.prediction import predict_outcomes
from botorch_ovr.step.stepper import Stepper
from tests.zoo import unit_box

BOX = unit_box(3)
SPACE = SearchSpace(BOX)
X = SPACE.sample(30, seed=0)
FAR = X[:, 0] > 0.7


def bowl(X):
    return (X - X.new_tensor([0.62, 0.35, 0.45])).square().sum(-1)


def told():
    return pytest.warns(InputDataWarning, match="taken for penalties.*detect_penalties=False")


def rows_named(caught):
    return [int(row) for each in caught for row in re.findall(r"row (\d+)", str(each.message))]


@pytest.mark.parametrize("rows", [1, 6, 20])
def test_a_penalty_acts_like_a_failure(rows):
    failed = X[:, 0] >= X[:, 0].topk(rows).values[-1]
    for call, options in ((suggest, {"seed": 0}), (best_points, {})):
        expected = call(X, bowl(X).masked_fill(failed, torch.nan), BOX, maximize=False, **options)
        for penalty in (1e3, 1e6, 1e200, sys.float_info.max, torch.inf, -torch.inf):
            Y = bowl(X).masked_fill(failed, penalty)
            with nullcontext([]) if abs(penalty) == torch.inf else told() as caught:
                assert torch.equal(call(X, Y, BOX, maximize=False, **options), expected)
            assert len(caught) == (abs(penalty) < torch.inf)
            assert not caught or rows_named(caught) == failed.nonzero().flatten().tolist()


def test_a_run_names_each_row_with_a_penalty_once():
    def loss(X):
        return bowl(X).masked_fill(X[:, 0] > 0.7, 1e6)

    start = {"initial_X": X[:12], "initial_Y": loss(X[:12])}
    with told() as caught:
        result = optimize(loss, BOX, budget=4, maximize=False, seed=0, progress=False, **start)
        assert result.best_x[0] < 0.7
    assert rows_named(caught) == (result.X[:, 0] > 0.7).nonzero().flatten().tolist()


def test_without_detection_a_far_off_value_is_a_measurement_and_nothing_is_said():
    Y, options = bowl(X).masked_fill(FAR, 1e6), {"maximize": False, "detect_penalties": False}
    model = fit_gp(X, Y, BOX, **options)
    assert len(model.train_targets) == len(X) and fits_of(model)[0].success is None
    assert best_points(X, Y, BOX, **options)[0, 0] < 0.7
    assert suggest(X, Y, BOX, seed=0, **options).shape == (1, 3)


def test_distant_points_of_a_smooth_function_are_not_taken_for_penalties():
    crowded = torch.cat([X[:10], X.new_tensor([0.62, 0.35, 0.45]) + 1e-3 * (X[10:] - 0.5)])
    assert len(fit_gp(crowded, bowl(crowded), BOX, maximize=False).train_targets) == 30


def test_a_huge_best_value_is_refused():
    with pytest.raises(InputDataError, match="If it marks a failure, pass NaN"):
        fit_gp(X, bowl(X).index_fill(0, torch.tensor(0), sys.float_info.max), BOX)


@pytest.mark.parametrize("maximize", [True, False])
def test_where_a_penalty_was_measured_it_is_predicted(maximize):
    sign = 1 if maximize else -1
    Y = sign * (0.98 - 0.01 * X[:, 1]).masked_fill(FAR, 0.1).unsqueeze(-1)
    with told():
        model = fit_gp(X, Y, BOX, maximize=maximize)
    assert_close(model.posterior(X).mean, Y, rtol=0, atol=1e-3)
    assert_close(predict_outcomes(model, X).median, Y, rtol=0, atol=1e-3)


@pytest.mark.parametrize("far_off", [1e6, -1e6])
@pytest.mark.parametrize(
    "aims",
    [
        Aims((False, None), {1: (None, 0.5)}),
        Aims((False, None), {1: (0.5, None)}),
        Aims((True, False)),
        Aims((None, False), {0: (None, 9.0), 1: (None, 9.0)}),
    ],
    ids=["upper limit", "lower limit", "two objectives", "limited objective"],
)
def test_no_finite_value_is_dropped_under_a_limit_or_among_several_objectives(aims, far_off):
    Y = torch.stack([bowl(X), X[:, 1].masked_fill(FAR, far_off)], -1)
    model = Stepper(SPACE, aims).fit(Observations(X, Y))
    assert [len(part.train_targets) for part in model.models] == [len(X)] * 2
    assert fits_of(model)[0].success is None


def test_a_far_off_value_that_meets_its_limit_is_no_failure():
    best = bowl(X).argmin()
    Y = torch.stack([bowl(X), X[:, 1].index_fill(0, best, -1e6)], -1)
    space, aims = SearchSpace(choices=X), {"maximize": [False, None], "limits": {1: (None, 1e9)}}
    assert torch.equal(best_points(X, Y, space=space, **aims)[0], X[best])


def test_a_far_off_objective_counts_if_it_is_the_price_of_meeting_the_limits():
    Y = torch.stack([bowl(X) + 1e3 * FAR, X[:, 0]], -1)
    aims = {"maximize": [False, None], "limits": {1: (0.7, None)}}
    assert best_points(X, Y, space=SearchSpace(choices=X), **aims)[0, 0] > 0.7


def test_the_front_keeps_its_expensive_part():
    space = SearchSpace(unit_box(2), cat_dims={1: [0, 1]})
    points = space.sample(20, seed=0)
    x, dear = points.T
    Y = torch.stack([10 * x + 30 * dear, 1 + x + 200 * dear], -1)
    front = best_points(points, Y, space=space, maximize=[True, False])
    assert front[:, 1].unique().tolist() == [0, 1]


@pytest.mark.parametrize("infinity", [torch.inf, -torch.inf])
@pytest.mark.parametrize("column", [0, 1])
def test_an_infinite_outcome_fails_its_row_also_beside_others(column, infinity):
    # Too scattered to pass for a region in which one measurement fails.
    Y, rows = torch.stack([bowl(X), X[:, 1]], -1), [3, 17]
    Y[rows, column] = infinity
    (fit,) = fits_of(fit_gp(X, Y, BOX, maximize=[False, True]))
    assert torch.equal(fit.success.bad, X[rows])
    (fit,) = fits_of(fit_gp(X, Y.nan_to_num(0, torch.nan, torch.nan), BOX, maximize=[False, True]))
    assert fit.success is None
