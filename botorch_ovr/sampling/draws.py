"""Joint draws of a model's outputs, on either route."""

import math

import torch
from torch import Tensor

from botorch_ovr._seeding import randperm
from botorch_ovr.posterior.fast_route.exact import ExactProcess
from botorch_ovr.posterior.general_route.general import GeneralProcess
from botorch_ovr.posterior.latent_gp import Block, LatentGP
from botorch_ovr.sampling.matheron import MatheronDraws
from botorch_ovr.sampling.pinned import PinnedDraws


class Draws:
    """P latent paths of the outputs that `used` marks. The other outputs read 0.

    Where `exact` is false, values may err by 1e-6 prior σ, which a search does not notice. `signs`
    mirrors the deviations of each output.
    """

    def __init__(
        self,
        gp: LatentGP,
        used: Tensor,
        num_paths: int,
        temperature: float,
        signs: Tensor | None = None,
    ) -> None:
        self.gp = gp
        self.num_paths = num_paths
        self.temperature = temperature
        # Every member draws equally often; an incomplete last round takes members at random.
        size = gp.num_members
        whole = num_paths // size * size
        last = whole + randperm(size)[: num_paths - whole].sort().values
        self._index = torch.cat([torch.arange(whole), last]).to(gp.like.device)
        self.members = self._index % size
        drawn = math.ceil(num_paths / size) * size
        scales = [1.0] * gp.num_outputs if signs is None else signs.tolist()
        self._blocks = [
            (block, _draw(block, drawn, temperature * scales[block.outputs.start], gp.like))
            for block in gp.blocks
            if used[block.outputs].any()
        ]
        self._pinned = [draws for _, draws in self._blocks if isinstance(draws, PinnedDraws)]

    @property
    def needs_pins(self) -> bool:
        """Whether the paths are only decided at the points passed to `pin`."""
        return bool(self._pinned) and self.temperature > 0

    @property
    def tolerance(self) -> float:
        """The smallest gain, as a share of the paths' spread, that a search can rely on."""
        rough = any(isinstance(d, MatheronDraws) and d.is_rough for _, d in self._blocks)
        return 3e-7 if rough else 1e-10

    def pin(self, X: Tensor) -> None:
        for draws in self._pinned:
            draws.pin(X)

    def at(self, X: Tensor, *, exact: bool = True) -> Tensor:
        """`n x d -> P x n x m`."""
        return self._join([d.at(X, exact=exact)[self._index] for _, d in self._blocks], dim=2)

    def each(self, x: Tensor, which: Tensor, *, exact: bool = True) -> Tensor:
        """Path `which[i]` at `x[i]`: `r x d -> r x m`."""
        path = self._index[which]
        return self._join([d.each(x, path, exact=exact) for _, d in self._blocks], dim=1)

    def slopes(self, x: Tensor, which: Tensor) -> tuple[Tensor, Tensor]:
        """The same, with gradients: `r x d -> (r x m, r x m x d)`."""
        path = self._index[which]
        values, gradients = zip(*(d.slopes(x, path) for _, d in self._blocks), strict=True)
        return self._join(list(values), dim=1), self._join(list(gradients), dim=1)

    def _join(self, parts: list[Tensor], dim: int) -> Tensor:
        if parts[0].shape[dim] == self.gp.num_outputs:
            return parts[0]
        shape = list(parts[0].shape)
        shape[dim] = self.gp.num_outputs
        joined = parts[0].new_zeros(shape)
        for (block, _), part in zip(self._blocks, parts, strict=True):
            joined.narrow(dim, block.outputs.start, part.shape[dim]).copy_(part)
        return joined


def _draw(
    block: Block, count: int, temperature: float, like: Tensor
) -> MatheronDraws | PinnedDraws:
    if isinstance(block.process, ExactProcess):
        return MatheronDraws(block.process, count, temperature)
    assert isinstance(block.process, GeneralProcess)
    return PinnedDraws(block.process, count, temperature, like)
