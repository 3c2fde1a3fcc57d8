"""Each mistake gets an error at once, which names the argument."""

import pytest
import torch
from botorch.acquisition.objective import ExpectationPosteriorTransform as Expectation
from botorch.acquisition.objective import ScalarizedPosteriorTransform as Weights
from botorch.exceptions import InputDataError, UnsupportedError
from botorch.models import GenericDeterministicModel, ModelListGP, PairwiseGP
from botorch.models.transforms import Log
from botorch.models.transforms.input import InputPerturbation, Log10

from botorch_ovr import (
    OVR,
    ROVR,
    SearchSpace,
    draw_paths,
    maximize_paths,
    optimize,
    recommend,
    sample_optima,
    suggest,
    theory,
)
from tests import zoo
from tests.zoo import gp, rand, tensor, unit_box

BOX, NAN, INF = unit_box(3), float("nan"), float("inf")
X, Y = torch.linspace(0, 1, 12, dtype=torch.float64).view(4, 3), tensor([1, 2, 4, 3])


def never(X):
    raise AssertionError("An evaluation was spent before the mistake was reported.")


def with_nan_target():
    model = gp()
    model.train_targets[0] = NAN
    return model


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("bounds", BOX.flip(0)),
        ("bounds", BOX * INF),
        ("bounds", BOX.T),
        ("bounds", unit_box(4)),
        ("bounds", None),
        ("bounds", "box"),
        ("space", BOX),
        ("num_optima", 0),
        ("num_optima", 2.5),
        ("num_optima", 10**9),
        ("temperature", -1),
        ("temperature", NAN),
        ("maximize", "min"),
        ("c", -0.1),
        ("iteration", 0),
        ("seed", 0.5),
        ("form", "varience"),
        ("observation_noise", -1.0),
        ("observation_noise", NAN),
        ("observation_noise", [1.0, 2.0]),
        ("observation_noise", lambda X: -X[..., 0] - 1),
        ("observation_noise", lambda X: X),
        ("X_pending", X[:, :2]),
        ("X_pending", X * NAN),
        ("X_pending", torch.zeros(5000, 3)),
        ("optimal_inputs", X[:, :2]),
        ("optimal_inputs", X[:0]),
        ("optimal_inputs", X.view(2, 2, 3)),
        ("posterior_transform", Weights(tensor([1, 1]))),
        ("posterior_transform", Weights(tensor([0]))),
        ("posterior_transform", abs),
        ("model", "model"),
    ],
)
def test_acquisition_arguments(name, value):
    with pytest.raises(InputDataError, match=name):
        ROVR(**{"model": gp(), "bounds": BOX, "num_optima": 2} | {name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("choices", X[:0]),
        ("choices", X * NAN),
        ("choices", torch.zeros(1, 3).expand(10**8, 3)),
        ("discrete_dims", [0]),
        ("discrete_dims", {5: [0, 1]}),
        ("discrete_dims", {0: [0, 2]}),
        ("cat_dims", {0: []}),
        ("fixed_features", {0: 7.0}),
        ("fixed_features", {0: NAN}),
        ("inequality_constraints", [([0, 1], [1.0], 0.0)]),
        ("equality_constraints", [([0, 9], [1.0, 1.0], 0.0)]),
        ("nonlinear_inequality_constraints", [lambda x: x[0]]),
        ("nonlinear_inequality_constraints", [(lambda x: x, True)]),
    ],
)
def test_space_arguments(name, value):
    with pytest.raises(InputDataError, match=name):
        SearchSpace(BOX, **{name: value})


