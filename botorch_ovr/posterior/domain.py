"""What a model says about its own inputs: categories, rounding and tasks.

A user who passes plain bounds with such a model expects an optimum that the model can mean.
"""

import math

import torch
from botorch.exceptions import InputDataError
from botorch.models import MultiTaskGP
from botorch.models.heterogeneous_mtgp import HeterogeneousMTGP
from botorch.models.model import Model
from botorch.models.transforms.input import (
    InputTransform,
    NumericToCategoricalEncoding,
    OneHotToNumeric,
    Round,
)
from gpytorch.kernels import Kernel
from torch import Tensor

from botorch_ovr.posterior.fast_route.kernels import categorical_columns
from botorch_ovr.space.region import Region

# An input with more integers than this is as good as continuous.
_MAX_LEVELS = 10_000
# Stands in for the steps of an input that is rounded after some other transform.
_GRID = 129


def restrict_to_levels(region: Region, model: Model, train_X: Tensor | None) -> Region:
    """Make discrete the inputs that the region leaves continuous but the model does not."""
    ordered: dict[int, Tensor] = {}
    unordered: dict[int, Tensor] = {}
    links = [
        part
        for part in model.modules()
        if isinstance(part, InputTransform) and not isinstance(part, torch.nn.ModuleDict)
    ]
    for position, link in enumerate(links):
        if isinstance(link, Round) and link.transform_on_eval:
            for j in link.integer_indices.tolist():
                ordered[j] = _integers(region, j) if position == 0 else _grid(region, j, _GRID)
        if isinstance(link, Round | OneHotToNumeric) and link.transform_on_eval:
            for start, size in link.categorical_features.items():
                ordered |= {j: _grid(region, j, 2) for j in range(start, start + size)}
        if isinstance(link, NumericToCategoricalEncoding):
            unordered |= {j: _integers(region, j, n) for j, n in link.categorical_features.items()}

    kernel = getattr(model, "covar_module", None)
    inputs = getattr(model, "train_inputs", None)
    if isinstance(kernel, Kernel) and train_X is not None and inputs:
        keeps_columns = inputs[0].shape[-1] == region.dim
        for j in categorical_columns(kernel, region.dim) if keeps_columns else ():
            seen = train_X[:, j].unique()
            whole = (seen == seen.round()).all()
            unordered[j] = _integers(region, j) if whole else _inside(region, j, seen)
    if (j := task_column(model, region.dim)) is not None:
        tasks = [0] if isinstance(model, HeterogeneousMTGP) else sorted(model._expected_task_values)
        unordered[j] = _inside(region, j, region.bounds.new_tensor(tasks))

    for levels, is_ordered in ((unordered, False), (ordered, True)):
        needed = {j: v for j, v in levels.items() if len(v) and region.continuous[j]}
        region = region.with_levels(needed, ordered=is_ordered) if needed else region
    return region


def restrict_to_target_task(region: Region, model: Model) -> Region:
    j = task_column(model, region.dim)
    if j is None or region.width[j] == 0:
        return region
    if len(model._output_tasks) != 1:
        raise InputDataError(
            "model has several tasks, and neither it nor the space says whose optimum is wanted. "
            f"Pass space=SearchSpace(bounds, fixed_features={{{j}: task}}), or build the model "
            "with output_tasks=[task]."
        )
    return region.with_fixed({j: model._output_tasks[0]})


def task_column(model: Model, dim: int) -> int | None:
    """The task's column, if points of `dim` inputs have one."""
    if isinstance(model, HeterogeneousMTGP):
        return dim - 1
    if isinstance(model, MultiTaskGP) and dim > model.num_non_task_features:
        return int(model._task_feature) % dim
    return None


def _integers(region: Region, j: int, limit: float = math.inf) -> Tensor:
    lower, upper = region.bounds[:, j].tolist()
    first, stop = math.ceil(lower), min(math.floor(upper) + 1, limit)
    if stop - first > _MAX_LEVELS:
        return region.bounds.new_zeros(0)
    return torch.arange(first, max(first, stop)).to(region.bounds)


def _grid(region: Region, j: int, size: int) -> Tensor:
    return region.bounds[0, j] + region.width[j] * torch.linspace(0, 1, size).to(region.bounds)


def _inside(region: Region, j: int, values: Tensor) -> Tensor:
    return values[(values >= region.bounds[0, j]) & (values <= region.bounds[1, j])]
