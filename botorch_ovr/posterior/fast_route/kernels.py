"""A GPyTorch kernel, rewritten as a sum of products of stationary factors."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import accumulate, product
from operator import add, mul

import torch
from botorch.models.kernels.categorical import CategoricalKernel
from gpytorch import kernels
from torch import Tensor

from botorch_ovr.model.kernel import MainEffectsKernel
from botorch_ovr.posterior.fast_route import factors
from botorch_ovr.posterior.fast_route.factors import Factor

# Multiplying out nested sums can explode. Beyond this, GPyTorch's own evaluation is cheaper.
_MAX_TERMS = 128

# Turns a parameter with the model's batch shape in front into one with the members in front.
MemberView = Callable[[Tensor, int], Tensor]


@dataclass(frozen=True)
class Term:
    variance: Tensor  # E
    factors: tuple[Factor, ...]

    @property
    def size(self) -> int:
        return sum(factor.size for factor in self.factors)


@dataclass(frozen=True)
class StationaryKernel:
    """Works on coordinates: those of all factors of all terms, side by side."""

    terms: tuple[Term, ...]

    @cached_property
    def variance(self) -> Tensor:
        """`E`, the prior variance."""
        return reduce(add, (term.variance for term in self.terms))

    @cached_property
    def _spans(self) -> list[list[slice]]:
        ends = accumulate(factor.size for term in self.terms for factor in term.factors)
        spans = [[(factor.size, next(ends)) for factor in term.factors] for term in self.terms]
        return [[slice(end - size, end) for size, end in term] for term in spans]

    def coordinates(self, z: Tensor) -> Tensor:
        """`E x n x D -> E x n x K`."""
        parts = [factor.coordinates(z) for term in self.terms for factor in term.factors]
        return parts[0] if len(parts) == 1 else torch.cat(parts, dim=-1)

    def __call__(self, a: Tensor, b: Tensor) -> Tensor:
        """`(E x ... x n x K, E x ... x m x K) -> E x ... x n x m`."""
        covariances = []
        for term, spans in zip(self.terms, self._spans, strict=True):
            pairs = zip(term.factors, spans, strict=True)
            parts = (factor.correlation(a[..., span], b[..., span]) for factor, span in pairs)
            covariances.append(reduce(mul, parts) * term.variance.view(-1, *[1] * (a.ndim - 1)))
        return reduce(add, covariances)

    def weighted_sum(self, a: Tensor, b: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
        """Σ_j weights[i, j] k(a_i, b_j) (`E x n`), and its gradient in `a` (`E x n x K`)."""
        totals, gradients = [], []
        for term, spans in zip(self.terms, self._spans, strict=True):
            scaled = weights * term.variance.view(-1, 1, 1)
            pairs = zip(term.factors, spans, strict=True)
            parts = [factor.with_slope(a[..., span], b[..., span]) for factor, span in pairs]
            totals.append(reduce(mul, (part[0] for part in parts), scaled).sum(-1))
            for i, span in enumerate(spans):
                others = (part[0] for j, part in enumerate(parts) if j != i)
                pull = reduce(mul, others, scaled * parts[i][1])
                gradients.append(pull @ b[..., span] - pull.sum(-1, keepdim=True) * a[..., span])
        return reduce(add, totals), torch.cat(gradients, dim=-1)


class _NotStationaryError(Exception):
    pass


def read_kernel(kernel: kernels.Kernel, like: Tensor, view: MemberView) -> StationaryKernel | None:
    """The closed form of `kernel` on inputs `like`, or None if a part is not known exactly."""
    try:
        return StationaryKernel(tuple(_terms(kernel, _columns(kernel, None), like, view)))
    except _NotStationaryError:
        return None


def categorical_columns(kernel: kernels.Kernel, dim: int) -> set[int]:
    """The columns of the model's inputs that `kernel` only compares for equality."""

    def collect(kernel: kernels.Kernel, columns: Tensor | None) -> set[int]:
        if isinstance(kernel, CategoricalKernel):
            return set(range(dim) if columns is None else columns.tolist())
        if isinstance(kernel, kernels.ScaleKernel):
            return collect(kernel.base_kernel, columns)
        parts = getattr(kernel, "kernels", ())
        return {j for part in parts for j in collect(part, _columns(part, columns))}

    return collect(kernel, _columns(kernel, None))


def _columns(kernel: kernels.Kernel, outer: Tensor | None) -> Tensor | None:
    if kernel.active_dims is None:
        return outer
    return kernel.active_dims if outer is None else outer[kernel.active_dims]


def _terms(
    kernel: kernels.Kernel, columns: Tensor | None, like: Tensor, view: MemberView
) -> list[Term]:
    # Exact types: a subclass may compute anything.
    kind = type(kernel)
    if kind is kernels.ScaleKernel:
        # ScaleKernel calls its base's `forward`, which does not apply the base's active_dims.
        terms = _terms(kernel.base_kernel, columns, like, view)
        return [Term(term.variance * view(kernel.outputscale, 0), term.factors) for term in terms]
    if kind not in (kernels.AdditiveKernel, kernels.ProductKernel):
        return [Term(view(like.new_ones(()), 0), (_factor(kernel, columns, like, view),))]
    parts = [_terms(part, _columns(part, columns), like, view) for part in kernel.kernels]
    if kind is kernels.AdditiveKernel:
        return [term for part in parts for term in part]
    if math.prod(map(len, parts)) > _MAX_TERMS:
        raise _NotStationaryError
    return [
        Term(reduce(mul, (t.variance for t in terms)), reduce(add, (t.factors for t in terms)))
        for terms in product(*parts)
    ]


def _factor(
    kernel: kernels.Kernel, columns: Tensor | None, like: Tensor, view: MemberView
) -> Factor:
    size = like.shape[-1] if columns is None else len(columns)

    def inverse(parameter: Tensor) -> Tensor:
        return 1 / view(parameter, 2).expand(-1, 1, size)

    kind = type(kernel)
    if kind is kernels.RBFKernel:
        return factors.Gaussian(columns, inverse(kernel.lengthscale))
    if kind is kernels.MaternKernel:
        return factors.Matern(columns, inverse(kernel.lengthscale), kernel.nu)
    if kind is kernels.RQKernel:
        alpha = view(kernel.alpha, 1).unsqueeze(-1)
        return factors.RationalQuadratic(columns, inverse(kernel.lengthscale), alpha)
    if kind is kernels.PeriodicKernel:
        rate = inverse(kernel.lengthscale).sqrt().repeat(1, 1, 2)
        return factors.Periodic(columns, rate, 2 * math.pi * inverse(kernel.period_length))
    if kind is MainEffectsKernel:
        return factors.MainEffects(columns, view(like.new_ones(1, size), 2) / size)
    if kind is CategoricalKernel:
        return factors.Categorical(columns, inverse(kernel.lengthscale) / size)
    raise _NotStationaryError
