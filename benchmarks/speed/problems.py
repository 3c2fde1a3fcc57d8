"""Fitted models on the unit cube, on which steps are timed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import MixedSingleTaskGP, SingleTaskGP
from botorch.models.model import Model
from botorch.models.transforms import Standardize
from botorch.optim import optimize_acqf, optimize_acqf_mixed_alternating
from botorch.test_functions import Ackley, Hartmann
from gpytorch.distributions import MultivariateNormal
from gpytorch.kernels import MaternKernel, RBFKernel, ScaleKernel
from gpytorch.mlls import ExactMarginalLogLikelihood
from torch import Tensor

from botorch_ovr import SearchSpace

EFFORT = {"q": 1, "num_restarts": 10, "raw_samples": 512}
_SIMPLEX = [(torch.arange(6), torch.ones(6, dtype=torch.float64), 1.0)]
_ORDERED = {3: [i / 10 for i in range(11)], 4: [i / 4 for i in range(5)]}
_CATEGORIES = {5: [0.0, 0.5, 1.0]}


@dataclass(frozen=True)
class Problem:
    model: Model
    X: Tensor
    Y: Tensor
    # A step pays for building its space, so this holds the arguments.
    space: dict[str, object]

    @property
    def bounds(self) -> Tensor:
        return _cube(self.X.shape[1])

    def search_space(self) -> SearchSpace:
        return SearchSpace(self.bounds, **self.space)  # type: ignore[arg-type]

    def maximize(self, acquisition: object) -> None:
        mixed = "cat_dims" in self.space
        optimizer = optimize_acqf_mixed_alternating if mixed else optimize_acqf
        optimizer(acquisition, self.bounds, **EFFORT, **self.space)


class _UnrecognisedGP(SingleTaskGP):
    """The default model, sent down the general route by its own `forward`."""

    def forward(self, x: Tensor) -> MultivariateNormal:
        return super().forward(x)


def _cube(dim: int) -> Tensor:
    return torch.tensor([[0.0] * dim, [1.0] * dim], dtype=torch.float64)


def _fitted(model: Model) -> Model:
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def _default(X: Tensor, Y: Tensor) -> Model:
    return _fitted(SingleTaskGP(X, Y))


def _sum_of_kernels(X: Tensor, Y: Tensor) -> Model:
    kernel = ScaleKernel(RBFKernel(ard_num_dims=6)) + ScaleKernel(MaternKernel(ard_num_dims=6))
    return _fitted(SingleTaskGP(X, Y, covar_module=kernel))


def _saas(X: Tensor, Y: Tensor) -> Model:
    """Sixteen members scattered around the fitted default model, in place of a run of NUTS."""
    from botorch.models.fully_bayesian import SaasFullyBayesianSingleTaskGP

    lengthscale = _default(X, Y).covar_module.lengthscale.detach()
    model = SaasFullyBayesianSingleTaskGP(X, Y, outcome_transform=Standardize(1))
    scatter = (0.3 * torch.randn(16, 8, dtype=X.dtype)).exp()
    samples = {"lengthscale": lengthscale * scatter[:, :6], "outputscale": scatter[:, 6]}
    model.load_mcmc_samples(samples | {"noise": 0.01 * scatter[:, 7], "mean": X.new_zeros(16)})
    return model.eval()


def _problem(
    build: Callable[[Tensor, Tensor], Model], dim: int = 6, size: int = 60, **space: object
) -> Callable[[], Problem]:
    @cache
    def make() -> Problem:
        torch.manual_seed(0)
        function = Hartmann(6, negate=True) if dim == 6 else Ackley(dim, negate=True)
        X = SearchSpace(_cube(dim), **space).sample(size)  # type: ignore[arg-type]
        Y = function(function.bounds[0] + X * function.bounds.diff(dim=0)).unsqueeze(-1)
        return Problem(build(X, Y), X, Y, space)

    return make


PLAIN = {
    "Hartmann6, n = 60": _problem(_default),
    "Ackley20, n = 200": _problem(_default, 20, 200),
}
OTHERS = {
    "sum of kernels": _problem(_sum_of_kernels),
    "simplex": _problem(_default, equality_constraints=_SIMPLEX),
    "mixed space": _problem(
        lambda X, Y: _fitted(MixedSingleTaskGP(X, Y, [5])),
        discrete_dims=_ORDERED,
        cat_dims=_CATEGORIES,
    ),
    "SAAS, 16 members": _problem(_saas),
    "general route": _problem(lambda X, Y: _fitted(_UnrecognisedGP(X, Y))),
}
