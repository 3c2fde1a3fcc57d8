import pickle

import pytest
import torch
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.exceptions import InputDataError, OptimizationWarning
from botorch.models import ModelListGP
from botorch.models.transforms import Log
from botorch.optim import optimize_acqf
from torch.testing import assert_close

from botorch_ovr import OVR, ROVR, SearchSpace, recommend, sample_optima
from botorch_ovr.goal.goal import read_goal
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.sampling.draws import Draws
from botorch_ovr.sampling.optima import find_optima
from botorch_ovr.space.search_space import region_of
from tests import zoo
from tests.beyond.models import KINDS, grid, listed, prior_std, second_below, three_outputs
from tests.oracles import assert_same_law, exact_draws, frequencies, joint, variance_after
from tests.zoo import gp, rand, tensor, unit_box

BOX = unit_box(2)
OUTPUTS = torch.eye(3, dtype=torch.float64)
FIRST = {"posterior_transform": ScalarizedPosteriorTransform(OUTPUTS[0])}
# Each row of weights and its limit: weights @ Y <= limit.
LINEAR = [(tensor([0, 1, 0]), 95.0), (tensor([0, -0.01, 2e3]), -0.5)]


def as_callables(linear):
    return [lambda Y, w=w, limit=limit: Y @ w - limit for w, limit in linear]


def chance_of_violation(model, X, weights, limit):
    std = variance_after(model, X, X[:0], weights).sqrt()
    return torch.special.ndtr((joint(model, X)[0] @ weights - limit) / std)


@pytest.mark.parametrize("kind", ["list", "batched"])
@pytest.mark.parametrize(("q", "pending", "contrast"), [(1, 0, False), (3, 2, False), (2, 1, True)])
def test_the_criterion_equals_dense_conditioning(kind, q, pending, contrast):
    model, optima, X_pending, batch = KINDS[kind](), rand(7, 2), rand(pending, 2), rand(q, 2)
    seen, scale = torch.cat([X_pending, batch]), prior_std(model)
    options = {"constraints": as_callables(LINEAR), "X_pending": X_pending, "contrast": contrast}
    acq = OVR(model, optimal_inputs=optima, **FIRST, **options)

    expected = variance_after(model, optima, seen, OUTPUTS[0], reference=acq._reference).sqrt()
    for weights, limit in LINEAR:
        relevance = (2 * chance_of_violation(model, optima, weights, limit)).clamp_max(1)
        assert 0.05 < relevance.mean() < 0.95
        std = variance_after(model, optima, seen, weights).sqrt()
        expected += relevance * std * scale[0] / (weights * scale).norm()
    assert_close(acq.criterion(batch), expected.mean().view(1), rtol=1e-6, atol=0)


def test_correlated_outputs_share_what_is_observed():
    case = zoo.multi_task_as_outputs()
    optima, batch, (first, second) = rand(5, 2), rand(2, 2), torch.eye(2, dtype=torch.float64)
    options = {"posterior_transform": ScalarizedPosteriorTransform(first)}
    acq = OVR(case.model, optimal_inputs=optima, constraints=[second_below(10.0)], **options)
    relevance = (2 * chance_of_violation(case.model, optima, second, 10.0)).clamp_max(1)
    stds = [variance_after(case.model, optima, batch, w).sqrt() for w in (first, second)]
    expected = (stds[0] + relevance * stds[1]).mean()
    assert_close(acq.criterion(batch)[0], expected, rtol=1e-6, atol=0)


