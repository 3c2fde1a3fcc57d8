"""Input that is valid, but would give an answer that the user did not mean."""

import pandas as pd
import pytest
import torch
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.exceptions import InputDataError, InputDataWarning

from botorch_ovr import (
    OVR,
    MultiObjectiveOVR,
    fit_gp,
    optimize,
    recommend,
    sample_optima,
    sample_regret,
    suggest,
)
from tests.beyond.models import listed
from tests.zoo import gp, rand, tensor, unit_box

BOX = unit_box(2)


@pytest.mark.parametrize("function", [OVR, recommend, sample_optima, sample_regret])
def test_a_model_that_was_fitted_to_minimise_warns_when_it_is_maximised(function):
    X = rand(6, 2)
    model = fit_gp(X, X.sum(-1), BOX, maximize=False)
    with pytest.warns(InputDataWarning, match="Pass maximize=False here too"):
        function(model, BOX)
    function(model, BOX, maximize=False)
    function(model, BOX, posterior_transform=ScalarizedPosteriorTransform(tensor([-1.0])))


def test_bounds_in_other_units_than_the_data_warn():
    X = rand(6, 2) * tensor([1, 150]) + tensor([0, 300])
    with pytest.warns(InputDataWarning, match="input 1 the range 0 to 1"):
        suggest(X, X[:, 0], BOX)
    recommend(gp(rand(6, 2)), [[0.5, 1.5], [0.5001, 2.0]])


def test_a_negated_reference_point_warns():
    options = {"objectives": [0, 1], "maximize": [True, False], "num_optima": 2}
    with pytest.warns(InputDataWarning, match=r"ref_point\[1\] is -120"):
        MultiObjectiveOVR(listed(), BOX, ref_point=[0, -120], **options)
    MultiObjectiveOVR(listed(), BOX, ref_point=[0, 10], **options)


def test_tables_that_are_sorted_differently_are_refused():
    table = pd.DataFrame({"a": [0.1, 0.5, 0.9], "b": [0.3, 0.2, 0.8], "y": [3.0, 1.0, 2.0]})
    X, Y = table[["a", "b"]], table["y"].sort_values()
    for function in (suggest, fit_gp):
        with pytest.raises(InputDataError, match="train_X and train_Y have the same index"):
            function(X, Y, BOX)
    with pytest.raises(InputDataError, match="initial_X and initial_Y have the same index"):
        optimize(pytest.fail, BOX, budget=1, initial_X=X, initial_Y=Y)


def test_a_batch_does_not_repeat_an_optimum_in_a_corner_unless_noise_is_known():
    X = rand(12, 2)
    batch = suggest(X, X.square().sum(-1) + 0.05 * torch.randn(12), BOX, q=4, X_pending=[[1, 1]])
    assert torch.pdist(torch.cat([batch, tensor([[1, 1]])])).min() > 0
