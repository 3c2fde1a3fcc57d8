"""The fast route: an exact GP whose every part we recognise, from one Cholesky factor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from botorch.models import SingleTaskGP
from botorch.models.fully_bayesian import AbstractFullyBayesianSingleTaskGP
from botorch.models.map_saas import EnsembleMapSaasSingleTaskGP
from botorch.models.model import Model
from botorch.models.transforms.input import InputTransform, Normalize
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood, GaussianLikelihood
from gpytorch.means import ConstantMean, ZeroMean
from torch import Tensor

from botorch_ovr.model.blanking import BlankInactive
from botorch_ovr.posterior.fast_route.kernels import StationaryKernel, read_kernel
from botorch_ovr.posterior.fast_route.repeats import merge_repeats
from botorch_ovr.posterior.process import Covariances, cholesky

_KNOWN_MODELS = (SingleTaskGP, EnsembleMapSaasSingleTaskGP, AbstractFullyBayesianSingleTaskGP)
_DEFINING_METHODS = ("__call__", "forward", "posterior", "transform_inputs", "_apply_noise")
# A kernel makes several work arrays of the size of its result, so large results come in strips.
_ELEMENTS_AT_ONCE = 2**20


def read_exact(model: Model, num_members: int) -> list["ExactProcess"] | None:
    """One process for each output, or None if any part of the model is in doubt."""
    if not _is_recognised(model):
        return None
    processes = []
    for output in range(model.num_outputs):
        view = _MemberView(num_members, output if model.num_outputs > 1 else None)
        kernel = read_kernel(model.covar_module, model.train_inputs[0], view)
        if kernel is None:
            return None
        processes.append(ExactProcess(model, kernel, view))
    return processes


def _is_recognised(model: Model) -> bool:
    kind = type(model)
    transforms = [part for part in model.modules() if isinstance(part, InputTransform)]
    transforms = [part for part in transforms if type(part) is not BlankInactive]
    return (
        any(
            all(getattr(kind, name, None) is getattr(known, name) for name in _DEFINING_METHODS)
            for known in _KNOWN_MODELS
        )
        and not vars(model).keys() & set(_DEFINING_METHODS)
        and not (model._forward_hooks or model._forward_pre_hooks)
        and type(model.likelihood) in (GaussianLikelihood, FixedNoiseGaussianLikelihood)
        and not hasattr(model, "outcome_transform")
        and all(type(part).__module__.startswith("botorch.") for part in transforms)
    )


def _plainly(transform: Any, like: Tensor) -> Callable[[Tensor], Tensor] | None:
    """`Normalize` as its bare formula. Its checks take longer than the kernel that follows."""
    if type(transform) is not Normalize or transform.reverse or not transform.transform_on_eval:
        return transform
    if transform.training or transform.offset.ndim > 2 or transform._forward_hooks:
        return transform
    columns = getattr(transform, "indices", slice(None))
    offset, width = like.new_zeros(like.shape[-1]), like.new_ones(like.shape[-1])
    offset[columns], width[columns] = transform.offset[0], transform.coefficient[0]
    return partial(_normalized, offset, width)


def _normalized(offset: Tensor, width: Tensor, X: Tensor) -> Tensor:
    return (X - offset) / width


@dataclass(frozen=True)
class _MemberView:
    """A model's batch dimension holds either its members or its outputs."""

    num_members: int
    output: int | None

    def __call__(self, tensor: Tensor, event_ndim: int) -> Tensor:
        event_shape = tensor.shape[tensor.ndim - event_ndim :]
        batch = tensor.reshape(-1, *event_shape)
        if self.output is not None and len(batch) > 1:
            batch = batch[self.output].unsqueeze(0)
        return batch.expand(self.num_members, *event_shape)


