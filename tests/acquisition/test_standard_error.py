import pytest
import torch
from torch.testing import assert_close

from botorch_ovr import OVR, ROVR, SearchSpace
from tests.oracles import variance_after
from tests.zoo import gp, rand


def test_it_is_that_of_the_dense_terms():
    model, optima, X, baseline = gp(), rand(9, 3), rand(2, 3), rand(3, 3)
    acq = ROVR(model, optimal_inputs=optima, c=0.3)
    own, other = (variance_after(model, optima, batch)[0].sqrt() for batch in (X, baseline))
    assert_close(acq.standard_error(X)[0], own.std() / 3)
    assert_close(acq.standard_error(X, baseline)[0], (own - other).std() / 3)
    assert OVR(model, optimal_inputs=optima[:1]).standard_error(X).isinf().all()


@pytest.mark.parametrize("paired", [False, True])
def test_it_matches_the_scatter_of_the_criterion_over_seeds(paired):
    model, space, X = gp(), SearchSpace(choices=rand(50, 3)), rand(4, 1, 3)
    values, errors = [], []
    for seed in range(150):
        acq = OVR(model, space=space, num_optima=32, seed=seed)
        criterion = acq.criterion(X)
        values.append(criterion[1:] - paired * criterion[0])
        errors.append(acq.standard_error(X[1:], X[0] if paired else None))
    reported = torch.stack(errors).square().mean(0).sqrt()
    assert_close(reported, torch.stack(values).std(0), rtol=0.2, atol=0)
