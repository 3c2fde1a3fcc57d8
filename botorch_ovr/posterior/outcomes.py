"""Between the GP's latent values and the units of Y."""

from dataclasses import dataclass

import torch
from botorch.models.model import Model
from botorch.models.transforms.outcome import (
    Bilog,
    ChainedOutcomeTransform,
    Log,
    OutcomeTransform,
    Power,
    Standardize,
)
from torch import Tensor

from botorch_ovr.model.warp import Warp

_ELEMENTWISE = (Standardize, Warp, Log, Power, Bilog)


@dataclass(frozen=True)
class Outcomes:
    """Y = unwarp(shift + scale · latent), for the m outputs of one model.

    The posterior is Gaussian before `unwarp`, so σ is reported there: in log Y, for `Log`.
    """

    shift: Tensor
    scale: Tensor
    warps: tuple[OutcomeTransform, ...] = ()
    # Whether the one warp is ours, with its standardisation already in `shift` and `scale`.
    is_bent: bool = False

    def to_y(self, latent: Tensor) -> Tensor:
        """`... x m -> ... x m`."""
        Y = self.shift + self.scale * latent
        for warp in reversed(self.warps):
            if isinstance(warp, Warp) and self.is_bent:
                Y = warp.unbent(Y)[0]
            else:
                Y = warp.untransform(Y.reshape(-1, Y.shape[-1]))[0].reshape(Y.shape)
        return Y

    def to_latent(self, Y: Tensor) -> Tensor:
        """The inverse of `to_y`, if there is no warp but ours."""
        return ((self.warps[0].bent(Y)[0] if self.is_bent else Y) - self.shift) / self.scale

    def slope(self, latent: Tensor) -> Tensor:
        """dY / dlatent."""
        if not self.warps:
            return self.scale.expand_as(latent)
        if self.is_bent:
            return self.scale * self.warps[0].unbent(self.shift + self.scale * latent)[1]
        return (self.to_y(latent + 1e-5) - self.to_y(latent - 1e-5)) / 2e-5


def split_off_outcomes(model: Model, like: Tensor) -> Outcomes:
    """Take the outcome transform out of a private model, if it acts on each number alone.

    Any other transform stays, and must leave the posterior Gaussian.
    """
    transform = getattr(model, "outcome_transform", None)
    chain = [] if transform is None else _links(transform)
    shift, scale = like.new_zeros(1), like.new_ones(1)
    if not chain or not all(type(link) in _ELEMENTWISE for link in chain):
        return Outcomes(shift, scale)
    del model.outcome_transform
    if type(transform) is Warp:
        shift, scale = (t.reshape(-1)[:1].to(like) for t in (transform.means, transform.stdvs))
        return Outcomes(shift, scale, (transform,) * transform.is_bent, transform.is_bent)
    while chain and type(chain[-1]) is Standardize:
        link = chain.pop()
        # The members of an ensemble share their data, and so these numbers.
        means, stdvs = (t.reshape(-1, t.shape[-1])[0].to(like) for t in (link.means, link.stdvs))
        shift, scale = torch.addcmul(means, stdvs, shift), stdvs * scale
    return Outcomes(shift, scale, tuple(chain))


def _links(transform: OutcomeTransform) -> list[OutcomeTransform]:
    if type(transform) is ChainedOutcomeTransform:
        return [link for part in transform.values() for link in _links(part)]
    return [transform]
