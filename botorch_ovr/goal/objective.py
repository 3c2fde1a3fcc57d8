"""The one number to optimise, as a linear function of a model's latent outputs."""

from dataclasses import dataclass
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
class Objective:
    """`weights @ Y + offset`, to be maximised or minimised."""

    gp: LatentGP
    weights: Tensor  # m
    offset: float
    sign: int  # 1 to maximise, -1 to minimise
    # `m`. Its product with the latent outputs rises as the objective improves, and has the σ of
    # the objective before any nonlinear outcome transform.
    direction: Tensor

    @cached_property
    def follows_direction(self) -> bool:
        """False for a sum of warped outputs, where `direction` is only right at the best values."""
        used = self.weights.nonzero().flatten().tolist()
        return len(used) == 1 or not any(self.gp.warped[j] for j in used)

    def rank(self, latent: Tensor) -> Tensor:
        """A number that rises as the objective improves: `... x m -> ...`."""
        return latent @ self.direction if self.follows_direction else self.sign * self.value(latent)

    def value(self, latent: Tensor) -> Tensor:
        """In the units of Y: `... x m -> ...`."""
        used = self.weights != 0
        return self.gp.to_y(latent)[..., used] @ self.weights[used] + self.offset


def read_objective(
    gp: LatentGP, posterior_transform: PosteriorTransform | None, maximize: bool
) -> Objective:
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
