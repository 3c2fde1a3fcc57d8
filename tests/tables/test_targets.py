"""Outcomes that should have a given value."""

import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from botorch.exceptions import InputDataError
from matplotlib.figure import Figure

from botorch_ovr import Range, SearchSpace, best_points, fit_gp, optimize, suggest
from botorch_ovr.plotting import plot_progress

SPACE = SearchSpace.named({"a": Range(0, 1), "b": Range(0, 1)})


def measure(rows):
    return pd.DataFrame({"colour": 400 + 200 * rows.a**2 + 100 * rows.b, "cost": rows.a + rows.b})


def lab_book():
    rows = SPACE.sample(14, seed=0)
    return rows.join(measure(rows))


def test_a_run_closes_in_on_its_target(tmp_path):
    options = {"space": SPACE, "budget": 12, "journal": tmp_path / "run", "progress": False}
    result = optimize(lambda rows: measure(rows).colour, targets={"colour": 520}, seed=0, **options)
    result = pickle.loads(pickle.dumps(result))
    assert abs(measure(result.best_x).colour[0] - 520) < 1 and result.maximize is None
    lines = {line.get_label(): line for line in plot_progress(result, ax=Figure().subplots()).lines}
    distances = np.abs(lines["best so far"].get_ydata() - 520)
    np.testing.assert_array_equal(distances, (result.Y.colour - 520).abs().cummin())
    with pytest.raises(InputDataError, match="targets"):
        optimize(print, targets={"colour": 530}, **options)


def test_the_recommendation_has_the_least_expected_squared_distance():
    X, Y = [[0.0], [0.05], [0.1], [0.15], [1.0]], [0.0, 0.9, 2.1, 2.9, -1.0]
    grid = torch.linspace(0, 1, 201, dtype=torch.float64).unsqueeze(-1)
    posterior = fit_gp(X, Y, [[0], [1]], maximize=[None]).posterior(grid.unsqueeze(1))
    losses = ((posterior.mean - 1.5).square() + posterior.variance).flatten()
    best = best_points(X, Y, space=SearchSpace(choices=grid), targets={0: 1.5})
    assert torch.equal(best[0], grid[losses.argmin()])
    assert abs(best_points(X, Y, [[0], [1]], targets={0: 1.5}) - best) < 0.005


def test_a_target_combines_with_a_limit_and_is_modelled_as_it_is():
    book, aims = lab_book(), {"targets": {"colour": 520}, "limits": {"cost": (None, 0.85)}}
    best = best_points(book, book, space=SPACE, predict=True, **aims)
    assert abs(measure(best).colour[0] - 520) < 3 and measure(best).cost[0] <= 0.85
    assert abs(best.colour_predicted[0] - 520) < 3
    assert len(suggest(book, book, space=SPACE, q=2, seed=0, **aims)) == 2


def test_a_target_trades_off_against_another_objective():
    book, aims = lab_book(), {"targets": {"colour": 520}, "maximize": {"cost": False}}
    front = measure(best_points(book, book, space=SPACE, **aims))
    # Beyond the target, a row is both further off and dearer.
    assert 510 < front.colour.max() < 523 and front.cost.min() < 0.2
    assert len(suggest(book, book, space=SPACE, seed=0, **aims)) == 1


@pytest.mark.parametrize(
    ("aims", "message"),
    [
        ({"targets": 520}, "targets is a int"),
        ({"targets": {"colour": (500, 540)}}, r"targets\['colour'\] is"),
        ({"targets": {"color": 520}}, "no column 'color'"),
        ({"targets": {"colour": 520}, "maximize": False}, "maximize is False beside targets"),
        ({"targets": {"colour": 520}, "maximize": {"colour": True}}, "also a direction"),
        ({"targets": {"colour": 520}, "limits": {"colour": (530, None)}}, "outside the limits"),
        ({"targets": {0: 520}, "maximize": {"cost": False}}, "Key all by the names"),
        ({"maximize": {"cost": False}, "shared": ["c"]}, "shared names 'c'"),
        ({"maximize": {"cost": False}, "shared": {"a": 1}}, "space.within"),
        ({"maximize": {"cost": False}, "learn_failures": "no"}, "learn_failures is 'no'"),
        ({"maximize": {"cost": False}, "detect_penalties": 0}, "detect_penalties is 0"),
    ],
)
def test_aims_that_make_no_sense_are_refused(aims, message):
    with pytest.raises(InputDataError, match=message):
        suggest(lab_book(), lab_book(), space=SPACE, **aims)
