"""Draws from a stationary prior, as sums of random waves."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from botorch_ovr._seeding import rand
from botorch_ovr.posterior.fast_route.kernels import StationaryKernel, Term

# For one term, and the least for each of several. Enough to hold σ within a few percent.
_FREQUENCIES = 512
_FREQUENCIES_OF_A_TERM = 256
# Beyond this many draws that error outweighs their scatter, so they get up to four times as many
# frequencies, as far as so many amplitudes allow.
_FEW_DRAWS, _MOST_AMPLITUDES = 256, 2**23


@dataclass(frozen=True)
class Waves:
    """R draws for each member: Σ_f amplitude · cos(frequency · coordinates − phase)."""

    frequencies: tuple[Tensor, ...]  # for each term, E x F_term x K_term
    amplitude: Tensor  # R x E x F
    phase: Tensor  # R x E x F

    def to(self, dtype: torch.dtype) -> "Waves":
        frequencies = tuple(f.to(dtype) for f in self.frequencies)
        return Waves(frequencies, self.amplitude.to(dtype), self.phase.to(dtype))

    def everywhere(self, coordinates: Tensor) -> Tensor:
        """All draws at shared points: `E x n x K -> E x n x R`."""
        angle = self._angles(coordinates)
        cosines, sines = (self.amplitude * f(self.phase) for f in (torch.cos, torch.sin))
        values = angle.cos() @ cosines.permute(1, 2, 0) + angle.sin() @ sines.permute(1, 2, 0)
        return values.to(coordinates)

    def each(
        self, coordinates: Tensor, path: Tensor, *, slopes: bool
    ) -> tuple[Tensor, Tensor | None]:
        """One draw at each point (`E x n`), and its gradient. `path` indexes the flat `R x E`."""
        shape = (*path.shape, -1)
        amplitude = self.amplitude.flatten(0, 1).index_select(0, path.flatten()).view(shape)
        angle = self.phase.flatten(0, 1).index_select(0, path.flatten()).view(shape)
        angle -= self._angles(coordinates)
        values = angle.cos().mul_(amplitude).sum(-1).to(coordinates)
        if not slopes:
            return values, None
        pulls = angle.sin_().mul_(amplitude).split([f.shape[1] for f in self.frequencies], dim=-1)
        gradients = [pull @ f for pull, f in zip(pulls, self.frequencies, strict=True)]
        return values, torch.cat(gradients, dim=-1).to(coordinates)

    def _angles(self, coordinates: Tensor) -> Tensor:
        pieces = coordinates.to(self.phase).split([f.shape[-1] for f in self.frequencies], dim=-1)
        angles = [piece @ f.mT for piece, f in zip(pieces, self.frequencies, strict=True)]
        return angles[0] if len(angles) == 1 else torch.cat(angles, dim=-1)


def draw_waves(kernel: StationaryKernel, draws: int, scale: float) -> Waves:
    """`draws` prior draws for each member, multiplied by `scale`."""
    count = max(_FREQUENCIES // len(kernel.terms), _FREQUENCIES_OF_A_TERM)
    if draws > _FEW_DRAWS:
        amplitudes = draws * count * len(kernel.terms) * len(kernel.variance)
        count *= max(1, min(4, _MOST_AMPLITUDES // amplitudes))
    frequencies, variances = zip(*(_spectrum(term, count) for term in kernel.terms), strict=True)
    variance = torch.cat(variances, dim=-1)
    # Box and Muller: this radius and angle make the cosine's and sine's weights standard normal.
    uniform = rand(2, draws, *variance.shape, dtype=torch.float32).to(variance)
    amplitude = scale * (-2 * torch.log1p(-uniform[0]) * variance).sqrt()
    return Waves(frequencies, amplitude, 2 * math.pi * uniform[1])


def _spectrum(term: Term, count: int) -> tuple[Tensor, Tensor]:
    """The frequencies of a product are those of its factors together, and the weights multiply."""
    spectra = [factor.spectrum(count) for factor in term.factors]
    members = len(term.variance)
    frequencies = torch.cat([f.expand(members, -1, -1) for f, _ in spectra], dim=-1)
    weight = torch.stack([w.expand(members, -1) for _, w in spectra]).prod(0)
    return frequencies, weight * (term.variance / weight.sum(-1)).unsqueeze(-1)
