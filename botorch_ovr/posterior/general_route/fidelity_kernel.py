"""A valid covariance in place of BoTorch's default kernel over fidelities.

That kernel has the factor (1 + s s')^p, which is a covariance only for a whole p. A fitted p is not
whole, so enough points at low fidelity have an indefinite matrix, and no joint draw.
"""

from botorch.models.kernels.linear_truncated_fidelity import LinearTruncatedFidelityKernel
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr.posterior.snapshot import snapshot


class _WholePowers(LinearTruncatedFidelityKernel):
    """Interpolates between the two whole powers next to p. At full fidelity nothing changes."""

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **params: object) -> Tensor:
        power = self.power.view(*self.batch_shape, 1, 1)
        whole, rest = power.floor(), power.frac()

        def raised(z: Tensor) -> Tensor:
            return (1 + z).pow(whole) * (1 + rest * z)

        gaps, products = [], []
        for j in self.fidelity_dims:
            s1, s2 = (x[..., j, None].clamp(0, 1) for x in (x1, x2))
            s2 = s2 if diag else s2.mT
            gaps.append((1 - s1) * (1 - s2))
            products.append(s1 * s2)
        bias = gaps[0] * raised(products[0])
        if len(gaps) == 2:
            bias = bias + gaps[1] * (
                raised(products[1]) + gaps[0] * raised(products[0] + products[1])
            )
        others = [j for j in range(x1.shape[-1]) if j not in self.fidelity_dims]
        unbiased, biased = (
            kernel(x1[..., others], x2[..., others], diag=diag).to_dense()
            for kernel in (self.covar_module_unbiased, self.covar_module_biased)
        )
        return unbiased + (bias.squeeze(-1) if diag else bias) * biased


def with_valid_kernel(model: Model, like: Tensor) -> Model | None:
    """A copy to draw from, or None if the model has no such kernel."""
    if not _indefinite_kernels(model):
        return None
    twin = snapshot(model, like.dtype)
    for kernel in _indefinite_kernels(twin):
        kernel.__class__ = _WholePowers
    return twin


def _indefinite_kernels(model: Model) -> list[LinearTruncatedFidelityKernel]:
    kernels = (part for part in model.modules() if type(part) is LinearTruncatedFidelityKernel)
    return [kernel for kernel in kernels if kernel.power.frac().any()]
