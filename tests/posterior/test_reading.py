import copy
import pickle

import pytest
import torch
from botorch.models import ModelListGP
from torch.testing import assert_close

from botorch_ovr import OVR
from botorch_ovr.model.fit import Fit, is_private
from botorch_ovr.model.gp import carrying
from botorch_ovr.posterior.latent_gp import LatentGP
from tests.oracles import joint, variance_after
from tests.zoo import gp, rand, two_outputs, wavy


@pytest.mark.parametrize("listed", [False, True])
def test_a_private_model_is_read_in_place_and_left_as_it_was(listed):
    parts = [gp(), gp()] if listed else [gp()]
    model = ModelListGP(*parts).eval() if listed else parts[0]
    X, expected = rand(5, 3), LatentGP(model)
    carrying(parts, Fit(), private=True)
    read = LatentGP(model)
    assert [m.covar_module for m in read.models] == [m.covar_module for m in parts]
    assert not read.mean(X).requires_grad
    assert_close(read.to_y(read.mean(X)), expected.to_y(expected.mean(X)), rtol=0, atol=0)
    assert_close(read.to_y(read.mean(X)), model.posterior(X).mean)
    assert all(parameter.requires_grad for parameter in model.parameters())


def test_no_copy_of_a_private_model_is_private():
    model = carrying([gp()], Fit(), private=True)
    assert is_private(model)
    assert not is_private(copy.deepcopy(model))
    assert not is_private(pickle.loads(pickle.dumps(model)))


@pytest.mark.parametrize("fixed_noise", [False, True])
@pytest.mark.parametrize("outcomes", [wavy, two_outputs])
def test_repeated_rows_are_merged_and_change_no_answer(fixed_noise, outcomes):
    X = rand(6, 3)[torch.arange(40) % 7 % 6]
    Y = outcomes(X) + torch.randn_like(outcomes(X))
    model = gp(X, Y, train_Yvar=0.05 + torch.rand_like(Y) if fixed_noise else None)
    read, points = LatentGP(model), rand(7, 3)
    assert read.blocks[0].process.factor.shape == (1, 6, 6)
    assert read.num_observations == 40
    assert_close(read.to_y(read.mean(points)), joint(model, points)[0][0])
    if outcomes is wavy:
        expected = variance_after(model, points[:5], points[5:], None).sqrt().mean()
        assert_close(OVR(model, optimal_inputs=points[:5]).criterion(points[5:])[0], expected)


def test_a_model_too_large_for_one_strip_has_its_own_mean():
    X = rand(1100, 3)
    model = gp(X)
    read = LatentGP(model)
    with torch.no_grad():
        assert_close(read.to_y(read.mean(X)), model.posterior(X).mean)
