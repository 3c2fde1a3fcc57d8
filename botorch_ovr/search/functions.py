"""What the maximiser needs to know of the functions that it maximises."""

from collections.abc import Callable
from typing import Protocol

import torch
from torch import Tensor

from botorch_ovr.space.region import Region

# In widths of the box: far below the narrowest peak, and far above the rounding of float64.
_STEP = 3e-6


class Functions(Protocol):
    """P functions of the same inputs. `which` names the function for each row of `x`."""

    def screen(self, X: Tensor) -> Tensor:
        """All functions at all points: `n x d -> P x n`."""

    def values(self, x: Tensor, which: Tensor) -> Tensor:
        """`r x d -> r`."""

    def slopes(self, x: Tensor, which: Tensor) -> tuple[Tensor, Tensor]:
        """`r x d -> (r, r x d)`."""


class SingleFunction:
    """One function `n x d -> n`, differentiated by autograd."""

    def __init__(self, function: Callable[[Tensor], Tensor]) -> None:
        self._function = function

    def screen(self, X: Tensor) -> Tensor:
        return self._function(X).unsqueeze(0)

    def values(self, x: Tensor, which: Tensor) -> Tensor:
        return self._function(x)

    def slopes(self, x: Tensor, which: Tensor) -> tuple[Tensor, Tensor]:
        value, jacobian = with_jacobian(lambda x: self._function(x).unsqueeze(-1), x)
        return value[:, 0], jacobian[:, 0]


class DifferencedFunction(SingleFunction):
    """The same with forward differences, from one call on d + 1 times as many points.

    Where a call is mostly overhead, that takes a third of the time of autograd.
    """

    def __init__(self, function: Callable[[Tensor], Tensor], region: Region) -> None:
        super().__init__(function)
        self._middle = region.bounds.mean(0)
        self._steps = _STEP * region.unit
        self._axes = torch.diag(torch.ones_like(region.unit))[region.continuous]

    def slopes(self, x: Tensor, which: Tensor) -> tuple[Tensor, Tensor]:
        steps = self._steps.where(x < self._middle, -self._steps)
        points = torch.cat([x[:, None], x[:, None] + self._axes * steps[:, None]], dim=1)
        values = self._function(points.flatten(0, 1)).view(len(x), -1)
        changes = (values[:, 1:] - values[:, :1]).nan_to_num(0.0, 0.0, 0.0)
        return values[:, 0], changes @ self._axes / steps


class ConstrainedFunctions:
    """Functions under constraints of their own, ranked by `merit`.

    Args:
        with_slacks: Its values have one more dimension: the function, then C slacks, which vary by
            about 1 and are at least 0 where feasible. C may be 0.
        sample: `P x n x (1 + C)`, its values at some points of the region.
    """

    def __init__(self, with_slacks: Functions, sample: Tensor) -> None:
        self.with_slacks = with_slacks
        self.spread = spread_of(sample[..., 0])
        self.num_constraints = sample.shape[-1] - 1

    def screen(self, X: Tensor) -> Tensor:
        return merit(self.with_slacks.screen(X))

    def values(self, x: Tensor, which: Tensor) -> Tensor:
        return merit(self.with_slacks.values(x, which))

    def slopes(self, x: Tensor, which: Tensor) -> tuple[Tensor, Tensor]:
        """Those of the function alone."""
        values, jacobian = self.with_slacks.slopes(x, which)
        return values[:, 0], jacobian[:, 0]


def merit(values: Tensor) -> Tensor:
    """`... x (1 + C) -> ...`: the value where feasible. Below all of those, less violation wins."""
    violation = values[..., 1:].clamp_max(0).norm(dim=-1)
    return values[..., 0].where(violation == 0, -violation * torch.finfo(values.dtype).max ** 0.75)


def spread_of(values: Tensor) -> Tensor:
    """`P x n -> P`, how much each function varies."""
    spread = values.nan_to_num(0.0, 0.0, 0.0).std(-1, correction=0)
    return spread.where(spread > 0, 1.0)


def scaled_slopes(
    functions: Functions, spread: Tensor, x: Tensor, which: Tensor
) -> tuple[Tensor, Tensor]:
    """The function in units of its spread, then any slacks: `r x (1 + C)`, `r x (1 + C) x d`."""
    if isinstance(functions, ConstrainedFunctions):
        values, jacobian = functions.with_slacks.slopes(x, which)
    else:
        values, jacobian = (t.unsqueeze(1) for t in functions.slopes(x, which))
    unit = torch.nn.functional.pad(spread[which].unsqueeze(-1), (0, values.shape[1] - 1), value=1)
    return values / unit, jacobian / unit.unsqueeze(-1)


def with_jacobian(function: Callable[[Tensor], Tensor], x: Tensor) -> tuple[Tensor, Tensor]:
    """For a function `r x d -> r x k` of each row alone, its values and `r x k x d` gradients."""
    with torch.enable_grad():
        x = x.detach().requires_grad_()
        values = function(x)
        if not values.requires_grad:
            return values, x.new_zeros(*values.shape, x.shape[-1])
        gradients = [
            torch.autograd.grad(total, x, retain_graph=True, materialize_grads=True)[0]
            for total in values.sum(0)
        ]
    return values.detach(), torch.stack(gradients, dim=-2)
