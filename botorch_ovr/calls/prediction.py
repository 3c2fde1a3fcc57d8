"""What the model expects of some rows, for the table that the caller gets."""

from typing import Any

import torch
from botorch.exceptions import InputDataError
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._arguments import check_flag
from botorch_ovr.calls.problem import Problem
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.posterior.marginals import Marginals

# The median, and the ends of the central 95%, in standard deviations of a Gaussian.
_QUANTILES = {"predicted": 0.0, "lower": -1.959964, "upper": 1.959964}


def check_predict(predict: Any, problem: Problem) -> bool:
    schema = problem.form.schema
    if not check_flag("predict", predict):
        return False
    if schema is None:
        raise InputDataError(
            "predict adds columns to a table, and this space deals in tensors. Use a named space, "
            "or ask fit_gp(...).posterior(points)."
        )
    for name in (f"{outcome}_{end}" for outcome in problem.outcome_names for end in _QUANTILES):
        if name in schema.names:
            raise InputDataError(f"predict adds a column {name!r}, which is an input. Rename it.")
    return True


@torch.no_grad()
def predictions(model: Model | None, X: Tensor, problem: Problem) -> dict[str, Tensor]:
    """Three columns for each outcome. They are empty while there is no model.

    A quantile passes through the monotone warp of the outcomes, which a mean and a σ do not.
    """
    names = problem.outcome_names
    quantiles = {end: X.new_full((len(X), len(names)), torch.nan) for end in _QUANTILES}
    if model is not None:
        gp = LatentGP(model, X)
        X = X.to(gp.like)
        means, roots = Marginals(gp, X[:1])(X)
        std = (roots.square().sum(-1).mean(0) + means.var(0, correction=0)).sqrt()
        quantiles = {end: gp.to_y(means.mean(0) + k * std) for end, k in _QUANTILES.items()}
    return {
        f"{name}_{end}": values[:, j]
        for j, name in enumerate(names)
        for end, values in quantiles.items()
    }
