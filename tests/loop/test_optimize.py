import pickle
from functools import partial

import pytest
import torch
from botorch.exceptions import OptimizationWarning
from botorch.test_functions import Branin, Hartmann
from torch.testing import assert_close

from botorch_ovr import ROVR, SearchSpace, optimize, recommend
from botorch_ovr.posterior.latent_gp import LatentGP
from tests.loop.objectives import bowl
from tests.zoo import rand, unit_box

BOX = unit_box(2)
run = partial(optimize, progress=False, num_optima=16, seed=0)


@pytest.mark.parametrize("options", [{}, {"acquisition": ROVR}], ids=["default", "paper"])
@pytest.mark.parametrize("problem", [Branin(), Hartmann(3)], ids=["Branin", "Hartmann3"])
def test_closed_loops_reach_the_optimum(problem, options):
    result = optimize(
        problem, problem.bounds, budget=45, maximize=False, seed=0, progress=False, **options
    )
    assert (result.X.shape, result.Y.shape) == ((45, problem.dim), (45, 1))
    assert problem(result.best_x) - problem.optimal_value < 0.05


def test_a_seed_repeats_the_run_and_leaves_the_global_generator_alone():
    state = torch.get_rng_state()
    first, second = (run(bowl, BOX, budget=6) for _ in range(2))
    assert torch.equal(first.X, second.X) and torch.equal(first.best_x, second.best_x)
    assert torch.equal(torch.get_rng_state(), state)


def test_the_budget_counts_new_points_and_batches_respect_it():
    sizes, X = [], rand(3, 2)

    def objective(X):
        sizes.append(len(X))
        return bowl(X).numpy()

    result = run(objective, BOX, budget=7, q=3, initial_X=X.numpy(), initial_Y=bowl(X).tolist())
    assert sizes == [3, 3, 1]
    assert_close(result.X[:3], X)
    assert_close(result.Y[:, 0], bowl(result.X))


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
@pytest.mark.parametrize("at", [0, 2, 6])
def test_an_interrupted_run_loses_nothing_and_goes_on_as_it_would_have(error, at):
    seen = []

    def objective(X):
        if len(seen) == at:
            raise error
        seen.append(X[0].tolist())
        return bowl(X)

    with pytest.raises(error) as caught:
        run(objective, BOX, budget=7, num_initial=5)
    partial_result = caught.value.partial_result
    assert partial_result.X.tolist() == seen and str(seen) in caught.value.__notes__[0]
    data = {"initial_X": partial_result.X, "initial_Y": partial_result.Y}
    resumed = run(bowl, BOX, budget=7 - at, num_initial=5, **data)
    assert_close(resumed.X, run(bowl, BOX, budget=7, num_initial=5).X)


def test_a_failing_region_is_recorded_and_left():
    def objective(X):
        return torch.where(X[:, 0] > 0.6, torch.nan, X[:, 0] - (X[:, 1] - 0.5).square())

    result = run(objective, BOX, budget=24)
    failed = result.Y[:, 0].isnan()
    assert torch.equal(failed, result.X[:, 0] > 0.6) and 0 < failed.sum() < 14
    assert len(result.X[failed].unique(dim=0)) == failed.sum()
    assert objective(result.best_x.unsqueeze(0)) > 0.5
    assert len(run(objective, BOX, budget=1, initial_X=result.X, initial_Y=result.Y).X) == 25


def test_a_run_of_nothing_but_failures_says_so():
    with pytest.warns(OptimizationWarning, match="Every evaluation failed"):
        result = run(lambda X: float("inf"), BOX, budget=8)
    assert result.Y.isnan().all() and len(result.X.unique(dim=0)) == 8
    assert result.best_x is None and result.model is None


def test_a_finite_space_ends_the_run_unless_it_is_noisy():
    space = SearchSpace(discrete_dims={0: range(3), 1: range(2)})
    with pytest.warns(OptimizationWarning, match="No point of the space is left"):
        result = run(bowl, space=space, budget=9, q=2)
    assert len(result.X) == len(result.X.unique(dim=0)) == 6
    assert len(run(bowl, space=space, budget=9, q=2, observation_noise=0.1).X) == 9


def test_schedules_get_the_iteration_and_fits_follow_the_interval():
    built, fits = [], []

    def acquisition(model, **options):
        built.append((options["num_optima"], options["c"], model.mean_module.constant.item()))
        return ROVR(model, **options)

    def fit(model):
        fits.append(len(model.train_targets))
        model.mean_module.constant = len(fits) / 8

    options = {"acquisition": acquisition, "fit_model": fit, "refit_every": 2, "num_initial": 3}
    run(bowl, BOX, budget=6, num_optima=lambda t: t, c=lambda t: 1 / t, **options)
    assert built == [(4, 1 / 4, 1 / 8), (5, 1 / 5, 1 / 8), (6, 1 / 6, 2 / 8)]
    assert fits[:2] == [3, 5]


def test_the_callback_sees_each_step_and_can_stop_the_run():
    sizes = []

    def callback(result):
        sizes.append(len(result.X))
        return len(result.X) == 3

    assert len(run(bowl, BOX, budget=20, callback=callback).X) == 3 and sizes == [1, 2, 3]


def test_the_bar_shows_the_best_value(capsys):
    result = run(bowl, BOX, budget=2, maximize=False, progress=True)
    assert f"best={result.Y.min():.6g}" in capsys.readouterr().err


def test_a_float32_space_gives_a_float32_result_that_pickles():
    result = run(bowl, BOX.float(), budget=6, c=lambda t: 0.0)
    result = pickle.loads(pickle.dumps(result))
    mean = result.model.posterior(result.best_x.unsqueeze(0)).mean
    assert result.X.dtype == result.Y.dtype == mean.dtype == torch.float32


@pytest.mark.filterwarnings("ignore:The values of row .* taken for penalties")
def test_the_model_of_a_run_in_float32_knows_all_that_its_fit_does():
    def objective(X):
        return bowl(X).masked_fill(X[:, 0] > 0.7, -1e6)

    result = run(objective, BOX.float(), budget=16, num_initial=16)
    for model in (result.model, pickle.loads(pickle.dumps(result)).model):
        mean = model.posterior(result.X).mean
        assert mean.dtype == torch.float32 and torch.equal(mean == -1e6, result.Y == -1e6)
        gp = LatentGP(model, averaged=True)
        assert gp.route == "fast" and gp.num_members > 1
        assert torch.equal(gp.has_no_result(result.X.double()), result.X[:, 0] > 0.7)
        assert_close(recommend(model, BOX.float()), result.best_x, rtol=0, atol=1e-3)
