import pickle
from functools import partial

import pytest
import torch
from botorch.exceptions import InputDataError
from botorch.models import GenericDeterministicModel, SingleTaskMultiFidelityGP
from botorch.models.cost import AffineFidelityCostModel, FixedCostModel
from botorch.optim import optimize_acqf, optimize_acqf_mixed
from torch.testing import assert_close

from botorch_ovr import ROVR, MultiFidelityOVR, SearchSpace, optimize, sample_optima
from tests import zoo
from tests.oracles import variance_after
from tests.zoo import gp, rand, tensor, unit_box

BOX = unit_box(3)
TARGET = {"target_fidelities": {2: 1.0}}
COSTS = {
    "default": (None, lambda s: 0.01 + s),
    "affine": (AffineFidelityCostModel({2: 4.0}, fixed_cost=0.5), lambda s: 0.5 + 4 * s),
    "fixed": (FixedCostModel(tensor([3.0])), torch.ones_like),
    "deterministic": (GenericDeterministicModel(lambda X: X[..., 2:].exp()), torch.exp),
    "function": (lambda X: 1 + X[..., 2] ** 2, lambda s: 1 + s**2),
}


def fidelity_gp(X=None, Y=None):
    return gp(X, Y, kind=SingleTaskMultiFidelityGP, data_fidelities=[2])


def with_fidelity_lengthscale(lengthscale):
    model = gp()
    model.covar_module.lengthscale = tensor([0.3, 0.3, lengthscale])
    return model


@pytest.mark.parametrize("make", [gp, fidelity_gp])
@pytest.mark.parametrize("cost", COSTS)
def test_the_value_is_the_dense_reduction_for_each_unit_of_cost(make, cost):
    (cost_model, formula), model = COSTS[cost], make()
    optima, pending, batch = rand(5, 3), rand(2, 3), rand(3, 3)
    options = {"optimal_inputs": optima, "X_pending": pending, "cost_model": cost_model}
    acq = MultiFidelityOVR(model, **TARGET, **options)
    assert (optima[:, 2] < 1).all()
    optima[:, 2] = 1
    before = variance_after(model, optima, pending).sqrt().mean()
    after = variance_after(model, optima, torch.cat([pending, batch])).sqrt().mean()
    relative_cost = formula(batch[:, 2]).mean() / formula(tensor(1.0))
    assert_close(acq.criterion(batch)[0], after, rtol=1e-6, atol=0)
    assert_close(acq(batch)[0], (1 - after / before) / relative_cost, rtol=1e-6, atol=0)


def test_one_fidelity_is_plain_ovr():
    model, space = gp(), SearchSpace(BOX, fixed_features={2: 1.0})
    options = {"space": space, "seed": 0, "c": None}
    several, plain = MultiFidelityOVR(model, **TARGET, **options), ROVR(model, **options)
    X = space.sample(8).view(4, 2, 3)
    assert_close(several(X), plain(X))


@pytest.mark.parametrize("make", [gp, fidelity_gp])
def test_the_optima_are_those_of_the_target(make):
    model = make()
    acq = MultiFidelityOVR(model, BOX, target_fidelities={-1: 1.0}, num_optima=8, seed=0)
    space = SearchSpace(BOX, fixed_features={2: 1.0})
    assert_close(acq.optimal_inputs, sample_optima(model, space=space, num_optima=8, seed=0)[0])


def test_the_optima_stay_at_the_target_when_the_space_pins_a_lower_fidelity():
    space = SearchSpace(BOX, fixed_features={2: 0.25})
    acq = MultiFidelityOVR(gp(), space=space, num_optima=8, **TARGET)
    assert (acq.optimal_inputs[:, 2] == 1).all()
    assert (acq.initial_conditions(4)[..., 2] == 0.25).all()


@pytest.mark.parametrize(("lengthscale", "chosen"), [(10.0, 0.0), (0.1, 1.0)])
def test_a_cheap_fidelity_is_chosen_only_if_it_tells_of_the_target(lengthscale, chosen):
    space = SearchSpace(BOX, discrete_dims={2: [0.0, 0.5, 1.0]})
    options = {"space": space, "cost_model": AffineFidelityCostModel(fixed_cost=0.1)}
    acq = MultiFidelityOVR(with_fidelity_lengthscale(lengthscale), **TARGET, **options)
    levels = [{2: 0.0}, {2: 0.5}, {2: 1.0}]
    x, _ = optimize_acqf_mixed(acq, BOX, 1, 2, levels, raw_samples=32)
    assert x[0, 2] == chosen == acq.initial_conditions(1)[0, 0, 2]


def test_the_units_of_y_and_of_the_cost_do_not_change_the_suggestion():
    X = rand(8, 3)

    def suggestion(y_unit, cost_unit):
        torch.manual_seed(0)
        cost_model = AffineFidelityCostModel({2: cost_unit}, fixed_cost=0.3 * cost_unit)
        acq = MultiFidelityOVR(gp(X, y_unit * zoo.wavy(X)), BOX, cost_model=cost_model, **TARGET)
        return optimize_acqf(acq, BOX, 1, 4, batch_initial_conditions=acq.initial_conditions(4))[0]

    assert_close(suggestion(1.0, 1.0), suggestion(1e-6, 1e7), atol=2e-3, rtol=0)


def test_gradients_include_the_cost_and_it_survives_pickling_and_a_cast():
    acq = MultiFidelityOVR(gp(), BOX, num_optima=4, c=0.1, **TARGET)
    X = rand(2, 2, 3).requires_grad_()
    assert torch.autograd.gradcheck(acq, X)
    twin = pickle.loads(pickle.dumps(acq)).float()
    assert_close(twin(X.float()), acq(X).float(), rtol=1e-3, atol=0)


def test_a_learned_cost_is_its_posterior_mean():
    X = rand(20, 3)
    learned, model, batch = gp(X, 1 + X[:, 2:], lengthscale=(2.0, 2.0)), gp(), rand(4, 1, 3)
    values = [
        MultiFidelityOVR(model, BOX, cost_model=cost, seed=0, **TARGET)(batch)
        for cost in (learned, lambda X: 1 + X[..., 2])
    ]
    assert_close(*values, rtol=0.05, atol=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target_fidelities": {}}, "target_fidelities is"),
        ({"target_fidelities": {3: 1.0}}, "target_fidelities is"),
        ({"target_fidelities": [1.0]}, "target_fidelities is"),
        ({"target_fidelities": {2: torch.nan}}, r"target_fidelities\[2\]"),
        ({"target_fidelities": {2: 100.0}}, "which the space does not allow"),
        ({"cost_model": 3.0}, "cost_model is a float"),
        ({"cost_model": lambda X: X[..., 2]}, "Costs must be positive"),
        ({"cost_model": lambda X: X.sum()}, "cost_model returned shape"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputDataError, match=message):
        MultiFidelityOVR(gp(), BOX, **TARGET | options)


def test_optimize_refuses_it_since_best_x_would_ignore_the_target():
    acquisition = partial(MultiFidelityOVR, **TARGET)
    with pytest.raises(InputDataError, match="acquisition"):
        optimize(pytest.fail, BOX, budget=8, acquisition=acquisition, progress=False)
