"""Every model class of BoTorch works or is refused by name, and a misreading never passes."""

import copy
import importlib
import inspect
import pkgutil

import botorch.models
import pytest
import torch
from botorch import models
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.exceptions import UnsupportedError
from botorch.models import cost, deterministic
from botorch.models.latent_kronecker_gp import LatentKroneckerGP
from botorch.models.model import Model
from botorch.models.robust_relevance_pursuit_model import RobustRelevancePursuitSingleTaskGP
from botorch.models.transforms import Log, Normalize, Standardize
from botorch.posteriors import GPyTorchPosterior
from gpytorch.kernels import InducingPointKernel, RBFKernel
from gpytorch.likelihoods import GaussianLikelihood
from torch.testing import assert_close

from botorch_ovr import OVR, draw_paths, fit_gp, recommend, sample_optima
from botorch_ovr.posterior.fast_route import factors
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.posterior.outcomes import Outcomes
from tests.oracles import joint, variance_after
from tests.zoo import CASES, gp, rand, tensor, two_outputs, unit_box, variational, wavy

REFUSED = {
    models.HigherOrderGP: lambda X: (X, rand(len(X), 2, 2)),
    LatentKroneckerGP: lambda X: (X, rand(2, 1), rand(len(X), 2)),
    cost.AffineFidelityCostModel: lambda X: (),
    cost.FixedCostModel: lambda X: (tensor([1.0]),),
    deterministic.AffineDeterministicModel: lambda X: (rand(3, 1),),
    deterministic.GenericDeterministicModel: lambda X: (lambda x: x[..., :1],),
    deterministic.PosteriorMeanModel: lambda X: (gp(),),
    deterministic.FixedSingleSampleModel: lambda X: (gp(),),
    deterministic.MatheronPathModel: lambda X: (gp(),),
}
# The zoo's oracle cannot read these, so each has a test below.
TESTED_HERE = {
    models.PairwiseGP,
    models.KroneckerMultiTaskGP,
    RobustRelevancePursuitSingleTaskGP,
    models.ApproximateGPyTorchModel,
    models.ModelList,
}


def test_every_model_class_of_botorch_is_tested_or_refused():
    found = set()
    for module in pkgutil.walk_packages(botorch.models.__path__, "botorch.models."):
        for kind in vars(importlib.import_module(module.name)).values():
            if inspect.isclass(kind) and issubclass(kind, Model) and not inspect.isabstract(kind):
                found.add(kind)
    bases = {kind for kind in found if kind.__module__ == "botorch.models.gpytorch"}
    bases |= {kind for kind in found if kind.__name__.startswith("Abstract")}
    in_zoo = {type(build().model) for build in CASES.values()}
    assert len(found) > 30
    assert found - bases - in_zoo - TESTED_HERE - set(REFUSED) == set()


@pytest.mark.filterwarnings("ignore::botorch.exceptions.InputDataWarning")
@pytest.mark.parametrize("kind", REFUSED, ids=lambda kind: kind.__name__)
def test_a_model_without_a_joint_gaussian_law_is_refused_by_name(kind):
    model = kind(*REFUSED[kind](rand(6, 3)))
    for function in (OVR, sample_optima, recommend):
        with pytest.raises(UnsupportedError, match=kind.__name__):
            function(model, unit_box(3))


@pytest.mark.filterwarnings("ignore:The model inputs are of type torch.float32")
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("scaled", [False, True])
def test_preferences_are_read_with_their_comparisons(dtype, scaled):
    width = 10 if scaled else 1
    bounds = width * unit_box(1).to(dtype)
    X = width * torch.linspace(0, 1, 9, dtype=dtype)[:, None]
    utility = -(X[:, 0] / width - 0.7).abs()
    transform = Normalize(1, bounds=bounds) if scaled else None
    model = models.PairwiseGP(X, (utility[:, None] > utility).nonzero(), input_transform=transform)
    grid = width * torch.linspace(0, 1, 51, dtype=dtype)[:, None]
    found, paths = recommend(model, bounds), copy.deepcopy(draw_paths(model, 1, temperature=0))
    mean = torch.cat([model.posterior(x[None]).mean[0] for x in grid]).detach()
    assert abs(found - grid[mean.argmax()]) < 0.02 * width
    assert_close(paths(grid[::10])[0], mean[::10], atol=1e-2, rtol=0)


@pytest.mark.parametrize("standardize", [False, True])
def test_a_kronecker_model_is_read_with_the_covariance_between_points(standardize):
    X, weights = rand(7, 3), tensor([1.0, -0.5])
    Y = two_outputs(X) / tensor([3, 60])
    transform = Standardize(2) if standardize else None
    model = gp(X, Y, kind=models.KroneckerMultiTaskGP, outcome_transform=transform)
    optimum = rand(1, 3)
    query = optimum + 0.05
    with torch.no_grad():
        prior = model.covar_module(torch.cat([optimum, query, X])).to_dense()
        noise = (model.likelihood.task_noises + model.likelihood.noise).repeat(8).diag()
    after = prior[:2, :2] - prior[:2, 2:] @ torch.linalg.solve(prior[2:, 2:] + noise, prior[2:, :2])
    latent = weights * Y.std(0) if standardize else weights
    acq = OVR(
        model, optimal_inputs=optimum, posterior_transform=ScalarizedPosteriorTransform(weights)
    )
    assert_close(acq.criterion(query)[0], (latent @ after @ latent).sqrt())


