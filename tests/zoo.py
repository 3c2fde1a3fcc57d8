"""One small model of each supported kind. The names are those of docs/models.md."""

import copy
from dataclasses import dataclass, field
from functools import partial

import torch
from botorch import models
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.models import SingleTaskGP, fully_bayesian
from botorch.models.additive_gp import OrthogonalAdditiveGP
from botorch.models.contextual import LCEAGP, SACGP
from botorch.models.contextual_multioutput import LCEMGP
from botorch.models.fully_bayesian import SaasFullyBayesianSingleTaskGP
from botorch.models.fully_bayesian_multitask import SaasFullyBayesianMultiTaskGP
from botorch.models.heterogeneous_mtgp import HeterogeneousMTGP
from botorch.models.hierarchical import conditional_kernel_gp as hierarchical
from botorch.models.kernels.categorical import CategoricalKernel
from botorch.models.map_saas import AdditiveMapSaasSingleTaskGP, EnsembleMapSaasSingleTaskGP
from botorch.models.transforms import input as inputs
from botorch.models.transforms import outcome as outcomes
from botorch.settings import validate_input_scaling
from gpytorch import kernels, means
from gpytorch.distributions import MultivariateNormal
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood
from gpytorch.mlls import VariationalELBO

from botorch_ovr import SearchSpace


def tensor(values):
    return torch.tensor(values, dtype=torch.float64)


def rand(*shape):
    return torch.rand(*shape, dtype=torch.float64)


def unit_box(d):
    return tensor([[0.0] * d, [1.0] * d])


def wavy(X):
    return (torch.sin(5 * X[:, :1]) + torch.cos(4 * X[:, 1:].sum(-1, keepdim=True))) * 3 + 10


def gp(X=None, Y=None, *, kind=SingleTaskGP, lengthscale=(0.2, 0.5), **options):
    """A model whose lengthscales all differ, so that a mix-up of two shows."""
    X = rand(8, 3) if X is None else X
    with validate_input_scaling(False):
        model = kind(X, wavy(X) if Y is None else Y, **options)
    low, high = lengthscale
    for part in model.modules():
        if isinstance(part, kernels.Kernel) and part.has_lengthscale:
            part.lengthscale = low + (high - low) * torch.rand_like(part.lengthscale)
        if type(part) is kernels.ScaleKernel:
            part.outputscale = 0.5 + torch.rand_like(part.outputscale)
    return model.eval()


@dataclass
class Case:
    model: object
    bounds: torch.Tensor = field(default_factory=lambda: unit_box(3))
    weights: torch.Tensor | None = None
    levels: dict = field(default_factory=dict)  # of the inputs that the model makes discrete
    target: dict = field(default_factory=dict)  # where x* must lie
    fixed: dict | None = None  # what the user has to say of that

    @property
    def options(self):
        transform = None if self.weights is None else ScalarizedPosteriorTransform(self.weights)
        return {"posterior_transform": transform}

    @property
    def space(self):
        return SearchSpace(self.bounds, fixed_features=self.fixed)

    def points(self, n, at_target=False):
        X = torch.lerp(*self.bounds, rand(n, self.bounds.shape[1]))
        for j, values in self.levels.items():
            X[:, j] = tensor(values)[torch.randint(len(values), (n,))]
        for j, value in self.target.items() if at_target else ():
            X[:, j] = value
        return X


class CauchyKernel(kernels.Kernel):
    has_lengthscale = True

    def forward(self, x1, x2, diag=False, **params):
        x1, x2 = x1 / self.lengthscale, x2 / self.lengthscale
        return 1 / (1 + self.covar_dist(x1, x2, square_dist=True, diag=diag))


class DeepKernelGP(SingleTaskGP):
    def __init__(self, X, Y):
        super().__init__(X, Y)
        self.network = torch.nn.Sequential(torch.nn.Linear(3, 3), torch.nn.Tanh()).to(X)

    def forward(self, x):
        z = 3 * self.network(x)
        return MultivariateNormal(self.mean_module(z), self.covar_module(z))


