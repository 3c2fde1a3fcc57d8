"""The closed-form model fit and LogEI family, against BoTorch's own."""

import pytest
import torch
from botorch.acquisition import LogExpectedImprovement, qExpectedImprovement
from botorch.acquisition.logei import qLogNoisyExpectedImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.sampling import SobolQMCNormalSampler
from botorch.utils.sampling import draw_sobol_normal_samples
from gpytorch.mlls import ExactMarginalLogLikelihood
from torch.testing import assert_close

from benchmarks.regret.fitted.improvement import AnalyticImprovement, SampledImprovement
from benchmarks.regret.fitted.model import fit_default_model, fitted_model
from benchmarks.regret.functions import FUNCTIONS, sobol
from botorch_ovr.loop.model import fit_options, tuned_gp

both_models = pytest.mark.parametrize("tuned", [False, True], ids=["default", "tuned"])


@pytest.fixture(params=[0.0, 0.3], ids=["noiseless", "noisy"])
def data(request):
    torch.manual_seed(0)
    X = sobol(20, 3, seed=0)
    return X, (7 * (FUNCTIONS["hartmann3"](X) + request.param * torch.randn(20)) + 3)[:, None]


def value_and_gradient(acquisition):
    X = sobol(32, 3, seed=1)[:, None].requires_grad_()
    value = acquisition(X)
    return value.detach(), torch.autograd.grad(value.sum(), X)[0]


def test_the_fit_finds_the_hyperparameters_of_fit_gpytorch_mll(data):
    reference = SingleTaskGP(*data)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(reference.likelihood, reference))
    assert_close(
        fit_default_model(*data).state_dict(), reference.state_dict(), rtol=1e-3, atol=1e-5
    )


def test_the_fit_of_the_tuned_model_finds_the_hyperparameters_of_the_packages_fit(data):
    reference = tuned_gp(*data, maximize=True)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(reference.likelihood, reference), **fit_options())
    found = fitted_model(*data, tuned=True)
    assert_close(found.state_dict(), reference.state_dict(), rtol=1e-3, atol=1e-5)


@both_models
def test_analytic_improvement_has_the_value_and_gradient_of_log_ei(data, tuned):
    model, best = fitted_model(*data, tuned=tuned), data[1].max()
    assert_close(
        value_and_gradient(AnalyticImprovement(model, best.item())),
        value_and_gradient(LogExpectedImprovement(model, best)),
        rtol=1e-6,
        atol=1e-6,
    )


@pytest.mark.parametrize("pending", [None, sobol(2, 3, seed=2)], ids=["alone", "pending"])
@both_models
def test_sampled_improvement_has_the_value_and_gradient_of_qlognei(data, pending, tuned):
    model = fitted_model(*data, tuned=tuned)
    reference = qLogNoisyExpectedImprovement(model, data[0], X_pending=pending)
    expected = value_and_gradient(reference)
    normals = reference.sampler.base_samples.flatten(1)
    found = value_and_gradient(SampledImprovement(model, reference.X_baseline, normals=normals))
    assert_close(found, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.filterwarnings("ignore:qExpectedImprovement has known numerical issues")
def test_improvement_over_pending_points_is_what_a_point_adds_to_qei(data):
    model, best = fit_default_model(*data), data[1].median()
    pending, X = sobol(2, 3, seed=2), sobol(16, 3, seed=1)[:, None]
    qei = qExpectedImprovement(model, best, SobolQMCNormalSampler(torch.Size([2**14]), seed=0))
    added = qei(torch.cat([pending.expand(16, -1, -1), X], dim=1)) - qei(pending[None])
    normals = draw_sobol_normal_samples(3, 2**14, dtype=torch.double, seed=1)
    found = SampledImprovement(model, pending, best.item(), normals)(X).exp()
    assert added.max() > 1
    assert_close(found, added, rtol=0.01, atol=0.01)
