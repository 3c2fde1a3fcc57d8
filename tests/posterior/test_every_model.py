import copy
import pickle
from pathlib import Path

import pytest
import torch
from torch.testing import assert_close

from botorch_ovr import OVR, ROVR, SearchSpace, draw_paths, recommend, sample_optima
from tests.oracles import assert_same_law, exact_draws, frequencies, joint, variance_after
from tests.zoo import CASES

MANUAL = (Path(__file__).parents[2] / "docs" / "models.md").read_text(encoding="utf-8")
TABLE = MANUAL.split("### Supported models")[1].split("\n\n")[2].splitlines()[2:]
ROUTES = {
    name: route
    for line in TABLE
    for route, cell in zip(("fast", "general"), line.strip("| ").split(" | ")[1:], strict=True)
    for name in cell.split("; ")
}


@pytest.fixture(params=CASES)
def name(request):
    return request.param


@pytest.fixture
def case(name):
    return CASES[name]()


def scalarized(case, values):
    return values[..., 0] if case.weights is None else values @ case.weights


def test_the_manual_lists_exactly_the_models_that_are_tested():
    assert set(ROUTES) == set(CASES)


@pytest.mark.parametrize(("q", "pending"), [(1, 0), (3, 2)])
def test_the_criterion_equals_dense_conditioning(name, case, q, pending):
    optima, X_pending = case.points(5), case.points(pending)
    X = case.points(2 * q).view(2, q, -1)
    acq = OVR(case.model, optimal_inputs=optima, X_pending=X_pending, **case.options)
    expected = [
        variance_after(case.model, optima, torch.cat([X_pending, batch]), case.weights)
        .sqrt()
        .mean()
        for batch in X
    ]
    assert acq.route == ROUTES[name]
    assert_close(acq.criterion(X), torch.stack(expected), rtol=1e-6, atol=0)


def test_the_gradient_matches_finite_differences(case):
    acq = ROVR(case.model, optimal_inputs=case.points(3), c=0.1, **case.options)
    X = case.points(2)
    smooth = [j for j in range(X.shape[1]) if j not in case.levels]

    def value(x):
        return acq(X.index_copy(1, torch.tensor(smooth), x))

    assert torch.autograd.gradcheck(value, X[:, smooth].requires_grad_())


def test_the_optima_follow_the_law_of_exact_joint_draws(case):
    grid = case.points(40, at_target=True).unique(dim=0)
    # The six best points have close means, so the law among them is far from a certainty.
    grid = grid[scalarized(case, joint(case.model, grid)[0].mean(0)).topk(6).indices]
    best = scalarized(case, exact_draws(case.model, grid, 40_000)).argmax(-1)
    space = SearchSpace(choices=grid)
    optima, _ = sample_optima(case.model, space=space, num_optima=3000, **case.options)
    assert_same_law(frequencies(optima, grid), frequencies(grid[best], grid), 3000)


def test_sampling_stays_in_the_space_and_leaves_the_model_alone(case):
    X = case.points(4)
    state, before = copy.deepcopy(case.model.state_dict()), joint(case.model, X)
    trainable = [p.requires_grad for p in case.model.parameters()]
    acq = ROVR(case.model, space=case.space, num_optima=8, **case.options)
    best = recommend(case.model, space=case.space, **case.options)

    space = SearchSpace(case.bounds, cat_dims=case.levels, fixed_features=case.target)
    assert space.contains(acq.optimal_inputs).all() and space.contains(best)
    rivals = torch.cat([best.unsqueeze(0), case.points(200, at_target=True)])
    means = scalarized(case, joint(case.model, rivals)[0].mean(0))
    assert means[0] >= means.max() - 1e-6
    assert acq(X.unsqueeze(1)).shape == (4,)
    assert_close(case.model.state_dict(), state, rtol=0, atol=0)
    assert_close(joint(case.model, X), before, rtol=0, atol=0)
    assert [p.requires_grad for p in case.model.parameters()] == trainable


def test_cold_paths_are_the_posterior_mean_in_the_units_of_y(name, case):
    if name == "`MultiTaskGP`, tasks as outputs":
        pytest.skip("draw_paths has no bounds to show that the task column is left out.")
    X = case.points(5)
    mean = scalarized(case, joint(case.model, X)[0])
    paths = draw_paths(case.model, len(mean), temperature=0, **case.options)
    assert_close(paths(X), mean.exp() if name in ("`Log`", "Chain of outcome transforms") else mean)


@pytest.mark.parametrize("name", ["Default", "`MixedSingleTaskGP`", "`ModelListGP`", "Linear"])
def test_copies_give_the_same_values(case):
    acq = ROVR(case.model, case.bounds, num_optima=4, X_pending=case.points(1), **case.options)
    X = case.points(6).view(3, 2, -1)
    value = acq(X.clone().requires_grad_()).detach()
    other = ROVR(case.model, case.bounds, num_optima=4, X_pending=acq.X_pending, **case.options)
    other.load_state_dict(acq.state_dict())
    twins = [copy.deepcopy(acq), other]
    try:
        pickle.dumps(case.model)
    except (AttributeError, pickle.PicklingError):
        pass  # some of GPyTorch's priors hold local functions
    else:
        twins.append(pickle.loads(pickle.dumps(acq)))
    for twin in twins:
        assert_close(twin(X), value)
    assert_close(copy.deepcopy(acq).to(torch.float32)(X.float()), value.float(), rtol=1e-3, atol=0)
