from functools import partial

import numpy as np
import pytest
import torch
from botorch.exceptions import InputDataError, OptimizationWarning
from torch.testing import assert_close

from botorch_ovr import OVR, ROVR, SearchSpace, fit_gp, optimize, recommend, suggest
from tests import zoo
from tests.zoo import rand, tensor, unit_box, wavy

BOX = unit_box(2)


@pytest.mark.parametrize("options", [{}, {"acquisition": ROVR}])
@pytest.mark.parametrize(
    ("x_scale", "x_shift", "y_scale", "y_shift"),
    [(1, 0, 1e-6, 0), (1, 0, 1e-12, 0), (1, 0, 1, 1e9), (1e6, 0, 1, 0), (1, 1e6, 1, 0)],
)
def test_the_suggestion_does_not_depend_on_the_units(x_scale, x_shift, y_scale, y_shift, options):
    X = rand(10, 2)
    expected = suggest(X, wavy(X), BOX, seed=0, **options)
    X, Y, bounds = X * x_scale + x_shift, wavy(X) * y_scale + y_shift, BOX * x_scale + x_shift
    found = suggest(X, Y, bounds, seed=0, **options)
    assert_close((found - x_shift) / x_scale, expected, rtol=0, atol=1e-3)


def test_minimising_is_maximising_the_negative():
    X = rand(25, 2)
    Y = (X - 0.3).square().sum(-1)
    for x in (suggest(X, Y, BOX, maximize=False), suggest(X, -Y, BOX)):
        assert (x - 0.3).norm() < 0.25


@pytest.mark.parametrize("space", [{}, {"discrete_dims": {0: [0, 0.3, 0.5, 1]}}])
def test_the_suggestion_is_the_maximum_of_the_acquisition_function(space):
    built, X, space = [], rand(10, 2), SearchSpace(BOX, **space)

    def keeping(*args, **kwargs):
        built.append(OVR(*args, **kwargs))
        return built[-1]

    x = suggest(X, wavy(X), space=space, acquisition=keeping)
    assert built[0](x) >= built[0](space.sample(20_000).unsqueeze(1)).max() - 1e-6


def test_arrays_lists_and_integers_are_taken_and_left_unchanged():
    X, Y = [[1, 2], [3, 9], [8, 4], [6, 6]], [3, 5, 1, 4]
    bounds, array = [[0, 0], [10, 10]], np.array(X, dtype=float)
    expected = suggest(tensor(X), tensor(Y).unsqueeze(-1), tensor(bounds), seed=0)
    for convert in (list, np.array, torch.tensor):
        assert_close(suggest(convert(X), convert(Y), convert(bounds), seed=0), expected)
    assert_close(suggest(array[::-1][::-1], Y, bounds, seed=0), expected)
    assert array.tolist() == X
    assert suggest(tensor(X).float(), Y, bounds).dtype == torch.float32


def test_a_pending_point_moves_the_suggestion():
    X = rand(10, 2)
    first = suggest(X, wavy(X), BOX, train_Yvar=0.0, seed=0)
    assert (suggest(X, wavy(X), BOX, train_Yvar=0.0, seed=0, X_pending=first) - first).norm() > 0.01


@pytest.mark.parametrize("noise", [None, 0.0])
def test_a_finite_noise_free_space_is_used_up_without_repeats(noise):
    choices = torch.logspace(-9, 0, 8, dtype=torch.float64).unsqueeze(-1)
    ask = partial(
        suggest,
        choices[:4],
        choices[:4].log(),
        space=SearchSpace(choices=choices),
        train_Yvar=noise,
    )
    assert_close(ask(q=3, X_pending=choices[4:5]).sort(0).values, choices[5:])
    with pytest.warns(OptimizationWarning, match="only 1 points"):
        assert_close(ask(q=2, X_pending=choices[4:7]), choices[7:])
    with pytest.raises(InputDataError, match="No point of the space is left"):
        ask(X_pending=choices[4:])


def test_a_noisy_point_may_be_repeated():
    choices = rand(4, 2)
    space = SearchSpace(choices=choices)
    assert space.contains(suggest(choices, wavy(choices), space=space, train_Yvar=1.0))
    assert space.contains(suggest(choices.repeat(2, 1), rand(8), space=space))


def test_without_data_it_fills_the_space():
    X = suggest([], [], BOX, q=4, seed=0)
    assert sorted((4 * X[:, 0]).long().tolist()) == [0, 1, 2, 3]


def test_the_users_model_and_settings_are_used():
    seen, X = {}, rand(6, 2)

    def factory(model, **options):
        seen.update(options, kernel=type(model.covar_module))
        return ROVR(model, **options)

    make_model = partial(zoo.gp, covar_module=zoo.CauchyKernel())
    suggest(X, wavy(X), BOX, acquisition=factory, make_model=make_model, num_optima=3, c=0.5)
    assert (seen["kernel"], seen["num_optima"], seen["c"]) == (zoo.CauchyKernel, 3, 0.5)


def test_fit_gp_gives_the_model_of_a_run_and_leaves_the_generator_alone():
    X = torch.rand(8, 2, dtype=torch.float64)
    Y, bounds, state = X.square().sum(-1), [[0, 0], [1, 1]], torch.get_rng_state()
    model = fit_gp(X.numpy(), Y.tolist(), bounds, maximize=False)
    assert torch.equal(state, torch.get_rng_state())
    data = {"initial_X": X, "initial_Y": Y, "maximize": False, "progress": False}
    result = optimize(pytest.fail, bounds, budget=0, **data)
    assert torch.equal(recommend(model, bounds, maximize=False), result.best_x)
    with pytest.raises(InputDataError, match="train_X has no rows"):
        fit_gp([], [], bounds)
