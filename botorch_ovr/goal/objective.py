"""The one number to optimise, a sum of a model's outputs, or the distance of one from a target."""

from dataclasses import dataclass, replace
from functools import cached_property

import torch
from botorch.acquisition.objective import PosteriorTransform, ScalarizedPosteriorTransform
from botorch.exceptions import InputDataError, UnsupportedError
from botorch.posteriors import GPyTorchPosterior
from gpytorch.distributions import MultitaskMultivariateNormal, MultivariateNormal
from torch import Tensor

from botorch_ovr._arguments import check_flag
from botorch_ovr.posterior.latent_gp import LatentGP

_PROBES = 8


@dataclass(frozen=True)
class Target:
    """The distance of one output from a value, as a `posterior_transform` or among `objectives`."""

    output: int
    value: float


@dataclass(frozen=True)
class Objective:
    """`weights @ Y + offset`, or its size if `is_distance`, to be maximised or minimised."""

    gp: LatentGP
    weights: Tensor  # m
    offset: float
    sign: int  # 1 to maximise, -1 to minimise
    # `m`. Its product with the latent outputs rises as the objective improves, and has the σ of
    # the objective before any nonlinear outcome transform.
    direction: Tensor
    is_distance: bool = False

    @cached_property
    def follows_direction(self) -> bool:
        """False for a distance or a sum of warped outputs: `direction` is only right in places."""
        used = self.weights.nonzero().flatten().tolist()
        is_linear = len(used) == 1 or not any(self.gp.warped[j] for j in used)
        return is_linear and not self.is_distance

    def rank(self, latent: Tensor) -> Tensor:
        """A number that rises as the objective improves: `... x m -> ...`."""
        return latent @ self.direction if self.follows_direction else self.sign * self.value(latent)

    def value(self, latent: Tensor) -> Tensor:
        """In the units of Y: `... x m -> ...`."""
        total = self._total(latent)
        return total.abs() if self.is_distance else total

    def hedged(self, mean: Tensor, std: Tensor) -> Tensor:
        """`n x m` latent means, moved from a target to their root mean square distance from it."""
        step = std * self.weights
        gap, spread = self._total(mean), (self._total(mean + step) - self._total(mean - step)) / 2
        further = gap.hypot(spread).copysign(gap) - gap
        return mean + step * (further / spread.where(spread != 0, 1.0)).unsqueeze(-1)

    def _total(self, latent: Tensor) -> Tensor:
        used = self.weights != 0
        return self.gp.to_y(latent)[..., used] @ self.weights[used] + self.offset


def distance_objective(gp: LatentGP, target: Target) -> Objective:
    weights = torch.eye(gp.num_outputs).to(gp.like)[target.output]
    signed = weighted_objective(gp, weights, -target.value, False, "targets")
    return replace(signed, is_distance=True)


def read_objective(
    gp: LatentGP, posterior_transform: PosteriorTransform | Target | None, maximize: bool
) -> Objective:
    if isinstance(posterior_transform, Target):
        return distance_objective(gp, posterior_transform)
    weights, offset = _read_weights(gp, posterior_transform)
    return weighted_objective(gp, weights, offset, maximize, "posterior_transform")


def weighted_objective(
    gp: LatentGP, weights: Tensor, offset: float, maximize: bool, name: str
) -> Objective:
    """`name` is the argument that the weights came from."""
    sign = 1 if check_flag("maximize", maximize) else -1
    used = weights.nonzero().flatten().tolist()
    if not used or not weights.isfinite().all():
        raise InputDataError(
            f"{name} has the weights {weights.tolist()}, which leave nothing to "
            "optimise. Pass finite weights that are not all 0."
        )
    if len(used) > 1 and any(gp.warped[j] and not gp.bent[j] for j in used):
        raise UnsupportedError(
            f"{name} adds up outputs of which one has a nonlinear outcome transform, "
            "so the sum is not Gaussian. Model the sum itself, or use only Standardize."
        )
    # A negative power turns the order of Y around.
    order = torch.ones_like(weights)
    if gp.warped[used[0]] and not gp.bent[used[0]] and len(gp.train_X):
        order[used] = gp.y_slope(gp.mean(gp.train_X[:_PROBES]).mean(0))[used].sign()
    return Objective(gp, weights, offset, sign, sign * weights * gp.scale * order)


def _read_weights(gp: LatentGP, transform: PosteriorTransform | None) -> tuple[Tensor, float]:
    m = gp.num_outputs
    if transform is None:
        if m > 1:
            raise UnsupportedError(
                f"model has {m} outputs, and no posterior_transform says what to optimise. Pass "
                "posterior_transform=ScalarizedPosteriorTransform(weights)."
            )
        return gp.like.new_ones(1), 0.0
    if not isinstance(transform, PosteriorTransform):
        raise InputDataError(
            f"posterior_transform is a {type(transform).__name__}. Pass a BoTorch "
            "PosteriorTransform, such as ScalarizedPosteriorTransform(weights)."
        )
    if type(transform) is not ScalarizedPosteriorTransform:
        return _probe_weights(gp, transform)
    if len(transform.weights) != m:
        raise InputDataError(
            f"posterior_transform has {len(transform.weights)} weights, but the model has {m} "
            "outputs. Pass one weight for each output."
        )
    return transform.weights.detach().to(gp.like, copy=True), float(transform.offset)


def _probe_weights(gp: LatentGP, transform: PosteriorTransform) -> tuple[Tensor, float]:
    """Read a user's transform off its effect on a known Gaussian, and check that it is affine."""
    m, like = gp.num_outputs, gp.user_like
    scattered = torch.arange(1.0, _PROBES * m + 1).to(like).sin().view(_PROBES, m)
    sizes = torch.logspace(-1, 2, _PROBES).to(like).unsqueeze(-1)
    means = torch.cat([like.new_zeros(1, m), torch.eye(m).to(like), scattered * sizes])
    covariance = torch.eye(means.numel()).to(like)
    known = (
        MultitaskMultivariateNormal(means, covariance)
        if m > 1
        else MultivariateNormal(means[:, 0], covariance)
    )
    data = gp.train_X.to(like)
    X = data[torch.arange(len(means)) % len(data)] if len(data) else None
    refusal = UnsupportedError(
        f"posterior_transform is a {type(transform).__name__}, which is not a weighted sum of the "
        "outputs at one point. OVR needs that; use ScalarizedPosteriorTransform, or model the "
        "transformed outcome itself."
    )
    try:
        with torch.no_grad():
            result = transform(posterior=GPyTorchPosterior(known), X=X)
            values, variances = result.mean.reshape(len(means)), result.variance.reshape(len(means))
    except (RuntimeError, ValueError, NotImplementedError, AttributeError) as error:
        raise refusal from error
    weights = values[1 : m + 1] - values[0]
    tolerance = 1e-3 * weights.abs().max().item()
    if not (
        isinstance(result, GPyTorchPosterior)
        and torch.allclose(values - values[0], means @ weights, rtol=1e-4, atol=tolerance)
        and torch.allclose(variances, weights.square().sum(), rtol=1e-3)
    ):
        raise refusal
    return weights.to(gp.like), values[0].item()
