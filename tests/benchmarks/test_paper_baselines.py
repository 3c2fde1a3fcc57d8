"""The baselines that are rewritten for speed, against BoTorch's own."""

import numpy as np
import pytest
import torch
from botorch.acquisition import (
    LogExpectedImprovement,
    UpperConfidenceBound,
    qMaxValueEntropy,
)
from botorch.acquisition.analytic import LogProbabilityOfImprovement
from botorch.acquisition.joint_entropy_search import qJointEntropySearch
from gpytorch.mlls import ExactMarginalLogLikelihood
from torch.testing import assert_close

from benchmarks.regret.evidence import log_evidence, squared_differences
from benchmarks.regret.functions import FUNCTIONS, sobol
from benchmarks.regret.paper import baselines
from benchmarks.regret.paper.gp import Posterior, Prior, fit_prior

X = sobol(15, 3, seed=0)
Y = FUNCTIONS["hartmann3"](X)
QUERIES = sobol(20, 3, seed=1)


def both(kernel="se", noise=1e-2):
    prior = Prior(kernel, (0.4, 0.3, 0.2), 1.7, noise)
    return Posterior(prior, X, Y), prior.model(X, Y)


@pytest.mark.parametrize("kernel", ["se", "matern"])
@pytest.mark.parametrize("noise", [1e-8, 1.0])
def test_the_posterior_is_that_of_the_model_which_the_package_gets(kernel, noise):
    posterior, model = both(kernel, noise)
    x, expected = posterior.at(QUERIES), model.posterior(QUERIES).distribution
    assert model.likelihood.noise.item() == pytest.approx(noise, rel=1e-6)
    assert_close(x.mean, expected.mean)
    assert_close(x.variance, expected.variance)
    assert_close(posterior.covariance(x, x), expected.covariance_matrix)


def test_ei_ucb_and_pims_equal_botorchs():
    posterior, model = both()
    x, batches, top = posterior.at(QUERIES), QUERIES[:, None], Y.max()
    assert_close(baselines.log_ei(x, top), LogExpectedImprovement(model, top)(batches))
    assert_close(baselines.ucb(x, 4.0), UpperConfidenceBound(model, 4.0)(batches))
    log_probability = torch.special.log_ndtr(baselines.pims(x, top))
    assert_close(log_probability, LogProbabilityOfImprovement(model, top)(batches))


def test_mes_equals_botorchs_estimate_without_noise():
    torch.manual_seed(0)
    posterior, model = both(noise=1e-8)
    reference = qMaxValueEntropy(model, QUERIES, num_y_samples=4096)
    maxima = Y.max() + torch.tensor([0.1, 0.3, 0.6])
    reference.posterior_max_values = maxima[:, None]
    found = baselines.mes(posterior.at(QUERIES), maxima)
    assert found.max() > 0.1
    assert_close(found, reference(QUERIES[:, None]), rtol=0.05, atol=0.005)


def test_jes_equals_botorchs():
    # BoTorch observes f* with the model's own noise, whatever noise it is asked for.
    posterior, model = both(noise=1e-4)
    optima, maxima = sobol(3, 3, seed=2), Y.max() + torch.tensor([0.1, 0.3, 0.6])
    reference = qJointEntropySearch(model, optima, maxima[:, None], condition_noiseless=False)
    found = baselines.jes(posterior.at(QUERIES), posterior, posterior.at(optima), maxima, 1e-4)
    assert_close(found, reference(QUERIES[:, None]), rtol=1e-5, atol=1e-6)


def test_the_evidence_and_its_slope_in_the_scale_are_gpytorchs():
    _, model = both()
    model.train().requires_grad_()
    expected = len(Y) * ExactMarginalLogLikelihood(model.likelihood, model)(model(X), Y)
    raw = model.covar_module.raw_outputscale
    slope = torch.autograd.grad(expected, raw)[0] / raw.sigmoid()
    differences = squared_differences(X.numpy())
    found = log_evidence(differences, Y.numpy(), np.array([0.4, 0.3, 0.2]), 1.7, 1e-2, 0.0)
    assert (found.value, found.scale) == pytest.approx((expected.item(), slope.item()))


def test_the_fit_recovers_the_lengthscales_of_a_draw():
    torch.manual_seed(0)
    points, truth = sobol(80, 2, seed=0), Prior("se", (0.15, 0.5), 1.0, 1e-8)
    covariance = truth.covariance(points, points) + truth.noise * torch.eye(80)
    y = torch.linalg.cholesky(covariance) @ torch.randn(80, dtype=torch.double)
    fitted = fit_prior(points, y, Prior("se", (0.5, 0.5), 1.0, 1e-8))
    assert fitted.lengthscale == pytest.approx(truth.lengthscale, rel=0.1)