class SquareRoot(inputs.InputTransform):
    transform_on_train = transform_on_eval = transform_on_fantasize = True

    def transform(self, X):
        return (X + 1).sqrt()


def rbf(*dims):
    return kernels.RBFKernel(ard_num_dims=len(dims), active_dims=dims)


def matern(*dims, nu=2.5):
    return kernels.MaternKernel(nu, ard_num_dims=len(dims), active_dims=dims)


def with_kernel(kernel):
    return Case(gp(covar_module=kernel))


def with_inputs(transform, bounds=None, **case):
    case = Case(None, unit_box(3) if bounds is None else bounds, **case)
    X = case.points(8)
    case.model = gp(
        X, wavy((X - case.bounds[0]) / case.bounds.diff(dim=0)), input_transform=transform
    )
    return case


def with_categories(**options):
    case = Case(None, tensor([[0, 0, 0], [1, 1, 2]]), levels={2: [0, 1, 2]})
    case.model = gp(case.points(9), **options)
    return case


def two_outputs(X):
    return torch.cat([wavy(X), 20 * wavy(X.flip(-1))], dim=-1)


def multi_output():
    X = rand(8, 3)
    model = gp(X, two_outputs(X))
    model.likelihood.noise = tensor([[0.01], [0.3]])
    return Case(model, weights=tensor([1.0, -0.04]))


def model_list():
    X = rand(6, 3)
    second = gp(X, 20 * wavy(X.flip(-1)), train_Yvar=50 + rand(6, 1))
    return Case(models.ModelListGP(gp(), second), weights=tensor([1.0, -0.04]))


def multi_task(kind=models.MultiTaskGP, **options):
    case = Case(None, levels={2: [0, 1]}, target={2: 1})
    X = case.points(10)
    X[:2, 2] = tensor([0, 1])
    case.model = gp(X, kind=kind, task_feature=2, **options)
    return case


def multi_task_as_outputs():
    return Case(multi_task().model, unit_box(2), weights=tensor([1.0, -0.5]))


def variational():
    X = rand(12, 3)
    model = gp(X, (wavy(X) - 10) / 3, kind=models.SingleTaskVariationalGP, inducing_points=6)
    elbo = VariationalELBO(model.likelihood, model.model, num_data=len(X))
    optimizer = torch.optim.Adam(model.model.variational_parameters(), lr=0.1)
    model.train()
    for _ in range(10):
        optimizer.zero_grad()
        (-elbo(model(X), model.model.train_targets)).backward()
        optimizer.step()
    return Case(model.eval())


def saas(warp=False, kind=SaasFullyBayesianSingleTaskGP):
    X = rand(8, 3)
    model = kind(X, wavy(X), outcome_transform=outcomes.Standardize(1), use_input_warping=warp)
    samples = {
        "mean": rand(4) - 0.5,
        "outputscale": 0.3 + 3 * rand(4),
        "noise": 0.01 + 0.1 * rand(4),
        "lengthscale": 0.2 + rand(4, 3),
        "weight_variance": 0.2 + rand(4, 3),
    }
    model.load_mcmc_samples(samples | {"c0": 1 + rand(4, 3), "c1": 1 + rand(4, 3)})
    return Case(model.eval())


def saas_multi_task():
    case = multi_task(output_tasks=[1])
    X = case.model.train_inputs[0]
    case.model = SaasFullyBayesianMultiTaskGP(
        X, wavy(X), 2, output_tasks=[1], outcome_transform=outcomes.Standardize(1)
    )
    samples = {
        "mean": rand(4, 2) - 0.5,
        "outputscale": 0.3 + 3 * rand(4),
        "noise": 0.01 + 0.1 * rand(4),
        "lengthscale": 0.2 + rand(4, 2),
        "task_lengthscale": 0.5 + rand(4, 2),
        "latent_features": rand(4, 2, 2),
    }
    case.model.load_mcmc_samples(samples)
    case.model.eval()
    return case


