"""Constraints on the inputs, as slacks that are measured in widths of the box."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from botorch_ovr._torch_state import callers_device

# Wide enough for mixtures that sum to one in float32.
LINEAR_TOLERANCE = 1e-6


@dataclass(frozen=True)
class NonlinearConstraint:
    """A user's function of one point, feasible where it is at least 0."""

    function: Callable[[Tensor], Tensor]
    like: Tensor  # the dtype and device in which the user wrote the space
    scale: float = 1.0
    switches: tuple[int, ...] = ()  # the inputs that it counts
    sloped: bool = False  # whether it has a gradient even so
    batched: bool = False  # whether the function takes `n x d` points too

    @property
    def is_flat(self) -> bool:
        return bool(self.switches) and not self.sloped

    def __call__(self, X: Tensor) -> Tensor:
        """`n x d -> n`."""
        if len(X) == 0:
            return X.new_zeros(0)
        points = X.to(self.like)
        try:
            with callers_device():
                values = (self.function if self.batched else torch.vmap(self.function))(points)
        except (RuntimeError, ValueError):  # control flow, `.item()` or a plain float
            with callers_device():
                each = [self.function(x) for x in points]
            values = torch.stack([torch.as_tensor(v, dtype=X.dtype, device=X.device) for v in each])
        return (values.reshape(len(X)).to(X) / self.scale).nan_to_num(nan=-1.0)

    def with_gradient(self, X: Tensor) -> tuple[Tensor, Tensor]:
        if self.is_flat:
            return self(X).detach(), torch.zeros_like(X)
        with torch.enable_grad():
            X = X.detach().requires_grad_()
            values = self(X)
            if not values.requires_grad:
                return values, torch.zeros_like(X)
            (gradient,) = torch.autograd.grad(values.sum(), X)
        return values.detach(), gradient.nan_to_num(0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Constraints:
    """`matrix @ x >= offset`, with equality in the marked rows, then the nonlinear ones."""

    matrix: Tensor
    offset: Tensor
    equal_rows: Tensor
    nonlinear: tuple[NonlinearConstraint, ...] = ()

    def __len__(self) -> int:
        return len(self.offset) + len(self.nonlinear)

    @property
    def is_equality(self) -> Tensor:
        return torch.cat([self.equal_rows, self.equal_rows.new_zeros(len(self.nonlinear))])

    @property
    def linear(self) -> "Constraints":
        return replace(self, nonlinear=())

    @property
    def margin(self) -> Tensor:
        """How far inside each constraint to aim, so that rounding does not push a point out."""
        nonlinear = [max(1e-10, 8 * torch.finfo(c.like.dtype).eps) for c in self.nonlinear]
        return torch.cat([torch.zeros_like(self.offset), self.offset.new_tensor(nonlinear)])

    def to(self, like: Tensor) -> "Constraints":
        rows = self.equal_rows.to(like.device)
        return Constraints(self.matrix.to(like), self.offset.to(like), rows, self.nonlinear)

    def slack(self, X: Tensor) -> Tensor:
        """`n x d -> n x C`."""
        columns = [c(X).unsqueeze(-1) for c in self.nonlinear]
        return torch.cat([X @ self.matrix.T - self.offset, *columns], dim=-1)

    def slack_and_jacobian(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """`n x d -> (n x C, n x C x d)`."""
        slacks = [X @ self.matrix.T - self.offset]
        jacobians = [self.matrix.expand(len(X), -1, -1)]
        for constraint in self.nonlinear:
            value, gradient = constraint.with_gradient(X)
            slacks.append(value.unsqueeze(-1))
            jacobians.append(gradient.unsqueeze(-2))
        return torch.cat(slacks, dim=-1), torch.cat(jacobians, dim=-2)

    def violation(self, X: Tensor) -> Tensor:
        """`n x d -> n`, exactly 0 where all constraints hold."""
        slack = self.slack(X)
        excess = torch.where(self.is_equality, slack.abs(), -slack)
        excess[:, : len(self.offset)] -= LINEAR_TOLERANCE
        return excess.clamp_min(0).sum(-1)

    def project(self, X: Tensor, bounds: Tensor, movable: Tensor) -> Tensor:
        """Move each point a short way toward the feasible set, by Gauss-Newton steps.

        `movable`, `d` or `n x d`, weighs how readily each input moves, and 0 holds it. A point may
        stay infeasible, so check the result.
        """
        if any(c.is_flat for c in self.nonlinear):
            sloped = tuple(c for c in self.nonlinear if not c.is_flat)
            return replace(self, nonlinear=sloped).project(X, bounds, movable)
        if len(self) == 0 or not movable.any():
            return X
        X, widths = X.clone(), ((bounds[1] - bounds[0]) * movable).expand_as(X)
        equality, margin = self.is_equality, self.margin
        ridge = 1e-12 * torch.eye(len(self), dtype=X.dtype, device=X.device)
        rows = torch.arange(len(X), device=X.device)
        for step in range(24):
            x, width = X[rows], widths[rows]
            slack, jacobian = self.slack_and_jacobian(x)
            need = torch.where(equality, -slack, (margin - slack).clamp_min(0))
            unsettled = (need.abs() > 1e-13 + margin / 2).any(-1)
            if not unsettled.any():
                break
            # Holding what was hit converges quickly; letting go now and then avoids dead ends.
            if step % 6 == 0:
                active, free = equality.expand_as(need), width > 0
            active = active | (need > 0)
            J = jacobian * active.unsqueeze(-1) * (width * free).unsqueeze(-2)
            weights = torch.linalg.solve_ex(J @ J.mT + ridge, need.unsqueeze(-1)).result
            moved = x + width * (J.mT @ weights).squeeze(-1).nan_to_num(0.0).clamp(-1, 1)
            inside = moved.clamp(bounds[0], bounds[1])
            X[rows] = inside
            free = free & (inside == moved)
            if step % 6 == 0:
                unsettled &= (inside != x).any(-1)
            rows, active, free = rows[unsettled], active[unsettled], free[unsettled]
        return X
