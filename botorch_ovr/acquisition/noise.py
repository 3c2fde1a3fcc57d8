"""The noise of the next observation, in latent units."""

from collections.abc import Callable
from typing import Any

import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._arguments import as_floats
from botorch_ovr._torch_state import callers_device
from botorch_ovr.posterior.latent_gp import Block, LatentGP

ObservationNoise = float | Tensor | Callable[[Tensor], Tensor] | None


def check_noise(noise: Any) -> ObservationNoise:
    if noise is None or callable(noise):
        return noise
    variance = None if isinstance(noise, bool) else as_floats("observation_noise", noise)
    if variance is None or variance.ndim > 1 or (variance < 0).any():
        raise InputDataError(
            f"observation_noise is {noise!r}. Pass a variance of at least 0, one for each output, "
            "or a function of X."
        )
    return variance


def noise_blocks(gp: LatentGP, block: Block, noise: ObservationNoise, X: Tensor) -> Tensor:
    """`b x q x d -> E x b x q x k x k`, where dimensions may be 1."""
    if noise is None:
        return block.process.noise(X)
    batch, m = X.shape[:2], gp.num_outputs
    if callable(noise):
        with callers_device():
            returned = noise(X.to(gp.user_like))
        variance = torch.as_tensor(returned, dtype=X.dtype, device=X.device)
        variance = variance.unsqueeze(-1) if variance.shape == batch else variance
        if variance.ndim and variance.shape not in ((*batch, 1), (*batch, m)):
            raise InputDataError(
                f"observation_noise returned shape {tuple(variance.shape)} for X of shape "
                f"{tuple(X.shape)}. Return batch x q, or batch x q x m for m outputs."
            )
        if not (variance.isfinite() & (variance >= 0)).all():
            raise InputDataError(
                "observation_noise returned a negative or non-finite variance. Return finite "
                "numbers of at least 0."
            )
    else:
        variance = torch.as_tensor(noise).to(X)
        if variance.numel() not in (1, m):
            raise InputDataError(
                f"observation_noise has {variance.numel()} entries, but the model has {m} "
                "outputs. Pass one number, or one for each output."
            )
    slope = gp.scale
    if any(gp.warped[block.outputs]):
        # The delta method at the posterior median, as BoTorch's `Log` treats train_Yvar.
        slope = gp.y_slope(gp.mean(X.flatten(0, 1))).unflatten(0, batch)
    latent = (variance / slope.square()).expand(1, *batch, m)
    return torch.diag_embed(latent[..., block.outputs])
