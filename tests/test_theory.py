import math
from functools import partial

import pytest
import torch

from botorch_ovr import OVR, SearchSpace, sample_optima, theory
from tests.zoo import gp, rand


def test_the_schedule_is_the_papers():
    assert theory.regularization_schedule(10, 4) == pytest.approx(0.1 / math.log(math.e + 10) ** 4)
    assert theory.regularization_schedule(1000, 5000) == 0


def test_the_finite_bound_inverts_the_two_sided_union_bound():
    error = theory.error_bound(200, delta=0.01, num_points=50, prior_std=3) / 3
    assert 50 * 2 * math.exp(-2 * 200 * error**2) == pytest.approx(0.01)


def test_the_continuous_bound_is_the_finite_one_on_a_net_plus_its_mesh():
    lipschitz = theory.error_lipschitz_constant(
        4, noise_variance=0.25, kernel_lipschitz=1, std_lipschitz=2
    )
    assert lipschitz == 2 * (1 + 2 / 0.5) + 2 / 0.25
    on_net = theory.error_bound(100, num_points=(2 * 3 * 10 * 18) ** 3)
    assert theory.continuous_error_bound(100, dim=3, lipschitz=18) == pytest.approx(on_net + 0.1)


@pytest.mark.parametrize(
    "bound", [theory.error_bound, partial(theory.continuous_error_bound, dim=2, lipschitz=50)]
)
def test_the_number_needed_is_the_least_that_is_enough(bound):
    count = theory.num_optima_needed(0.05, bound)
    assert bound(count) <= 0.05 < bound(count - 1)


def test_the_bound_holds_on_a_real_model():
    model, grid = gp(Y=rand(8, 1), outcome_transform=None), rand(20, 3)
    optima, _ = sample_optima(model, space=SearchSpace(choices=grid), num_optima=2000)
    limit, *estimates = (
        OVR(model, optimal_inputs=X).criterion(grid.unsqueeze(1))
        for X in (optima, *optima.split(100))
    )
    assert (torch.stack(estimates) - limit).abs().max() < theory.error_bound(100, num_points=20)