def heterogeneous():
    Xs = [rand(6, 2), rand(5, 3)]
    model = HeterogeneousMTGP(Xs, [(wavy(X) - 10) / 3 for X in Xs], None, [[2, 0], [0, 1, 2]], 3)
    return Case(model.eval(), levels={2: [0]}, target={2: 0})


def conditional(**options):
    case = Case(None, levels={0: [0, 1]}, fixed={0: 1}, target={0: 1})
    X = case.points(10)
    if "task_feature" in options:
        case.levels[2], case.target[2], X[:, 2] = [0, 1], 1, torch.arange(10) % 2
    case.model = gp(X, hierarchical_dependencies={0: {1: [1]}}, **options)
    return case


def contextual(kind):
    return Case(
        gp(rand(8, 2), kind=kind, train_Yvar=None, decomposition={"a": [0], "b": [1]}), unit_box(2)
    )


def warp():
    transform = inputs.Warp(d=3, indices=[0, 2], bounds=unit_box(3))
    transform.concentration0.data += 0.7
    transform.concentration1.data += 0.3
    return transform


WIDE = tensor([[1, -5, 100], [10, 5, 300]])
ROUNDED = tensor([[0, 0, 0], [1, 1, 3]])

CASES = {
    "Default": lambda: Case(gp()),
    "Fixed noise": lambda: Case(gp(train_Yvar=0.05 + rand(8, 1))),
    "Matérn-1/2": lambda: with_kernel(kernels.MaternKernel(0.5)),
    "Matérn-3/2": lambda: with_kernel(kernels.ScaleKernel(matern(0, 1, 2, nu=1.5))),
    "Matérn-5/2": lambda: with_kernel(kernels.ScaleKernel(matern(0, 1, 2))),
    "Rational quadratic": lambda: with_kernel(kernels.RQKernel(ard_num_dims=3)),
    "Periodic": lambda: with_kernel(kernels.PeriodicKernel(ard_num_dims=3)),
    "Categorical": lambda: with_categories(
        covar_module=rbf(0, 1) * CategoricalKernel(active_dims=[2])
    ),
    "`active_dims`": lambda: with_kernel(kernels.ScaleKernel(rbf(2, 0))),
    "Sum of stationary kernels": lambda: with_kernel(rbf(0) + kernels.ScaleKernel(matern(1, 2))),
    "Product of stationary kernels": lambda: with_kernel(
        kernels.ScaleKernel((rbf(0) + matern(1)) * matern(0, 2))
    ),
    "Linear": lambda: with_kernel(kernels.LinearKernel()),
    "Polynomial": lambda: with_kernel(kernels.PolynomialKernel(3)),
    "Sum with a non-stationary kernel": lambda: with_kernel(kernels.LinearKernel() + rbf(0, 1)),
    "Your own kernel": lambda: with_kernel(CauchyKernel(ard_num_dims=3)),
    "Any mean function": lambda: Case(gp(mean_module=means.LinearMean(3))),
    "`MixedSingleTaskGP`": lambda: with_categories(kind=models.MixedSingleTaskGP, cat_dims=[2]),
    "`MultiTaskGP`": lambda: multi_task(output_tasks=[1]),
    "`MultiTaskGP`, fixed noise": lambda: multi_task(output_tasks=[1], train_Yvar=rand(10, 1)),
    "`MultiTaskGP`, tasks as outputs": multi_task_as_outputs,
    "`SingleTaskMultiFidelityGP`": lambda: Case(
        gp(kind=models.SingleTaskMultiFidelityGP, data_fidelities=[2]), target={2: 1}, fixed={2: 1}
    ),
    "`SingleTaskVariationalGP`": variational,
    "`LCEMGP`": lambda: multi_task(LCEMGP, output_tasks=[1]),
    "`HeterogeneousMTGP`": heterogeneous,
    "`SaasFullyBayesianMultiTaskGP`": saas_multi_task,
    "`FullyBayesianSingleTaskGP`": partial(saas, kind=fully_bayesian.FullyBayesianSingleTaskGP),
    "`FullyBayesianLinearSingleTaskGP`": partial(
        saas, kind=fully_bayesian.FullyBayesianLinearSingleTaskGP
    ),
    "`OrthogonalAdditiveGP`": lambda: Case(gp(kind=OrthogonalAdditiveGP)),
    "`SACGP`": partial(contextual, SACGP),
    "`LCEAGP`": partial(contextual, LCEAGP),
    "`HierarchicalConditionalKernelGP`": partial(
        conditional, kind=hierarchical.HierarchicalConditionalKernelGP
    ),
    "`HierarchicalConditionalKernelMultiTaskGP`": partial(
        conditional,
        kind=hierarchical.HierarchicalConditionalKernelMultiTaskGP,
        task_feature=2,
        output_tasks=[1],
    ),
    "`ModelListGP`": model_list,
    "Multi-output `SingleTaskGP`": multi_output,
    "`SaasFullyBayesianSingleTaskGP`": saas,
    "SAAS with input warping": partial(saas, warp=True),
    "`AdditiveMapSaasSingleTaskGP`": lambda: Case(gp(kind=AdditiveMapSaasSingleTaskGP)),
    "`EnsembleMapSaasSingleTaskGP`": lambda: Case(gp(kind=EnsembleMapSaasSingleTaskGP)),
    "A subclass that overrides `forward`": lambda: Case(gp(kind=DeepKernelGP)),
    "`Normalize`": lambda: with_inputs(inputs.Normalize(3, bounds=WIDE), WIDE),
    "`Normalize`, learned": lambda: with_inputs(inputs.Normalize(3), WIDE),
    "`Normalize`, on some indices": lambda: with_inputs(inputs.Normalize(3, indices=[2]), ROUNDED),
    "`Warp`": lambda: with_inputs(warp()),
    "`Log10`": lambda: with_inputs(inputs.Log10([0]), tensor([[1, 0, 0], [10, 1, 1]])),
    "`Round`": lambda: with_inputs(inputs.Round([2]), ROUNDED, levels={2: [0, 1, 2, 3]}),
    "`FilterFeatures`": lambda: with_inputs(inputs.FilterFeatures(torch.tensor([0, 2]))),
    "`NumericToCategoricalEncoding`": lambda: with_categories(
        input_transform=inputs.NumericToCategoricalEncoding(
            3, {2: 3}, {2: partial(torch.nn.functional.one_hot, num_classes=3)}
        )
    ),
    "`InteractionFeatures`": lambda: with_inputs(inputs.InteractionFeatures()),
    "Chain of input transforms": lambda: with_inputs(
        inputs.ChainedInputTransform(normalize=inputs.Normalize(3, bounds=WIDE), warp=warp()), WIDE
    ),
    "Your own input transform": lambda: with_inputs(SquareRoot()),
    "No outcome transform": lambda: Case(gp(Y=rand(8, 1), outcome_transform=None)),
    "`Log`": lambda: Case(gp(Y=0.5 + rand(8, 1), outcome_transform=outcomes.Log())),
    "Chain of outcome transforms": lambda: Case(
        gp(
            outcome_transform=outcomes.ChainedOutcomeTransform(
                log=outcomes.Log(), standardize=outcomes.Standardize(1)
            )
        )
    ),
}


def additional_noise_gp():
    likelihood = FixedNoiseGaussianLikelihood(0.01 + 0.05 * rand(8), learn_additional_noise=True)
    return gp(likelihood=likelihood)


class _Opaque(SingleTaskGP):
    def forward(self, x):
        return super().forward(x)


def on_general_route(model):
    """The same posterior, from a class that the package does not recognise."""
    twin = copy.deepcopy(model)
    twin.__class__ = _Opaque
    return twin
