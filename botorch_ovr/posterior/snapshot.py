"""A private copy of the user's model, so that nothing we do can change theirs."""

import copy
from collections.abc import Iterator
from typing import Any

import torch
from botorch.exceptions import InputDataError, UnsupportedError
from botorch.models.heterogeneous_mtgp import HeterogeneousMTGP
from botorch.models.model import Model
from torch import Tensor

# GPyTorch's caches hold autograd graphs, which cannot be copied, and would be stale after a cast.
CACHES = ("_memoize_cache", "prediction_strategy")


@torch.no_grad()
def check_model(model: Any) -> None:
    if not isinstance(model, Model):
        raise InputDataError(f"model is a {type(model).__name__}. Pass a fitted BoTorch model.")
    for part in model.modules():
        if getattr(part, "_is_fully_bayesian", False) and getattr(part, "covar_module", 0) is None:
            raise InputDataError(
                "model has no MCMC samples. Fit it with fit_fully_bayesian_model_nuts first."
            )
        data = [*(getattr(part, "train_inputs", None) or ()), getattr(part, "train_targets", None)]
        tensors = [t for t in (*data, *_parameter_values(part)) if isinstance(t, Tensor)]
        if not all(tensor.isfinite().all() for tensor in tensors):
            raise InputDataError(
                "model has NaN or infinite training data or parameters. Drop those rows, and fit "
                "it again."
            )


def _parameter_values(part: torch.nn.Module) -> Iterator[Tensor]:
    """After their constraints: BoTorch stores a variance of 0 as a raw value of -inf."""
    for name, parameter in part.named_parameters(recurse=False):
        constraint = getattr(part, f"{name}_constraint", None)
        yield parameter if constraint is None else constraint.transform(parameter)


def reference_tensor(model: Model, fallback: Tensor | None) -> Tensor:
    """An empty tensor with the model's dtype and device."""
    inputs = (x for part in model.modules() for x in getattr(part, "train_inputs", None) or ())
    for source in (inputs, model.parameters(), model.buffers(), [fallback]):
        for tensor in source:
            if isinstance(tensor, Tensor) and tensor.is_floating_point():
                return tensor.new_zeros(0).detach()
    raise unknown_inputs_error()


def snapshot(model: Model, dtype: torch.dtype) -> Model:
    """A frozen copy in evaluation mode."""
    return cast_copy(model, dtype).requires_grad_(False).eval()


def borrow(model: Model, dtype: torch.dtype) -> Model:
    """A stand-in for a private model, whose parts may be removed without touching the model."""
    if model.training or reference_tensor(model, None).dtype != dtype:
        return snapshot(model, dtype)
    twin = copy.copy(model)
    twin._modules = dict(model._modules)
    return twin


def cast_copy(model: Model, dtype: torch.dtype) -> Model:
    memo: dict[int, Any] = {}
    for part in model.modules():
        for name, value in (*vars(part).items(), *part._buffers.items()):
            if name in CACHES and value is not None:
                memo[id(value)] = {} if isinstance(value, dict) else None
            elif isinstance(value, Tensor) and not value.is_leaf:
                memo[id(value)] = value.detach().clone()
    # The libraries' own ways to copy lose something: `PairwiseGP` drops its data, and
    # `InducingPointKernel` goes on sharing the likelihood. Those parts are copied plainly.
    hooked = [part for part in model.modules() if _has_library_hook(part)]
    memo |= {id(part): object.__new__(type(part)) for part in hooked}
    for part in hooked:
        # The entry of None makes later copies of ours plain too.
        vars(memo[id(part)]).update(copy.deepcopy(vars(part) | {"__deepcopy__": None}, memo))
    private = copy.deepcopy(model, memo).to(dtype)
    for part in private.modules():
        # Not a buffer, so the cast has missed it.
        if getattr(part, "_original_train_inputs", None) is not None:
            part._original_train_inputs = part._original_train_inputs.to(dtype)
    return private


def _has_library_hook(part: torch.nn.Module) -> bool:
    hook = getattr(type(part), "__deepcopy__", None)
    return hook is not None and hook.__module__.startswith(("botorch.", "gpytorch."))


def training_inputs(model: Model) -> tuple[Tensor | None, int]:
    """The `n x d` observed points in the user's units, if they can be recovered, and n."""
    inner = model if hasattr(model, "train_inputs") else getattr(model, "model", model)
    stored = getattr(inner, "train_inputs", None)
    X = stored[0] if stored else getattr(model, "train_X", None)
    if not isinstance(X, Tensor):
        return None, 0
    if model._has_transformed_inputs:
        X = model._original_train_inputs
    elif inner is not model and hasattr(model, "input_transform"):
        try:
            X = model.input_transform.untransform(X)
        except NotImplementedError:
            return None, X.shape[-2]
    X, n = X.detach().reshape(-1, *X.shape[-2:])[0], X.shape[-2]
    if isinstance(model, HeterogeneousMTGP):
        # It is asked only about task 0, with that task's inputs.
        X = X[X[:, -1] == 0][:, [*model.feature_indices[0], -1]]
    return X, n


def unknown_inputs_error() -> UnsupportedError:
    return UnsupportedError(
        "model does not show its training inputs, so their number and dtype are unknown. Call "
        "sample_optima or OVR, which take them from the space."
    )
