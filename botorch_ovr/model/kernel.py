"""The kernel of our model, as GPyTorch's modules."""

from functools import reduce
from operator import mul
from typing import Any

import numpy as np
import torch
from botorch.models.kernels.categorical import CategoricalKernel
from gpytorch.kernels import Kernel, MaternKernel, ScaleKernel
from gpytorch.priors import NormalPrior
from torch import Tensor

from botorch_ovr.model import priors
from botorch_ovr.model.evidence import MAIN, SCALE
from botorch_ovr.model.inputs import Array, Inputs


class MainEffectsKernel(Kernel):
    """The share of the inputs in which two points have the same label."""

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **params: Any) -> Tensor:
        same = x1 == x2 if diag else x1.unsqueeze(-2) == x2.unsqueeze(-3)
        return same.to(x1).mean(-1)


def build_kernel(inputs: Inputs, theta: Array) -> ScaleKernel:
    """For one vector of hyperparameters, or a batch for `E` of them. It is in float64."""
    ordered, categories, values = inputs.ordered, inputs.categories, torch.from_numpy(np.exp(theta))
    batch = values.shape[:-1]

    def factor(kind: type, law: priors.Hyperprior, columns: list[int], start: int) -> Kernel:
        kernel = kind(
            ard_num_dims=len(columns),
            active_dims=columns if ordered and categories else None,
            batch_shape=batch,
            lengthscale_prior=law.prior(),
            lengthscale_constraint=law.constraint(),
        ).double()
        kernel.lengthscale = values[..., None, start : start + len(columns)]
        return kernel

    def scaled(base: Kernel, law: priors.Hyperprior, index: int) -> ScaleKernel:
        laws = {"outputscale_prior": law.prior(), "outputscale_constraint": law.constraint()}
        kernel = ScaleKernel(base, batch_shape=batch, **laws).double()
        kernel.outputscale = values[..., index]
        return kernel

    factors = []
    if ordered:
        law = priors.lengthscale_prior(len(ordered) + len(categories))
        factors.append(factor(MaternKernel, law, ordered, 0))
        spread = NormalPrior(priors.precise(0.0), priors.precise(priors.LENGTHSCALE_SPREAD))
        factors[0].register_prior("spread_prior", spread, priors.deviations, priors.set_deviations)
    if not categories:
        return scaled(factors[0], priors.OUTPUTSCALE, SCALE)
    law = priors.category_prior(len(categories))
    factors.append(factor(CategoricalKernel, law, categories, len(ordered)))
    main = scaled(MainEffectsKernel(active_dims=categories), priors.MAIN_EFFECTS, MAIN)
    return scaled(reduce(mul, factors) + main, priors.OUTPUTSCALE, SCALE)
