import pickle

import pytest
import torch
from botorch.exceptions import InputDataError
from botorch.models import SingleTaskGP
from botorch.test_functions import Branin
from gpytorch.kernels import RBFKernel
from gpytorch.means import ZeroMean
from scipy import stats
from torch.testing import assert_close

from botorch_ovr import SearchSpace, optimize, recommend, sample_regret
from tests.oracles import exact_draws
from tests.zoo import CASES, gp, rand, tensor, unit_box, wavy

QUICK = {"progress": False, "num_optima": 8, "fit_model": lambda model: None, "seed": 0}


@pytest.mark.parametrize(
    "name", ["Default", "Your own kernel", "`ModelListGP`", "`SaasFullyBayesianSingleTaskGP`"]
)
@pytest.mark.parametrize("maximize", [True, False])
def test_the_regret_follows_the_law_of_exact_joint_draws(name, maximize):
    case = CASES[name]()
    choices = case.points(12)
    options = {"space": SearchSpace(choices=choices), "maximize": maximize, **case.options}
    taken = (choices == recommend(case.model, **options)).all(-1)
    draws = exact_draws(case.model, choices, 20_000)
    values = (1 if maximize else -1) * (
        draws[..., 0] if case.weights is None else draws @ case.weights
    )
    expected = values.amax(-1) - values[:, taken][:, 0]
    found = sample_regret(case.model, num_samples=2000, **options)
    assert stats.ks_2samp(found.round(decimals=8), expected).statistic < 0.06


def test_the_regret_of_a_given_point_in_a_box_is_in_the_units_of_y():
    X = torch.linspace(0, 1, 30, dtype=torch.float64).unsqueeze(-1)
    model = gp(X, 50 * X, train_Yvar=torch.full_like(X, 1e-3))
    regret = sample_regret(model, unit_box(1), 32, x=[0.4], seed=0)
    assert_close(regret, torch.full_like(regret, 30.0), atol=0.3, rtol=0)
    assert_close(regret, sample_regret(model, unit_box(1), 32, x=[0.4], seed=0))


def test_its_quantiles_are_calibrated_on_draws_from_the_prior():
    grid = torch.linspace(0, 1, 60, dtype=torch.float64).unsqueeze(-1)
    kernel, space = RBFKernel().double(), SearchSpace(choices=grid)
    kernel.lengthscale = 0.08
    root = torch.linalg.cholesky(kernel(grid).to_dense().detach() + 1e-9 * torch.eye(60))
    ranks = []
    for _ in range(150):
        f, seen = root @ torch.randn(60, dtype=torch.float64), torch.randperm(60)[:6]
        Y, Yvar = f[seen, None] + 0.3 * torch.randn(6, 1), torch.full((6, 1), 0.09).double()
        options = {"covar_module": kernel, "mean_module": ZeroMean(), "outcome_transform": None}
        model = gp(grid[seen], Y, train_Yvar=Yvar, lengthscale=(0.08, 0.08), **options)
        taken = seen[Y.argmax()]
        regret, truth = (
            sample_regret(model, None, 64, space=space, x=grid[taken]),
            f.max() - f[taken],
        )
        ties = (regret - truth).abs() < 1e-9
        ranks.append(((regret < truth)[~ties].sum() + torch.rand(()) * (ties.sum() + 1)) / 65)
    assert stats.kstest(torch.stack(ranks), "uniform").pvalue > 1e-3


def test_tracking_records_each_step_after_the_design_and_does_not_change_the_run():
    plain, tracked = (
        optimize(wavy, unit_box(2), budget=7, num_initial=4, track_regret=track, **QUICK)
        for track in (False, True)
    )
    assert_close(plain.X, tracked.X)
    assert plain.regret == {} and list(tracked.regret) == [4, 5, 6, 7]
    assert not tracked.converged
    assert_close(pickle.loads(pickle.dumps(tracked)).regret, tracked.regret)


def test_a_run_stops_once_the_regret_is_probably_within_the_tolerance():
    f = Branin()
    options = {"maximize": False, "stop_regret": 1.0, "progress": False, "seed": 0}
    result = optimize(f, f.bounds, budget=80, q=4, **options)
    assert result.converged and len(result.X) < 80
    *earlier, last = ((r <= 1).double().mean() for n, r in result.regret.items() if n >= 10)
    assert last >= 0.95 > max(earlier, default=0)
    assert f(result.best_x) - f.optimal_value <= 1


def test_a_plateau_is_not_taken_for_convergence():
    options = {"stop_regret": 0.05, "q": 6, **QUICK}
    result = optimize(lambda X: 1e-3 * X[:, 0], unit_box(2), budget=18, **options)
    assert result.regret[12].max() < 0.05 and len(result.X) == 18 and not result.converged


def test_data_that_already_settle_it_cost_no_evaluation():
    X = rand(40, 1)
    options = {"initial_X": X, "initial_Y": -(X - 0.3).square(), "make_model": SingleTaskGP}
    result = optimize(pytest.fail, unit_box(1), budget=5, stop_regret=0.05, **options, **QUICK)
    assert result.converged and len(result.X) == 40


@pytest.mark.parametrize(
    "options",
    [
        {"stop_regret": -1},
        {"stop_probability": 95},
        {"stop_probability": 0.99999},
        {"track_regret": 1},
    ],
)
def test_bad_stopping_options_are_refused_before_any_evaluation(options):
    with pytest.raises(InputDataError, match=next(iter(options))):
        optimize(pytest.fail, unit_box(1), budget=5, **options)


def test_a_point_of_the_wrong_size_is_refused():
    with pytest.raises(InputDataError, match="x has shape"):
        sample_regret(gp(), unit_box(3), x=tensor([0.5, 0.5]))
