import math

import pytest
import torch
from botorch.acquisition import qNegIntegratedPosteriorVariance
from botorch.acquisition.objective import PosteriorTransform, ScalarizedPosteriorTransform
from botorch.models import ModelListGP
from botorch.models.transforms import Log, Power
from botorch.posteriors import GPyTorchPosterior
from torch.testing import assert_close

from botorch_ovr import OVR, ROVR, recommend
from tests import zoo
from tests.oracles import joint, variance_after
from tests.zoo import gp, rand, tensor, unit_box


def agree(found, expected):
    assert_close(found.squeeze(), expected.detach().squeeze(), rtol=1e-6, atol=0)


@pytest.mark.parametrize("q", [1, 4])
def test_the_criterion_equals_botorchs_own_conditioning(q):
    model, optima, X = gp(), rand(7, 3), rand(q, 3)
    model.posterior(X)
    conditioned = model.condition_on_observations(X, rand(q, 1))
    expected = conditioned.posterior(optima).variance.sqrt().mean()
    agree(OVR(model, optimal_inputs=optima).criterion(X), expected)


def test_the_variance_form_is_the_integrated_posterior_variance_at_the_optima():
    model, optima, X = gp(), rand(7, 3), rand(5, 2, 3)
    expected = -qNegIntegratedPosteriorVariance(model, mc_points=optima)(X)
    agree(OVR(model, optimal_inputs=optima, form="variance").criterion(X), expected)


@pytest.mark.parametrize("pending", [0, 2])
def test_the_value_is_the_share_of_the_uncertainty_that_x_removes(pending):
    model, X, X_pending = gp(), rand(5, 2, 3), rand(pending, 3)
    acq = ROVR(model, unit_box(3), X_pending=X_pending, num_optima=8)
    before = variance_after(model, acq.optimal_inputs, X_pending).sqrt().mean()
    agree(acq(X), (before - acq.criterion(X)) / before)


@pytest.mark.parametrize("shape", [(), (1,), (4,), (2, 3), (0,), (3000,)])
def test_any_batch_shape_gives_the_values_of_its_batches(shape):
    acq, X = ROVR(gp(), optimal_inputs=rand(200, 3)), rand(*shape, 2, 3)
    values = acq(X)
    assert values.shape == (shape or (1,))
    for batch, value in zip(X.view(-1, 2, 3)[-3:], values.flatten()[-3:], strict=True):
        agree(value, acq(batch))


def test_a_pending_point_counts_like_a_point_of_the_batch():
    acq, X = OVR(gp(), optimal_inputs=rand(6, 3)), rand(4, 3)
    alone, together = acq.criterion(X[:1]), acq.criterion(X)
    acq.set_X_pending(X[1:])
    agree(acq.criterion(X[:1]), together)
    acq.X_pending = None
    agree(acq.criterion(X[:1]), alone)


@pytest.mark.parametrize("name", ["Default", "`ModelListGP`", "`MultiTaskGP`, tasks as outputs"])
@pytest.mark.parametrize("q", [1, 3])
def test_the_bonus_is_the_std_of_each_point_given_the_others(name, q):
    case = zoo.CASES[name]()
    X, pending = case.points(q), case.points(2)
    options = {"optimal_inputs": case.points(4), "X_pending": pending, **case.options}
    stds = [
        variance_after(case.model, X[[i]], torch.cat([pending, X[:i], X[i + 1 :]]), case.weights)
        for i in range(q)
    ]
    bonus = OVR(case.model, **options).criterion(X) - ROVR(case.model, c=0.3, **options).criterion(
        X
    )
    agree(bonus, 0.3 * torch.cat(stds).sqrt().mean())


def test_the_default_weight_is_the_papers_schedule():
    acq = ROVR(gp(), optimal_inputs=rand(2, 3))
    assert acq.c == pytest.approx(0.1 / math.log(math.e + 9) ** 3)
    acq.set_X_pending(rand(2, 3))
    assert acq.c == pytest.approx(0.1 / math.log(math.e + 11) ** 3)
    acq = ROVR(gp(), optimal_inputs=rand(2, 3), iteration=2)
    assert acq.c == pytest.approx(0.1 / math.log(math.e + 2) ** 3)