def test_a_robust_model_expects_no_outlier_of_a_new_observation():
    X = rand(8, 3)
    model = gp(X, kind=RobustRelevancePursuitSingleTaskGP)
    outliers = model.likelihood.noise_covar
    outliers.expand_support([2])
    outliers.raw_rho.data.fill_(0.8)
    points = rand(4, 3)
    found = OVR(model, optimal_inputs=points[:3]).criterion(points[3:])[0]
    noise = (outliers.base_noise.noise * wavy(X).var()).item()
    assert_close(found, variance_after(model, points[:3], points[3:], noise=noise).sqrt().mean())


def test_wrappers_give_the_answer_of_what_they_wrap():
    inner, X = variational().model, rand(4, 3)
    expected = variance_after(inner, X[:3], X[3:]).sqrt().mean()
    approximate = models.ApproximateGPyTorchModel(inner.model, inner.likelihood)
    for model in (approximate, models.ModelList(inner)):
        assert_close(OVR(model, optimal_inputs=X[:3]).criterion(X[3:])[0], expected)


def test_a_kernel_that_shares_the_likelihood_does_not_freeze_the_users():
    likelihood = GaussianLikelihood()
    kernel = InducingPointKernel(RBFKernel(), rand(4, 3), likelihood)
    model = gp(covar_module=kernel, likelihood=likelihood)
    X, read = rand(3, 3), LatentGP(model)
    assert all(parameter.requires_grad for parameter in model.parameters())
    assert_close(read.to_y(read.mean(X)), joint(model, X)[0][0])


def test_a_task_without_data_has_the_mean_of_the_given_noise():
    X, Yvar = rand(10, 3), 0.1 + rand(10, 1)
    X[:, 2] = torch.arange(10) % 2
    model = gp(X, kind=models.MultiTaskGP, task_feature=2, train_Yvar=Yvar, all_tasks=[0, 1, 2])
    query = tensor([[0.5, 0.5, 2]])
    expected = variance_after(model, X[:2], query, noise=Yvar.mean()).sqrt().mean()
    assert_close(OVR(model, optimal_inputs=X[:2]).criterion(query)[0], expected)


@pytest.mark.parametrize(("fidelities", "power"), [([2], 0.4), ([1, 2], 1.5)])
def test_a_fidelity_kernel_of_any_power_has_paths_with_the_models_moments(fidelities, power):
    model = gp(kind=models.SingleTaskMultiFidelityGP, data_fidelities=fidelities)
    for part in model.modules():
        if hasattr(part, "raw_power"):
            part.power = power
    X = rand(300, 3)
    mean, covariance = joint(model, X)
    if power < 1:
        assert torch.linalg.eigvalsh(covariance.view(300, 300))[0] < -1e-6
    values, sigma = draw_paths(model, 2000, seed=0)(X), covariance.view(300, 300).diag().sqrt()
    assert ((values.mean(0) - mean.flatten()) / sigma).abs().max() < 0.1
    assert (values.std(0) / sigma - 1).abs().max() < 0.1


class Forgetful(models.SingleTaskGP):
    def __deepcopy__(self, memo):
        return gp(self.train_inputs[0], torch.randn_like(self.train_targets)[:, None])


class Rescaled(models.SingleTaskGP):
    def posterior(self, X, observation_noise=False):
        law = super().posterior(X, observation_noise=observation_noise).distribution
        return GPyTorchPosterior(law * 3 + 5)


def test_a_model_whose_copy_differs_is_refused_by_name():
    with pytest.raises(UnsupportedError, match=r"Forgetful.*another posterior"):
        recommend(gp(kind=Forgetful), unit_box(3))


@pytest.mark.parametrize("options", [{}, {"outcome_transform": None}])
def test_what_a_subclass_does_to_its_posterior_counts(options):
    model, X = gp(kind=Rescaled, **options), rand(4, 3)
    found = OVR(model, optimal_inputs=X[:3]).criterion(X[3:])[0]
    assert_close(found, variance_after(model, X[:3], X[3:]).sqrt().mean())
    assert_close(draw_paths(model, 1, temperature=0)(X), joint(model, X)[0][..., 0])


@pytest.mark.parametrize("n", [8, 300])
@pytest.mark.parametrize("fixed_noise", [False, True])
def test_a_wrong_closed_form_falls_back_on_the_general_route(monkeypatch, n, fixed_noise):
    model = gp(rand(n, 3), train_Yvar=0.1 + rand(n, 1) if fixed_noise else None).train()
    assert LatentGP(model).route == "fast"
    right = factors.Gaussian.correlation
    monkeypatch.setattr(factors.Gaussian, "correlation", lambda *args: right(*args) ** 1.2)
    assert LatentGP(model).route == "general"
    assert model.training and model.prediction_strategy is None


@pytest.mark.parametrize("offset", [0, 1e12])
@pytest.mark.parametrize("steepness", [0.01, 9])
def test_our_own_model_passes_the_check_with_any_warp_and_without_noise(offset, steepness):
    X = rand(40, 2)
    model = fit_gp(X, (steepness * X.sum(-1)).exp() + offset, unit_box(2), maximize=False)
    assert model.outcome_transform.is_bent or steepness < 1
    assert LatentGP(model).route == "fast"


def test_a_wrong_outcome_map_is_refused(monkeypatch):
    model = gp(Y=0.5 + rand(8, 1), outcome_transform=Log())
    monkeypatch.setattr(Outcomes, "to_y", lambda self, latent: 10**latent)
    with pytest.raises(UnsupportedError, match="another posterior"):
        LatentGP(model)