class ExactProcess:
    """One output of an exact GP with a stationary kernel.

    The `train_` attributes have one row for each distinct point.
    """

    num_outputs = 1

    def __init__(self, model: Model, kernel: StationaryKernel, view: _MemberView) -> None:
        self.kernel = kernel
        self.num_members = view.num_members
        self.variance_scale = kernel.variance.mean().item()
        self._view = view
        self._input_transform = _plainly(
            getattr(model, "input_transform", None), model.train_inputs[0]
        )
        self._mean_module = model.mean_module
        self._batch_size = max(view.num_members, model.num_outputs)

        inputs = view(model.train_inputs[0], 2)
        self.num_observations = inputs.shape[-2]
        noise = view(model.likelihood.noise, 1).detach().expand(-1, self.num_observations)
        self._new_noise = noise.mean(-1).view(-1, 1, 1, 1, 1)
        inputs, targets, self.train_noise = merge_repeats(
            inputs, view(model.train_targets, 1), noise
        )
        self._rows = max(1, _ELEMENTS_AT_ONCE // max(1, self.train_noise.numel()))
        # Distances come from inner products, which lose their digits far from the origin.
        self._centre = inputs.mean(-2, keepdim=True)
        self._constant = None
        if type(model.mean_module) in (ConstantMean, ZeroMean):
            self._constant = self._prior_mean(self._centre).detach()
        self.train_coordinates = kernel.coordinates(inputs - self._centre)
        self.train_residuals = targets - self._prior_mean(inputs)
        self.factor = cholesky(self._train_covariance(), self.variance_scale)
        self._mean_weights = torch.cholesky_solve(self.train_residuals.unsqueeze(-1), self.factor)

    def embed(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """The kernel's coordinates (`E x n x K`) and the prior mean (`E x n`) of `E x n x d`."""
        z = self._transform(X)
        return self.kernel.coordinates(z - self._centre), self._prior_mean(z)

    def mean(self, X: Tensor) -> Tensor:
        coordinates, prior = self.embed(X.unsqueeze(0))
        updates = [
            self.kernel(rows, self.train_coordinates) @ self._mean_weights
            for rows in coordinates.split(self._rows, dim=1)
        ]
        return prior.unsqueeze(-1) + torch.cat(updates, dim=1)

    def noise(self, X: Tensor) -> Tensor:
        return self._new_noise

    def anchored(self, anchors: Tensor) -> Covariances:
        coordinates = self._coordinates(anchors)
        whitened = self._whiten(self.kernel(coordinates, self.train_coordinates))
        known = torch.cat([self.train_coordinates, coordinates], dim=-2)
        return partial(self._covariances, known=known, whitened_anchors=whitened.mT.contiguous())

    def _covariances(
        self, X: Tensor, *, known: Tensor, whitened_anchors: Tensor
    ) -> tuple[Tensor, Tensor]:
        batch, n = X.shape[:2], self.factor.shape[-1]
        coordinates = self._coordinates(X.flatten(0, 1))
        to_train, to_anchors = self.kernel(coordinates, known).tensor_split([n], dim=-1)
        whitened = self._whiten(to_train)
        cross = torch.baddbmm(to_anchors, whitened, whitened_anchors, alpha=-1).unflatten(1, batch)
        whitened, prior = whitened.unflatten(1, batch), self.kernel.variance.view(-1, 1, 1, 1)
        if batch[1] == 1:
            return prior - whitened.square().sum(-1, keepdim=True), cross
        coordinates = coordinates.unflatten(1, batch)
        diagonal = torch.eye(batch[1], dtype=torch.bool, device=X.device)
        prior = torch.where(diagonal, prior, self.kernel(coordinates, coordinates))
        return prior - whitened @ whitened.mT, cross

    def _train_covariance(self) -> Tensor:
        points, (members, n) = self.train_coordinates, self.train_noise.shape
        covariance = points.new_empty(members, n, n)
        for start in range(0, n, self._rows):
            strip = slice(start, start + self._rows)
            covariance[:, strip] = self.kernel(points[:, strip], points)
        diagonal = self.kernel.variance.unsqueeze(-1) + self.train_noise
        covariance.diagonal(dim1=-2, dim2=-1).copy_(diagonal)
        return covariance

    def _whiten(self, to_train: Tensor) -> Tensor:
        return torch.linalg.solve_triangular(self.factor, to_train.mT, upper=False).mT

    def _coordinates(self, X: Tensor) -> Tensor:
        return self.kernel.coordinates(self._transform(X.unsqueeze(0)) - self._centre)

    def _transform(self, X: Tensor) -> Tensor:
        return X if self._input_transform is None else self._input_transform(X)

    def _prior_mean(self, z: Tensor) -> Tensor:
        if self._constant is not None:
            return self._constant.expand(-1, z.shape[-2])
        batched = z.expand(self._batch_size, -1, -1) if self._batch_size > 1 else z[0]
        return self._view(self._mean_module(batched), 1)
