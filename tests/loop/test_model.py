"""The default model of `suggest` and `optimize`, and their default settings."""

import pickle
from functools import partial

import pytest
import torch
from botorch.optim.utils import sample_all_priors
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy import stats
from torch.testing import assert_close

from botorch_ovr import ROVR, optimize, suggest
from botorch_ovr.defaults import ACQUISITION_SETTINGS
from botorch_ovr.loop.model import tuned_gp

BOX = torch.tensor([[0.0, 0.0], [1.0, 1.0]], dtype=torch.double)


def bowl(X):
    return (X - 0.3).square().sum(-1, keepdim=True)


def model_of(X, Y, **options):
    return optimize(bowl, BOX, budget=0, initial_X=X, initial_Y=Y, progress=False, **options).model


def test_the_fit_maximises_the_posterior_density_that_the_docs_state():
    X = torch.rand(9, 2, dtype=torch.double)
    model = tuned_gp(X, bowl(X), maximize=True)
    lengthscale, scale, noise = X.new_tensor([0.2, 0.9]), 3.0, 0.02
    model.covar_module.base_kernel.lengthscale = lengthscale
    model.covar_module.outputscale, model.likelihood.noise = scale, noise

    y = ((bowl(X) - bowl(X).mean()) / bowl(X).std())[:, 0]
    r = 5**0.5 * torch.cdist(X / lengthscale, X / lengthscale)
    covariance = scale * (1 + r + r**2 / 3) * (-r).exp() + noise * torch.eye(9)
    expected = stats.multivariate_normal(y.min().expand(9), covariance).logpdf(y)
    for value, log_mode, width in [
        (noise, -5.0, 3.0),
        (scale, 0.0, 2.0),
        (lengthscale, 2**0.5 - 3 + 0.5 * torch.tensor(2.0).log().item(), 3**0.5),
    ]:
        expected += stats.lognorm(width, scale=torch.e ** (log_mode + width**2)).logpdf(value).sum()
    expected += stats.norm(lengthscale.log().mean(), 0.7).logpdf(lengthscale.log()).sum()
    found = 9 * ExactMarginalLogLikelihood(model.likelihood, model)(model(X), model.train_targets)
    assert found.item() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("maximize", [True, False])
def test_far_from_the_data_the_fitted_model_expects_the_worst_observation(maximize):
    X = torch.rand(12, 2, dtype=torch.double)
    Y = 5 + 3 * bowl(X)
    far = model_of(X, Y, maximize=maximize).posterior(X.new_full((1, 2), 1e5)).mean
    assert far.item() == pytest.approx((Y.min() if maximize else Y.max()).item())


def test_crowded_data_without_noise_are_fitted_without_a_warning_and_interpolated():
    X = torch.rand(60, 2, dtype=torch.double)
    X[20:] = 0.3 + 1e-3 * X[20:]
    mean = model_of(X, bowl(X), maximize=False).posterior(X).mean
    assert_close(mean, bowl(X), rtol=0, atol=1e-3 * bowl(X).std().item())


@pytest.mark.parametrize("dim", [1, 300])
def test_the_model_survives_pickling_and_a_restart_of_its_fit(dim):
    X = torch.rand(5, dim, dtype=torch.double)
    model = pickle.loads(pickle.dumps(tuned_gp(X, bowl(X), maximize=True)))
    before = model.covar_module.base_kernel.lengthscale.detach()
    sample_all_priors(model)
    assert (model.covar_module.base_kernel.lengthscale != before).all()
    assert all(parameter.isfinite().all() for parameter in model.parameters())


def test_suggest_defaults_to_the_tuned_settings_and_not_the_papers():
    X = torch.rand(8, 2, dtype=torch.double)
    ask = partial(suggest, X, -bowl(X), BOX, seed=0)
    assert torch.equal(ask(), ask(acquisition=partial(ROVR, **ACQUISITION_SETTINGS)))
    assert not torch.equal(ask(), ask(acquisition=ROVR))
