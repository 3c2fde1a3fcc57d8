"""Seeded random models, units and spaces."""

import random

import pytest
import torch
from botorch.models.transforms import Normalize, Standardize
from botorch.models.transforms.input import ChainedInputTransform, InputStandardize
from gpytorch import kernels, means
from torch.testing import assert_close

from botorch_ovr import OVR, ROVR, SearchSpace, recommend
from tests import zoo
from tests.oracles import variance_after
from tests.zoo import rand, tensor


def random_kernel(pick, depth=2):
    if depth and pick.random() < 0.6:
        left, right = random_kernel(pick, depth - 1), random_kernel(pick, depth - 1)
        return pick.choice([left + right, left * right, kernels.ScaleKernel(left)])
    dims = pick.sample(range(3), pick.randint(1, 3))
    options = {"active_dims": dims} | pick.choice([{}, {"ard_num_dims": len(dims)}])
    kind = pick.choice(
        [kernels.RBFKernel, kernels.MaternKernel, kernels.RQKernel, kernels.PeriodicKernel]
    )
    return kind(**options)


@pytest.fixture(params=range(16))
def problem(request):
    pick = random.Random(request.param)
    torch.manual_seed(request.param)
    width = 10 ** (8 * rand(3) - 4)
    bounds = torch.stack([width * (rand(3) - 0.5) * 100, width]).cumsum(0)
    U = rand(pick.randint(3, 12), 3)
    transform = pick.choice(
        [
            Normalize(3, bounds=bounds),
            InputStandardize(3),
            ChainedInputTransform(normalize=Normalize(3, bounds=bounds), warp=zoo.warp()),
        ]
    )
    Y = zoo.wavy(U) * 10 ** pick.uniform(-6, 6)
    model = zoo.gp(
        torch.lerp(*bounds, U),
        Y,
        train_Yvar=pick.choice([None, Y.var() * (0.001 + rand(len(U), 1))]),
        covar_module=random_kernel(pick),
        mean_module=pick.choice([means.ConstantMean(), means.ZeroMean(), means.LinearMean(3)]),
        input_transform=transform,
        outcome_transform=Standardize(1),
    )
    middle = bounds.mean(0)
    space = pick.choice(
        [
            {},
            {"fixed_features": {1: middle[1].item()}},
            {"discrete_dims": {0: [bounds[0, 0], middle[0], bounds[1, 0]]}},
            {"equality_constraints": [(torch.arange(3), 1 / width, (middle / width).sum())]},
            {"inequality_constraints": [(torch.arange(3), 1 / width, (middle / width).sum())]},
        ]
    )
    return model, SearchSpace(bounds, **space)


def test_the_two_routes_agree(problem):
    model, space = problem
    fast = ROVR(model, space=space, num_optima=6, X_pending=space.sample(1), c=0.05)
    general = ROVR(
        zoo.on_general_route(model),
        optimal_inputs=fast.optimal_inputs,
        X_pending=fast.X_pending,
        c=0.05,
    )
    assert (fast.route, general.route) == ("fast", "general")
    assert space.contains(fast.optimal_inputs).all()
    X = space.sample(8).view(4, 2, 3).requires_grad_()
    assert_close(fast.criterion(X), general.criterion(X), rtol=1e-6, atol=0)
    slopes = [
        torch.autograd.grad(acq(X).sum(), X)[0] * space.bounds.diff(dim=0)
        for acq in (fast, general)
    ]
    assert_close(*slopes, rtol=1e-5, atol=1e-7)


def test_more_points_never_raise_the_std_and_their_order_does_not_matter(problem):
    model, space = problem
    acq, X = OVR(model, optimal_inputs=space.sample(6)), space.sample(5)
    before = variance_after(model, acq.optimal_inputs, X[:0]).sqrt().mean(-1)
    stds = torch.cat([before, *(acq.criterion(X[:q]) for q in range(1, 6))])
    assert (stds.diff() <= 1e-9 * before).all() and (stds > 0).all()
    regularized = ROVR(model, optimal_inputs=acq.optimal_inputs, c=0.1)
    assert_close(regularized(X), regularized(X[torch.randperm(5)]))


def test_both_routes_recommend_equally_good_points():
    model, bounds = zoo.gp(), tensor([[0, 0, 0], [1, 1, 1]])
    points = [recommend(m, bounds) for m in (model, zoo.on_general_route(model))]
    assert_close(*model.posterior(torch.stack(points)).mean)