@pytest.mark.parametrize("kind", KINDS)
def test_a_constraint_that_never_binds_leaves_plain_ovr(kind):
    model, X, idle = KINDS[kind](), rand(6, 2, 2), {"constraints": [second_below(1e4)]}
    constrained = ROVR(model, BOX, num_optima=8, c=0.1, **FIRST, **idle)
    plain = ROVR(model, optimal_inputs=constrained.optimal_inputs, c=0.1, **FIRST)
    assert_close(constrained(X), plain(X))
    best = recommend(model, BOX, **FIRST)
    assert_close(recommend(model, BOX, **FIRST, **idle), best, atol=1e-4, rtol=0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("limit", [95.0, 50.0], ids=["mostly feasible", "mostly infeasible"])
def test_the_optima_follow_the_law_of_exact_joint_draws(kind, limit):
    model, choices = KINDS[kind](), rand(7, 2)
    draws = exact_draws(model, choices, 20_000)
    excess = (draws[..., 1] - limit).clamp_min(0)
    best = torch.where(excess == 0, draws[..., 0], -1e6 - excess).argmax(-1)
    space, constraints = SearchSpace(choices=choices), [second_below(limit)]
    found, _ = sample_optima(model, space=space, num_optima=2000, constraints=constraints, **FIRST)
    assert_same_law(frequencies(found, choices), frequencies(choices[best], choices), 2000)


@pytest.mark.parametrize(
    "constraints",
    [
        [second_below(80.0)],
        as_callables(LINEAR),
        [lambda Y: (Y[..., 1] - 90).square() - 25],
        [second_below(-500.0)],
    ],
    ids=["one", "two", "a band", "never feasible"],
)
def test_each_optimum_beats_brute_force_on_its_own_draw(constraints):
    goal = read_goal(LatentGP(listed()), *FIRST.values(), True, constraints)
    draws = Draws(goal.gp, goal.used, 40, 1.0)
    found = goal.gp.to_y(find_optima(draws, goal, region_of(SearchSpace(BOX))).latent)
    everywhere = goal.gp.to_y(draws.at(grid(70)))

    def violation(Y):
        return sum(constraint(Y).clamp_min(0) for constraint in constraints)

    least = violation(everywhere).amin(-1)
    best = everywhere[..., 0].where(violation(everywhere) == 0, -torch.inf).amax(-1)
    assert (violation(found)[least == 0] == 0).all()
    as_good = (violation(found) <= least * 1.001) & (found[:, 0] >= best - 0.01)
    assert as_good.double().mean() >= 0.9


@pytest.mark.parametrize("output", [0, 1])
@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_rescaling_one_output_does_not_change_the_suggestion(output, factor):
    X = rand(10, 2)

    def suggestion(units):
        model, limit = listed(X, three_outputs(X) * units), 85 * units[1]
        acq = ROVR(model, BOX, constraints=[second_below(limit)], seed=0, **FIRST)
        return optimize_acqf(acq, BOX, 1, 4, batch_initial_conditions=acq.initial_conditions(4))[0]

    units = torch.ones(3, dtype=torch.float64)
    assert_close(suggestion(units), suggestion(factor ** OUTPUTS[output]), atol=2e-3, rtol=0)


def test_a_closed_loop_that_starts_without_a_feasible_point_reaches_the_optimum():
    def outcomes(X):
        """The optimum is where the disc of radius 0.15 around (0.75, 0.7) has the least x0."""
        return torch.stack([-X[:, 0], (X - tensor([0.75, 0.7])).square().sum(-1)], dim=-1)

    options = {
        "posterior_transform": ScalarizedPosteriorTransform(tensor([1, 0])),
        "constraints": [second_below(0.15**2)],
    }
    X = 0.45 * rand(5, 2)
    for _ in range(16):
        model = gp(
            X,
            outcomes(X),
            train_Yvar=1e-5 * outcomes(X).var(0).expand_as(X),
            lengthscale=(0.9, 0.9),
        )
        acq = ROVR(model, BOX, num_optima=16, **options)
        starts = acq.initial_conditions(3)
        X = torch.cat([X, optimize_acqf(acq, BOX, 1, 3, batch_initial_conditions=starts)[0]])
    objective, distance = outcomes(recommend(model, BOX, **options).unsqueeze(0))[0]
    assert objective > -0.61 and distance <= 0.15**2


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("probability", [0.5, 0.9, 0.99])
def test_the_recommendation_is_the_best_that_is_feasible_with_the_stated_probability(
    kind, probability
):
    model, linear = KINDS[kind](), [(OUTPUTS[1], 110.0), (OUTPUTS[2], 3e-4)]

    def mean_and_chance(X):
        distribution = model.posterior(X.unsqueeze(1)).distribution
        mean = distribution.mean[:, 0].detach()
        std = distribution.covariance_matrix.detach().diagonal(dim1=-2, dim2=-1).sqrt()
        return mean[:, 0], torch.special.ndtr((tensor([110, 3e-4]) - mean[:, 1:]) / std[:, 1:])

    options = {"constraints": as_callables(linear), "feasible_probability": probability}
    mean, chance = mean_and_chance(recommend(model, BOX, **FIRST, **options).unsqueeze(0))
    means, chances = mean_and_chance(grid(60))
    sampling_error = 0.05 * (probability * (1 - probability)) ** 0.5
    assert chance.prod() >= probability - sampling_error
    assert mean >= means[chances.prod(-1) >= probability + sampling_error].max() - 0.01


def test_a_recommendation_that_is_not_likely_feasible_says_so():
    with pytest.warns(OptimizationWarning, match="No point meets the constraints"):
        best = recommend(listed(), BOX, constraints=[second_below(20.0)], **FIRST)
    mean = listed().posterior(torch.cat([best.unsqueeze(0), grid(20)])).mean[:, 1]
    assert mean[0] < mean.quantile(0.1)


def test_a_constraint_reads_a_log_output_in_the_units_of_y():
    X = rand(25, 2)
    cost = gp(X, (6 * X[:, :1]).exp(), outcome_transform=Log(), lengthscale=(1.5, 1.5))
    cost.likelihood.noise = 1e-4
    model = ModelListGP(gp(X, X[:, :1], lengthscale=(1.5, 1.5)), cost)
    options = {"posterior_transform": ScalarizedPosteriorTransform(tensor([1, 0]))}
    acq = OVR(model, BOX, constraints=[second_below(20.0)], **options)
    assert_close(acq.optimal_inputs[:, 0].median(), tensor(20.0).log() / 6, atol=0.02, rtol=0)


def test_an_ensemble_can_be_constrained():
    model = ModelListGP(zoo.saas().model, zoo.saas().model)
    options = {"posterior_transform": ScalarizedPosteriorTransform(tensor([1, 0]))}
    optima, batch = rand(5, 3), rand(2, 3)
    acq = OVR(model, optimal_inputs=optima, constraints=[second_below(-1e3)], **options)
    stds = [variance_after(part, optima, batch).sqrt().mean() for part in model.models]
    scales = [
        part.outcome_transform.stdvs.item() * part.covar_module.outputscale.mean().sqrt()
        for part in model.models
    ]
    assert_close(acq.criterion(batch)[0], stds[0] + stds[1] * scales[0] / scales[1])
    sampled = OVR(model, unit_box(3), num_optima=8, constraints=[second_below(10.0)], **options)
    assert sampled(rand(4, 2, 3)).shape == (4,)


def test_gradients_are_right_and_a_lambda_does_not_keep_it_from_pickling():
    acq = ROVR(listed(), BOX, num_optima=8, constraints=as_callables(LINEAR), c=0.1, **FIRST)
    X = rand(2, 2, 2).requires_grad_()
    assert torch.autograd.gradcheck(acq, X)
    assert_close(pickle.loads(pickle.dumps(acq))(X), acq(X))


def test_float32():
    model = listed().float()
    first = {"posterior_transform": ScalarizedPosteriorTransform(OUTPUTS[0].float())}
    constraints = [lambda Y: Y @ torch.tensor([0.0, 1.0, 0.0]) - 90]
    acq = OVR(model, BOX.float(), num_optima=8, constraints=constraints, **first)
    twin = OVR(listed(), optimal_inputs=acq.optimal_inputs, constraints=[second_below(90)], **FIRST)
    X = rand(5, 1, 2)
    assert_close(acq(X.float()), twin(X).float(), atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (second_below(1.0), "not a list of functions"),
        ([(torch.tensor([0]), tensor([1.0]), 0.5)], "belong in a SearchSpace"),
        ([lambda Y: Y[..., 5]], r"constraints\[0\] raised IndexError"),
        ([lambda Y: Y[:, 0]], r"constraints\[0\] turned shape"),
        ([second_below(1.0), lambda Y: Y[..., 1] > 3], r"constraints\[1\] returned torch.bool"),
        ([lambda Y: Y[..., 0].log()], "NaN or infinite"),
    ],
)
def test_a_malformed_constraint_is_refused(constraints, message):
    with pytest.raises(InputDataError, match=message):
        OVR(listed(), BOX, constraints=constraints, **FIRST)


@pytest.mark.parametrize("probability", [0, 1, 95, 0.99999, "high"])
def test_a_malformed_probability_is_refused(probability):
    with pytest.raises(InputDataError, match="feasible_probability"):
        recommend(listed(), BOX, feasible_probability=probability, **FIRST)