@pytest.mark.parametrize(
    "arguments",
    [
        {"inequality_constraints": [([0, 1], [1.0, 1.0], 2.01)]},
        {"equality_constraints": [([0], [1.0], 0.2), ([0], [1.0], 0.3)]},
        {"equality_constraints": [([0], [1.0], 0.5)], "discrete_dims": {0: [0, 1]}},
        {"equality_constraints": [([0], [1.0], 0.5)], "fixed_features": {0: 0.4}},
        {"nonlinear_inequality_constraints": [(lambda x: -1 - x.square().sum(), True)]},
        {"choices": X + 2},
    ],
)
def test_an_empty_space(arguments):
    with pytest.raises(InputDataError, match="space is empty"):
        SearchSpace(BOX, **arguments)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("train_X", X * NAN),
        ("train_X", X[:, :2]),
        ("train_Y", Y[:3]),
        ("train_Y", X),
        ("train_Yvar", -Y),
        ("q", 0),
        ("q", 10**6),
        ("acquisition", "ovr"),
    ],
)
def test_suggest_arguments(name, value):
    with pytest.raises(InputDataError, match=name):
        suggest(**{"train_X": X, "train_Y": Y, "bounds": BOX} | {name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("objective", 3),
        ("objective", lambda X: X),
        ("objective", lambda X: None),
        ("budget", -1),
        ("initial_X", X),
        ("c", -1),
        ("num_optima", 0),
        ("refit_every", 0),
        ("observation_noise", -1),
        ("executor", 4),
        ("make_model", 4),
        ("maximize", "no"),
        ("seed", -1),
    ],
)
def test_optimize_arguments(name, value):
    with pytest.raises(InputDataError, match=name):
        optimize(
            **{"objective": never, "bounds": BOX, "budget": 9, "progress": False} | {name: value}
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: OVR(with_nan_target(), BOX), "model has NaN"),
        (lambda: OVR(gp(X + 1, input_transform=Log10([0])), BOX - 0.5), "model .* NaN"),
        (lambda: OVR(zoo.multi_task().model, BOX), "whose optimum"),
        (lambda: OVR(gp(), optimal_inputs=X)(X[:, :2]), "X has shape"),
        (lambda: OVR(gp(), optimal_inputs=X)(torch.zeros(5000, 3)), "q is 5,000"),
        (lambda: maximize_paths(draw_paths(gp(), 1), unit_box(2)), "bounds has 2 columns"),
        (lambda: draw_paths(gp(), 0), "num_paths"),
        (lambda: theory.error_bound(10, delta=1), "delta"),
        (lambda: theory.num_optima_needed(0), "accuracy"),
    ],
)
def test_other_mistakes(call, message):
    with pytest.raises(InputDataError, match=message):
        call()


def test_a_misspelt_option_is_not_swallowed():
    with pytest.raises(TypeError, match="num_optimas"):
        ROVR(gp(), BOX, num_optimas=3)


@pytest.mark.parametrize(
    ("build", "transform", "message"),
    [
        (lambda: GenericDeterministicModel(lambda X: X[..., :1]), None, "not Gaussian"),
        (lambda: gp(rand(2, 5, 3), rand(2, 5, 1)), None, "batch of"),
        (lambda: gp(input_transform=InputPerturbation(rand(2, 3))), None, "into several"),
        (lambda: zoo.multi_output().model, None, "posterior_transform"),
        (gp, Expectation(n_w=2), "not a weighted sum"),
        (lambda: ModelListGP(gp(), gp(outcome_transform=Log())), Weights(Y[:2]), "not Gaussian"),
    ],
)
@pytest.mark.parametrize("function", [OVR, sample_optima, recommend])
def test_models_without_meaning_are_refused(function, build, transform, message):
    with pytest.raises(UnsupportedError, match=message):
        function(build(), BOX, posterior_transform=transform)


@pytest.mark.filterwarnings("ignore:A not p.d.")  # PairwiseGP factors each joint posterior
def test_preferences_have_an_optimum_but_no_gaussian_observation():
    model = PairwiseGP(X, torch.tensor([[1, 0], [2, 1], [2, 3]]))
    assert sample_optima(model, BOX, 2)[0].shape == (2, 3)
    with pytest.raises(UnsupportedError, match="Gaussian noise"):
        OVR(model, BOX, num_optima=2)


def test_constraints_between_points_of_a_batch_are_refused():
    with pytest.raises(UnsupportedError, match="several points"):
        SearchSpace(BOX, equality_constraints=[(torch.tensor([[0, 0], [1, 0]]), Y[:2], 0.0)])
