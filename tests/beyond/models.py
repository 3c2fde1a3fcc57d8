"""Models with several outputs or fidelities."""

import torch
from botorch import models

from tests import zoo
from tests.zoo import gp, rand, tensor


def three_outputs(X):
    """Each in its own units."""
    first = torch.sin(5 * X[:, 0]) + X[:, 1:].sum(-1)
    second = 40 * torch.cos(4 * X[:, 0] + 3 * X[:, 1]) + 100
    third = 1e-3 * (X - 0.4).square().sum(-1)
    return torch.stack([first, second, third], dim=-1)


def listed(X=None, Y=None, seed=0):
    """One GP for each output. The same seed gives the same hyperparameters."""
    with torch.random.fork_rng():
        torch.manual_seed(seed)
        X = rand(10, 2) if X is None else X
        Y = three_outputs(X) if Y is None else Y
        return models.ModelListGP(*(gp(X, column) for column in Y.split(1, dim=-1)))


def batched():
    X = rand(10, 2)
    model = gp(X, three_outputs(X))
    model.likelihood.noise = tensor([[0.01], [0.3], [0.05]])
    return model


def general():
    return models.ModelListGP(*map(zoo.on_general_route, listed().models))


KINDS = {"list": listed, "batched": batched, "general": general}


def second_below(limit):
    return lambda Y: Y[..., 1] - limit


def prior_std(model):
    """Of each output, in the units of Y, from a point far from all data."""
    return model.posterior(tensor([[50.0, 50.0]])).variance.detach()[0].sqrt()


def grid(size):
    return torch.cartesian_prod(*[torch.linspace(0, 1, size, dtype=torch.float64)] * 2)
