"""What the maximiser needs to know of the functions that it maximises."""

from collections.abc import Callable
from typing import Protocol

import torch
from torch import Tensor


class Surface(Protocol):
    """P functions of the same inputs. `which` names the function for each row of `x`."""

    def screen(self, X: Tensor) -> Tensor:
        """All functions at all points: `n x d -> P x n`."""

    def values(self, x: Tensor, which: Tensor) -> Tensor:
        """`r x d -> r`."""

    def slopes(self, x: Tensor, which: Tensor) -> tuple[Tensor, Tensor]:
        """`r x d -> (r, r x d)`."""


class SingleSurface:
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