@pytest.mark.parametrize("noise", [0.0, 2.5, lambda X: 0.1 + X[..., 0]])
def test_observation_noise_is_in_the_units_of_y(noise):
    model, optima, X = gp(), rand(6, 3), rand(3, 3)
    variances = noise(X).unsqueeze(-1) if callable(noise) else noise
    expected = variance_after(model, optima, X, noise=variances).sqrt().mean()
    agree(OVR(model, optimal_inputs=optima, observation_noise=noise).criterion(X), expected)


def test_each_output_may_have_its_own_observation_noise():
    case, optima, X, noise = zoo.model_list(), rand(6, 3), rand(2, 3), tensor([0.1, 900])
    acq = OVR(case.model, optimal_inputs=optima, observation_noise=noise, **case.options)
    expected = variance_after(case.model, optima, X, case.weights, noise).sqrt().mean()
    agree(acq.criterion(X), expected)


def test_observation_noise_passes_through_a_log_transform_at_the_median():
    model, optima, X = gp(Y=2 + rand(8, 1), outcome_transform=Log()), rand(6, 3), rand(2, 3)
    noise = 0.7 / joint(model, X)[0][0].exp().square()
    expected = variance_after(model, optima, X, noise=noise).sqrt().mean()
    agree(OVR(model, optimal_inputs=optima, observation_noise=0.7).criterion(X), expected)


def test_additional_noise_is_counted_once():
    model, optima, X = zoo.additional_noise_gp(), rand(6, 3), rand(2, 3)
    noise = model.likelihood.noise.mean().detach() * model.outcome_transform.stdvs.square()
    expected = variance_after(model, optima, X, noise=noise).sqrt().mean()
    agree(OVR(model, optimal_inputs=optima).criterion(X), expected)


def test_each_optimum_is_scored_under_the_member_that_drew_it():
    model, X = zoo.saas().model, rand(2, 3)
    acq = OVR(model, unit_box(3), num_optima=8)
    stds = variance_after(model, acq.optimal_inputs, X).sqrt()
    expected = stds[torch.arange(8) % 4, torch.arange(8)].mean()
    agree(acq.criterion(X), expected)
    agree(OVR(model, optimal_inputs=acq.optimal_inputs.view(2, 4, 3)).criterion(X), expected)


def test_a_list_may_mix_an_ensemble_with_models_of_either_route():
    parts = [zoo.saas().model, gp(), zoo.CASES["Polynomial"]().model]
    transform = ScalarizedPosteriorTransform(tensor([1, 2, 3]))
    acq, X = (
        OVR(ModelListGP(*parts), unit_box(3), num_optima=4, posterior_transform=transform),
        rand(2, 3),
    )
    each = [variance_after(part, acq.optimal_inputs, X) for part in parts]
    agree(acq.criterion(X), (each[0] + 4 * each[1] + 9 * each[2]).diagonal().sqrt().mean())


def test_a_users_affine_transform_is_read_like_botorchs():
    class Flip(PosteriorTransform):
        def evaluate(self, Y, X=None):
            return 1 - 2 * Y[..., 0]

        def forward(self, posterior, X=None):
            return GPyTorchPosterior(posterior.distribution * -2 + 1)

    model, X = gp(), rand(5, 1, 3)
    flipped = OVR(model, unit_box(3), posterior_transform=Flip(), seed=1)
    minimizing = OVR(model, unit_box(3), maximize=False, seed=1)
    assert_close(flipped.criterion(X), 2 * minimizing.criterion(X), rtol=1e-3, atol=0)


def test_a_decreasing_outcome_transform_does_not_turn_the_problem_around():
    X = torch.linspace(0, 1, 9, dtype=torch.float64).unsqueeze(-1)
    model = gp(X, 1 + X, outcome_transform=Power(-1.0))
    assert recommend(model, unit_box(1)).item() > 0.8


@pytest.mark.parametrize("kernel", ["Default", "Matérn-1/2", "Matérn-5/2", "Your own kernel"])
@pytest.mark.parametrize("noise", [None, 0.0])
def test_gradients_are_finite_at_data_at_optima_and_at_repeats(kernel, noise):
    model = zoo.CASES[kernel]().model
    acq = ROVR(model, optimal_inputs=rand(4, 3), observation_noise=noise, X_pending=rand(1, 3))
    points = torch.cat([model.train_inputs[0], acq.optimal_inputs, acq.X_pending]).unsqueeze(1)
    for X in (points.clone(), points.repeat(1, 3, 1)):
        value = acq(X.requires_grad_())
        assert value.isfinite().all()
        assert torch.autograd.grad(value.sum(), X)[0].isfinite().all()
