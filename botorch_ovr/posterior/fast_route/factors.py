"""The stationary correlations that have closed forms, with their gradients and spectra.

Shapes: E members, n points, k coordinates, F frequencies. A factor works on coordinates, which are
the model's inputs in units of its lengthscales.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import torch
from scipy import special
from torch import Tensor

from botorch_ovr._seeding import rand, randn, randperm

# So fast an oscillation that two different categories get unrelated phases.
_CATEGORY_FREQUENCY = 200.0


@dataclass(frozen=True)
class Factor(ABC):
    """A correlation between the given columns of the model's inputs."""

    columns: Tensor | None  # None is all of them
    rate: Tensor  # E x 1 x k, the inverse lengthscales

    @property
    def size(self) -> int:
        return self.rate.shape[-1]

    def select(self, z: Tensor) -> Tensor:
        return z if self.columns is None else z.index_select(-1, self.columns)

    @abstractmethod
    def coordinates(self, z: Tensor) -> Tensor:
        """`E x n x D -> E x n x k`."""

    @abstractmethod
    def correlation(self, a: Tensor, b: Tensor) -> Tensor:
        """`(... x n x k, ... x m x k) -> ... x n x m`, with the members first."""

    @abstractmethod
    def with_slope(self, a: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
        """The correlation, and s such that its gradient in `a` is `s * (b - a)`."""

    @abstractmethod
    def spectrum(self, count: int) -> tuple[Tensor, Tensor]:
        """Frequencies ω (`E x F x k`) and weights (`E x F`) that average cos ω(a − b) to it.

        The members' dimension may be 1.
        """


@dataclass(frozen=True)
class Radial(Factor):
    """A function of the distance between coordinates."""

    def coordinates(self, z: Tensor) -> Tensor:
        return self.select(z) * self.rate

    @staticmethod
    def half_square_distance(a: Tensor, b: Tensor) -> Tensor:
        norms = a.square().sum(-1, keepdim=True) + b.square().sum(-1).unsqueeze(-2)
        # The floor keeps the gradient of a root finite where two points coincide.
        return torch.add(-a @ b.mT, norms, alpha=0.5).clamp_min(1e-30)

    def _isotropic(self, radius: np.ndarray, weight: Tensor) -> tuple[Tensor, Tensor]:
        direction = randn(len(radius), self.size)
        direction /= direction.norm(dim=-1, keepdim=True)
        frequencies = torch.from_numpy(radius).unsqueeze(-1) * direction
        return frequencies.to(self.rate).unsqueeze(0), weight.to(self.rate).unsqueeze(0)


def _tail_masses(count: int) -> tuple[np.ndarray, Tensor]:
    """Stratified tail probabilities that favour the far tail, and the weights that undo this.

    With little noise, the posterior variance lies in frequencies too rare for plain sampling.
    """
    v = (randperm(count) + 1 - rand(count)) / count
    return (v**3).clamp_max(1 - 1e-12).numpy(), 3 * v**2


@dataclass(frozen=True)
class Gaussian(Radial):
    """The RBF kernel."""

    def correlation(self, a: Tensor, b: Tensor) -> Tensor:
        return self.half_square_distance(a, b).neg().exp()

    def with_slope(self, a: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
        correlation = self.correlation(a, b)
        return correlation, correlation

    def spectrum(self, count: int) -> tuple[Tensor, Tensor]:
        tail, weight = _tail_masses(count)
        return self._isotropic(np.sqrt(special.chdtri(self.size, tail)), weight)


@dataclass(frozen=True)
class Periodic(Gaussian):
    """The periodic kernel, which is the RBF kernel of points on a circle."""

    angular_frequency: Tensor  # E x 1 x k/2

    def coordinates(self, z: Tensor) -> Tensor:
        angle = self.select(z) * self.angular_frequency
        return torch.cat([angle.cos(), angle.sin()], dim=-1) * self.rate


@dataclass(frozen=True)
class Matern(Radial):
    nu: float

    def _parts(self, a: Tensor, b: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        r = (4 * self.nu * self.half_square_distance(a, b)).sqrt()
        decay = r.neg().exp()
        if self.nu == 0.5:
            return decay, r, decay
        return decay * (1 + r if self.nu == 1.5 else torch.addcmul(1 + r, r, r / 3)), r, decay

    def correlation(self, a: Tensor, b: Tensor) -> Tensor:
        return self._parts(a, b)[0]

    def with_slope(self, a: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
        correlation, r, decay = self._parts(a, b)
        if self.nu == 0.5:
            return correlation, torch.where(r > 1e-7, decay / r, 0)
        return correlation, 3 * decay if self.nu == 1.5 else 5 / 3 * (1 + r) * decay

    def spectrum(self, count: int) -> tuple[Tensor, Tensor]:
        # The frequencies follow Student's t, so 2ν / (2ν + radius²) follows Beta(ν, k/2).
        tail, weight = _tail_masses(count)
        beta = special.betaincinv(self.nu, self.size / 2, tail)
        return self._isotropic(np.sqrt(2 * self.nu * (1 / beta - 1)).clip(max=1e8), weight)


@dataclass(frozen=True)
class RationalQuadratic(Radial):
    alpha: Tensor  # E x 1 x 1

    def correlation(self, a: Tensor, b: Tensor) -> Tensor:
        return self.with_slope(a, b)[0]

    def with_slope(self, a: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
        alpha = self.alpha.view(-1, *[1] * (a.ndim - 1))
        base = 1 + self.half_square_distance(a, b) / alpha
        correlation = base.pow(-alpha)
        return correlation, correlation / base

    def spectrum(self, count: int) -> tuple[Tensor, Tensor]:
        # A mixture of RBF kernels, whose precision follows Gamma(α, α).
        frequencies, weight = Gaussian(self.columns, self.rate).spectrum(count)
        tail, tail_weight = _tail_masses(count)
        alpha = self.alpha.cpu().double().numpy()
        precision = torch.from_numpy(special.gammainccinv(alpha, tail[:, None]) / alpha)
        return frequencies * precision.to(weight).sqrt(), weight * tail_weight.to(weight)


@dataclass(frozen=True)
class Categorical(Factor):
    """BoTorch's categorical kernel: exp(−Σ rate · [a ≠ b])."""

    def coordinates(self, z: Tensor) -> Tensor:
        return self.select(z).detach().expand(len(self.rate), -1, -1)

    def correlation(self, a: Tensor, b: Tensor) -> Tensor:
        rate = self.rate.view(len(self.rate), *[1] * (a.ndim - 1), -1)
        return ((a.unsqueeze(-2) != b.unsqueeze(-3)) * rate).sum(-1).neg().exp()

    def with_slope(self, a: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
        correlation = self.correlation(a, b)
        return correlation, torch.zeros_like(correlation)

    def spectrum(self, count: int) -> tuple[Tensor, Tensor]:
        # Each input's spectrum is an atom at 0, plus a flat part that is drawn more often than due.
        flat = -torch.expm1(-self.rate)
        proposal = flat.clamp(0.5 / self.size, 1 - 0.5 / (self.size + math.e))
        drawn = rand(count, self.size).to(flat) < proposal
        frequencies = drawn * _CATEGORY_FREQUENCY * randn(count, self.size).to(flat)
        return frequencies, torch.where(drawn, flat / proposal, (1 - flat) / (1 - proposal)).prod(
            -1
        )


@dataclass(frozen=True)
class MainEffects(Categorical):
    """Σ rate · [a = b], with rates that add up to 1."""

    def correlation(self, a: Tensor, b: Tensor) -> Tensor:
        return (a.unsqueeze(-2) == b.unsqueeze(-3)).sum(-1).to(a) / self.size

    def spectrum(self, count: int) -> tuple[Tensor, Tensor]:
        # Each wave varies with one input alone.
        own = torch.arange(count).unsqueeze(-1) % self.size == torch.arange(self.size)
        frequencies = (own * _CATEGORY_FREQUENCY * randn(count, self.size)).to(self.rate)
        return frequencies.unsqueeze(0), torch.ones_like(frequencies[None, :, 0])
