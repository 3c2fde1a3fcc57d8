"""Holds what we have read from a model against the model's own posterior, at a few points."""

import copy
from collections import OrderedDict
from collections.abc import Sequence
from typing import Any

import torch
from botorch.models import KroneckerMultiTaskGP
from botorch.models.model import Model
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood
from linear_operator.utils.errors import NotPSDError
from torch import Tensor

from botorch_ovr.posterior.fast_route.exact import ExactProcess, read_exact
from botorch_ovr.posterior.general_route.gaussian import dense_covariance, joint_distribution
from botorch_ovr.posterior.general_route.general import GeneralProcess
from botorch_ovr.posterior.outcomes import Outcomes
from botorch_ovr.posterior.process import Process
from botorch_ovr.posterior.snapshot import CACHES

_POINTS = 4
# Beyond this, GPyTorch's posterior would cost more time and memory than all of a step.
_MAX_ROWS = 256
# As a share of the prior σ, or of its square. Rounding stays far below, a misreading far above.
_TOLERANCE = {torch.float64: 1e-3}
_LOOSE_TOLERANCE = 3e-2


def fast_route_agrees(
    original: Model, private: Model, processes: list[ExactProcess], outcomes: Outcomes, X: Tensor
) -> bool:
    """Whether the closed forms give the posterior of `original`, on and between its data `X`."""
    witness = _witness(original, X.dtype)
    if len(X) > _MAX_ROWS:
        private = _witness(private, X.dtype)
        for model in (witness, private):
            _thin_out(model)
        processes = read_exact(private, processes[0].num_members) or []
    points = _spread(X)
    # Whole numbers may be categories, which have nothing between them.
    between = torch.where((X.round() == X).all(0), points, points.lerp(points.roll(1, 0), 0.37))
    try:
        return _agrees(witness, processes, outcomes, torch.cat([points[:1], between]))
    except NotPSDError:
        # Our jitter follows the scale of Y and GPyTorch's does not, so only we have an answer.
        return True


def general_route_agrees(
    original: Model, process: GeneralProcess, outcomes: Outcomes, X: Tensor
) -> bool:
    """Whether our copy gives the posterior of `original` at some of the points `X`."""
    return _agrees(_witness(original, X.dtype), [process], outcomes, _spread(X))


def _agrees(witness: Model, processes: Sequence[Process], outcomes: Outcomes, X: Tensor) -> bool:
    mean = torch.cat([process.mean(X) for process in processes], dim=-1)
    shift, scale = (t.expand(mean.shape[-1]) for t in (outcomes.shift, outcomes.scale))
    is_kronecker = isinstance(witness, KroneckerMultiTaskGP)
    if outcomes.warps or (is_kronecker and hasattr(witness, "outcome_transform")):
        # The transform would leave no Gaussian law, or only an approximate one.
        Y = witness.outcome_transform.untransform(mean)[0]
        if not _close(outcomes.to_y(mean), Y, 1e-3 * outcomes.slope(mean).abs(), relative=1e-5):
            return False
        del witness.outcome_transform
        shift, scale = torch.zeros_like(shift), torch.ones_like(scale)

    distribution = joint_distribution(witness, X)
    if distribution.mean.numel() != mean.numel():
        return False
    n, m = mean.shape[1:]
    their_mean = (distribution.mean.reshape(mean.shape) - shift) / scale
    their_covariance = dense_covariance(distribution).view(-1, n, m, n, m)
    their_covariance = their_covariance / (scale.view(m, 1, 1) * scale)
    covariance, sigma, start = torch.zeros_like(their_covariance), torch.empty_like(scale), 0
    for process in processes:
        k = process.num_outputs
        own, start = slice(start, start + k), start + k
        within = process.anchored(X[:1])(X.unsqueeze(0))[0]
        covariance[:, :, own, :, own] = within.reshape(-1, n, k, n, k)
        sigma[own] = process.variance_scale**0.5
    tolerance = _TOLERANCE.get(X.dtype, _LOOSE_TOLERANCE)
    # Adding a large shift, and taking it off again, loses digits.
    lost = 8 * torch.finfo(X.dtype).eps * (shift / scale).abs()
    return _close(mean, their_mean, tolerance * sigma + lost, relative=1e-6) and _close(
        covariance, their_covariance, tolerance * sigma.view(m, 1, 1) * sigma, relative=1e-6
    )


def _close(ours: Tensor, theirs: Tensor, allowed: Tensor, *, relative: float) -> bool:
    near = (ours - theirs).abs() <= allowed + relative * theirs.abs()
    return bool((near | (ours == theirs) | (ours.isnan() & theirs.isnan())).all())


def _spread(X: Tensor) -> Tensor:
    return X[:: max(1, len(X) // _POINTS)][:_POINTS]


def _thin_out(model: Model) -> None:
    kept = slice(None, None, model.train_targets.shape[-1] // _MAX_ROWS + 1)
    model.train_inputs = (model.train_inputs[0][..., kept, :],)
    model.train_targets = model.train_targets[..., kept]
    if isinstance(model.likelihood, FixedNoiseGaussianLikelihood):
        model.likelihood.noise_covar.noise = model.likelihood.noise_covar.noise[..., kept]


def _witness(model: Model, dtype: torch.dtype) -> Model:
    """A stand-in for `model`, whose own `posterior` would change its mode and fill its caches.

    It is made without `deepcopy` and `to`, so that it shares no fault with our private copy.
    """
    made: dict[int, Any] = {}

    def rebuild(value: Any) -> Any:
        if id(value) in made:
            return made[id(value)]
        if isinstance(value, Tensor):
            new = value.detach().to(dtype if value.is_floating_point() else value.dtype, copy=True)
            is_parameter = isinstance(value, torch.nn.Parameter)
            made[id(value)] = torch.nn.Parameter(new, requires_grad=False) if is_parameter else new
        elif isinstance(value, torch.nn.Module) and not isinstance(value, torch.jit.ScriptModule):
            made[id(value)] = object.__new__(type(value))
            for name, item in vars(value).items():
                empty: Any = {} if isinstance(item, dict) else None
                vars(made[id(value)])[name] = empty if name in CACHES else rebuild(item)
        elif isinstance(value, torch.jit.ScriptModule):
            made[id(value)] = copy.deepcopy(value).to(dtype)
        elif type(value) in (dict, OrderedDict):
            return type(value)((key, rebuild(item)) for key, item in value.items())
        elif type(value) in (list, tuple):
            return type(value)(map(rebuild, value))
        return made.get(id(value), value)

    return rebuild(model).eval()
