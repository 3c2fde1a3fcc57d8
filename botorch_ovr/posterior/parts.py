"""Each model of a list, read by the fastest route that gives the model's own posterior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from botorch.exceptions import InputDataError, UnsupportedError
from botorch.models import HigherOrderGP, MultiTaskGP
from botorch.models.heterogeneous_mtgp import HeterogeneousMTGP
from botorch.models.latent_kronecker_gp import LatentKroneckerGP
from botorch.models.model import Model, ModelList
from botorch.utils.transforms import is_ensemble
from torch import Tensor

from botorch_ovr.model.fit import is_private
from botorch_ovr.model.gp import sample_in_place, without_penalty
from botorch_ovr.model.settings import default_settings
from botorch_ovr.posterior import domain
from botorch_ovr.posterior.check import fast_route_agrees, general_route_agrees
from botorch_ovr.posterior.fast_route.exact import ExactProcess, read_exact
from botorch_ovr.posterior.general_route.gaussian import hidden_covariance_error
from botorch_ovr.posterior.general_route.general import (
    GeneralProcess,
    batched_model_error,
    one_to_many_error,
)
from botorch_ovr.posterior.outcomes import Outcomes, split_off_outcomes
from botorch_ovr.posterior.process import Process
from botorch_ovr.posterior.snapshot import (
    borrow,
    snapshot,
    training_inputs,
    unknown_inputs_error,
)


@dataclass(frozen=True)
class Part:
    """One model of a list, or the whole model."""

    model: Model
    train_X: Tensor | None
    outcomes: Outcomes
    processes: Sequence[Process]

    @property
    def num_outputs(self) -> int:
        return sum(process.num_outputs for process in self.processes)


@torch.no_grad()
@default_settings()
def read_parts(
    model: Model, like: Tensor, points: Tensor | None, name: str, *, averaged: bool
) -> list[Part]:
    points = None if points is None else points.to(like)
    trusted = is_private(model)
    listed = map(without_penalty, _listed(model))
    parts = [_read_part(part, like, points, name, trusted=trusted) for part in listed]
    return [_averaged(part) for part in parts] if averaged else parts


def _averaged(part: Part) -> Part:
    """With a member for each sample of the hyperparameters, if the model is ours."""
    if not isinstance(part.processes[0], ExactProcess):
        return part
    members = sample_in_place(part.model)
    processes = read_exact(part.model, members) if members > 1 else None
    return replace(part, processes=processes or part.processes)


def _listed(model: Model) -> list[Model]:
    if isinstance(model, ModelList) and type(model).posterior.__module__.startswith("botorch."):
        return [part for listed in model.models for part in _listed(listed)]
    return [model]


def _read_part(
    original: Model, like: Tensor, points: Tensor | None, name: str, *, trusted: bool
) -> Part:
    if isinstance(original, HigherOrderGP | LatentKroneckerGP):
        raise hidden_covariance_error(original)
    model = (borrow if trusted else snapshot)(original, like.dtype)
    train_X, n = training_inputs(model)
    _check_one_to_one(model, train_X)
    if train_X is not None:
        train_X = _match_columns(model, train_X.to(like), points, name)
    probes = points if train_X is None or len(train_X) == 0 else train_X
    if probes is None:
        raise unknown_inputs_error()

    members, transform = _count_members(model), getattr(model, "outcome_transform", None)
    outcomes = split_off_outcomes(model, like)
    exact = read_exact(model, members)
    if exact and (trusted or fast_route_agrees(original, model, exact, outcomes, probes)):
        return Part(model, train_X, outcomes, exact)
    process = GeneralProcess(model, probes, members, n)
    if trusted or general_route_agrees(original, process, outcomes, probes):
        return Part(model, train_X, outcomes, [process])
    if transform is not None and not outcomes.warps:
        # A subclass may do more to its posterior after the outcome transform.
        model.outcome_transform, outcomes = transform, Outcomes(like.new_zeros(1), like.new_ones(1))
        process = GeneralProcess(model, probes, members, n)
        if general_route_agrees(original, process, outcomes, probes):
            return Part(model, train_X, outcomes, [process])
    raise UnsupportedError(
        f"model is a {type(original).__name__}, and a copy of it has another posterior than the "
        "model itself, so any answer would be wrong. Check that copy.deepcopy keeps all of its "
        "state, and that its posterior is the same at every call."
    )


def _count_members(model: Model) -> int:
    try:
        batch_shape = model.batch_shape or torch.Size()
    except (AttributeError, NotImplementedError):
        return 1
    if len(batch_shape) > int(is_ensemble(model)) and batch_shape.numel() > 1:
        raise batched_model_error(batch_shape)
    return batch_shape.numel()


def _check_one_to_one(model: Model, train_X: Tensor | None) -> None:
    flagged = [part for part in model.modules() if getattr(part, "is_one_to_many", False)]
    # `InteractionFeatures` has the flag too, but only adds columns, to the data as to any point.
    if flagged and (
        train_X is None
        or not all(part.transform_on_train for part in flagged)
        or model.transform_inputs(train_X[:2]).shape[-2] != len(train_X[:2])
    ):
        raise one_to_many_error()


def _match_columns(model: Model, train_X: Tensor, points: Tensor | None, name: str) -> Tensor:
    """The training inputs with the columns that `points` has, which may lack a task."""
    dim = train_X.shape[-1]
    if points is None or points.shape[-1] == dim:
        return train_X
    may_lack_task = isinstance(model, MultiTaskGP) and not isinstance(model, HeterogeneousMTGP)
    if may_lack_task and points.shape[-1] == dim - 1:
        return train_X[:, [j for j in range(dim) if j != domain.task_column(model, dim)]]
    raise InputDataError(
        f"{name} has {points.shape[-1]} columns, but the model was trained on {dim} inputs. "
        f"Pass one column for each of the {dim}."
    )
