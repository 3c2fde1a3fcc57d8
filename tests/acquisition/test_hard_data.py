from contextlib import nullcontext

import pytest
import torch
from botorch.exceptions import InputDataWarning
from botorch.optim import optimize_acqf

from botorch_ovr import OVR, ROVR, SearchSpace, suggest
from tests import zoo
from tests.zoo import gp, rand, tensor, unit_box, wavy

pytestmark = pytest.mark.filterwarnings("ignore:Very small noise values")


def data(X, Y=None, noise=None):
    return (
        X,
        wavy(X) if Y is None else Y,
        None if noise is None else torch.full((len(X), 1), noise).to(X),
    )


def converged():
    X = torch.linspace(0, 1, 6, dtype=torch.float64).unsqueeze(-1)
    return data(X, X, 0.0)


DATA = {
    "one observation": lambda: data(rand(1, 2)),
    "constant Y": lambda: data(rand(6, 2), torch.full((6, 1), 0.1, dtype=torch.float64)),
    "repeated rows, noisy": lambda: data(rand(3, 2).repeat(4, 1), rand(12, 1)),
    "repeated rows, exact": lambda: data(rand(3, 2).repeat(4, 1), noise=0.0),
    "no noise": lambda: data(rand(30, 2), noise=0.0),
    "points 1e-9 apart": lambda: data(rand(1, 2) + 1e-9 * rand(6, 2), noise=0.0),
    "converged": converged,
    "d = 1": lambda: data(rand(5, 1)),
    "d = 100": lambda: data(rand(12, 100)),
    "data outside the bounds": lambda: data(3 * rand(8, 2) + 1),
}


def assert_finite(model, d):
    acq = ROVR(model, unit_box(d), num_optima=8)
    assert SearchSpace(unit_box(d)).contains(acq.optimal_inputs).all()
    points = torch.cat([acq.optimal_inputs, model.train_inputs[0][:4], rand(4, d)]).unsqueeze(1)
    for X in (points.clone(), torch.cat([points, points.flip(0)], dim=1)):
        value = acq(X.requires_grad_())
        assert value.isfinite().all() and acq.criterion(X).isfinite().all()
        assert torch.autograd.grad(value.sum(), X)[0].isfinite().all()


@pytest.mark.parametrize("name", DATA)
def test_hard_data_give_finite_values_and_a_feasible_suggestion(name):
    X, Y, Yvar = DATA[name]()
    d = X.shape[1]
    model = gp(X, Y, train_Yvar=Yvar)
    assert_finite(model, d)
    assert_finite(zoo.on_general_route(model), d)
    outside = name == "data outside the bounds"
    with pytest.warns(InputDataWarning, match="outside the bounds") if outside else nullcontext():
        x = suggest(X, Y, unit_box(d), train_Yvar=Yvar, q=2, num_optima=8)
    assert SearchSpace(unit_box(d)).contains(x).all() and not torch.equal(x[0], x[1])


@pytest.mark.parametrize("lengthscale", [1e-3, 1e3])
@pytest.mark.parametrize("noise", [None, 0.0])
def test_extreme_lengthscales_give_finite_values(lengthscale, noise):
    X, Y, Yvar = data(rand(8, 2), noise=noise)
    kernel = zoo.kernels.MaternKernel()
    model = gp(X, Y, train_Yvar=Yvar, covar_module=kernel, lengthscale=(lengthscale, lengthscale))
    assert_finite(model, 2)
    assert_finite(zoo.on_general_route(model), 2)


def test_where_the_optimum_is_known_it_goes_where_the_model_knows_least():
    X = tensor([[0], [0.5], [0.6], [0.7], [0.8], [0.9], [1]])
    model = gp(X, X, train_Yvar=0 * X, lengthscale=(0.8, 0.8))
    acq = OVR(model, unit_box(1))
    assert (acq.optimal_inputs == 1).all()
    x, _ = optimize_acqf(acq, unit_box(1), q=1, num_restarts=4, raw_samples=64)
    grid = torch.linspace(0, 1, 201, dtype=torch.float64).unsqueeze(-1)
    assert (x - grid[model.posterior(grid).variance.argmax()]).abs() < 0.02


@pytest.mark.parametrize("options", [{}, {"acquisition": OVR}])
@pytest.mark.parametrize("noise", [0.0, None])
def test_suggest_does_not_repeat_a_known_optimum(noise, options):
    X = tensor([[0], [0.5], [0.6], [0.7], [0.8], [0.9], [1]])
    x = suggest(X, X, unit_box(1), train_Yvar=noise, seed=0, **options)
    assert 0.05 < x.item() < 0.45
