"""The gain over boxes, against counting cells and against BoTorch's hypervolume of samples."""

import itertools

import numpy as np
import pytest
import torch
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.models import ModelListGP, SingleTaskGP
from botorch.utils.multi_objective.box_decompositions import NondominatedPartitioning
from botorch.utils.sampling import draw_sobol_normal_samples
from torch.testing import assert_close

from botorch_ovr import ROVR, MultiObjectiveOVR, SearchSpace, fit_gp
from botorch_ovr.acquisition.improvement.boxes import free_boxes, latent_limits
from botorch_ovr.defaults import SETTINGS_BY_GOAL
from botorch_ovr.goal.goal import read_pareto_goal
from botorch_ovr.posterior.latent_gp import LatentGP

BOX = torch.tensor([[0.0, 0.0], [1.0, 1.0]], dtype=torch.double)
X, QUERIES = SearchSpace(BOX).sample(9, seed=0), SearchSpace(BOX).sample(24, seed=1)
Y = -torch.cdist(X, X.new_tensor([[0.2, 0.3], [0.8, 0.4], [0.5, 0.9], [0.5, 0.4]])).square()
ALONE = {"harvest": 1.0, "temperature": 1.0, "seed": 0}


def exact_model(Y):
    models = [SingleTaskGP(X, y, torch.full_like(y, 2e-6) * y.var()) for y in Y.split(1, dim=-1)]
    for model in models:
        model.covar_module.lengthscale = 0.3
    return ModelListGP(*models).eval()


def marginal_samples(model):
    posterior = model.posterior(QUERIES.unsqueeze(1))
    normals = draw_sobol_normal_samples(model.num_outputs, 2**13, dtype=torch.double, seed=0)
    return (posterior.mean + posterior.variance.sqrt() * normals).detach()


def gain(samples, front, reference):
    lower, upper = NondominatedPartitioning(reference, front).get_hypercell_bounds()
    return (samples.unsqueeze(-2).minimum(upper) - lower).clamp_min(0).prod(-1).sum(-1)


def assert_same_gain(acquisition, expected, rtol=0.03):
    ours = acquisition(QUERIES.unsqueeze(1)).exp().detach()
    assert (expected > 0.1 * expected.max()).sum() > 3
    assert_close(ours, expected, rtol=rtol, atol=0.01 * expected.max())


@pytest.mark.parametrize("size", [1, 2, 3])
def test_the_boxes_hold_each_free_cell_once(size):
    random = np.random.default_rng(size)
    cells = np.array(list(itertools.product(range(6), repeat=size)))[:, None]
    for _ in range(30):
        points = random.integers(0, 6, (random.integers(1, 9), size))
        lower, upper = free_boxes(points, 6)
        held = ((lower <= cells) & (cells < upper)).all(-1).sum(-1)
        assert np.array_equal(held, ~(cells < points).all(-1).any(-1))


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("limit", ["none", "another output", "an objective"])
def test_the_gain_is_the_mean_hypervolume_that_samples_add(count, limit):
    signs = X.new_tensor([1.0, -1.0, 1.0, 1.0])
    model, reference = exact_model(Y * signs), torch.full((count,), -0.6).double()
    constraints = {
        "none": [],
        "another output": [lambda y: -0.2 - y[..., 3]],
        "an objective": [lambda y: 3 * y[..., 1] - 1.2, lambda y: y[..., 0] + 0.05],
    }[limit]

    def feasible(y):
        return sum((c(y) > 0 for c in constraints), torch.zeros(y.shape[:-1])) == 0

    samples = marginal_samples(model)
    gains = gain((samples * signs)[..., :count], Y[feasible(Y * signs), :count], reference)
    acquisition = MultiObjectiveOVR(
        model,
        BOX,
        objectives=list(range(count)),
        maximize=(signs[:count] > 0).tolist(),
        ref_point=reference * signs[:count],
        constraints=constraints,
        **ALONE,
    )
    assert_same_gain(acquisition, (gains * feasible(samples)).mean(-1))


def test_one_objective_gains_its_improvement_where_it_is_feasible():
    model = exact_model(Y[:, :2])
    first = ScalarizedPosteriorTransform(X.new_tensor([1.0, 0.0]))
    constraints = [lambda y: -0.25 - y[..., 1]]
    samples, best = marginal_samples(model), Y[Y[:, 1] > -0.25, 0].max()
    expected = ((samples[..., 0] - best).clamp_min(0) * (samples[..., 1] > -0.25)).mean(-1)
    acquisition = ROVR(model, BOX, posterior_transform=first, constraints=constraints, **ALONE)
    assert_same_gain(acquisition, expected)


def test_a_warped_objective_counts_in_its_own_units():
    steep = -(-12 * Y[:, :2]).exp()
    model = fit_gp(X, steep, BOX, train_Yvar=torch.zeros_like(steep), maximize=[True, True])
    gp, reference = LatentGP(model, BOX), X.new_tensor([-60.0, -60.0])
    assert all(gp.bent)
    latent = ModelListGP(*gp.models)
    expected = gain(gp.to_y(marginal_samples(latent)), steep, reference).mean(-1)
    # Within an interval between two edges, the warp is taken to be straight.
    assert_same_gain(MultiObjectiveOVR(model, BOX, ref_point=reference, **ALONE), expected, 0.1)


@pytest.mark.parametrize(
    "constraint",
    [lambda y: y[..., 2] + y[..., 3], lambda y: y[..., 2].abs() - 0.3, lambda y: y[..., 2] * 0],
)
def test_a_constraint_that_is_no_bound_on_one_output_is_sampled(constraint):
    goal = read_pareto_goal(LatentGP(exact_model(Y), BOX), [0, 1], True, None, [constraint])
    assert latent_limits(goal) is None


def test_the_slope_is_finite_also_at_the_data():
    acquisition = MultiObjectiveOVR.tuned(exact_model(Y[:, :3]), BOX, seed=0)
    points = torch.cat([X, QUERIES]).unsqueeze(1).requires_grad_()
    assert torch.autograd.grad(acquisition(points).sum(), points)[0].isfinite().all()


def test_tuned_takes_the_settings_of_suggest_and_options_override_them():
    model, settings = exact_model(Y[:, :2]), SETTINGS_BY_GOAL["objectives"]
    ours = MultiObjectiveOVR.tuned(model, BOX, seed=0, num_optima=5)
    plain = MultiObjectiveOVR(model, BOX, **{**settings, "seed": 0, "num_optima": 5})
    assert len(ours.optimal_inputs) == 5
    assert_close(ours(QUERIES.unsqueeze(1)), plain(QUERIES.unsqueeze(1)))
