"""Paths on the general route: exact joint draws at pinned points, their mean in between."""

import torch
from botorch.exceptions import UnsupportedError
from torch import Tensor

from botorch_ovr._seeding import draw_seed
from botorch_ovr.posterior.general_route.general import GeneralProcess
from botorch_ovr.posterior.process import cholesky
from botorch_ovr.search.functions import with_jacobian

# The Cholesky factor of this many values takes 0.5 GB.
MAX_PINNED = 8192
_ROWS_AT_ONCE = 512
# As a share of the variance. Each pinned value carries this much independent noise, which keeps
# the factor well conditioned; a point with not much more left to draw is not pinned.
_NUGGET = 1e-8


class PinnedDraws:
    """P posterior draws of k outputs, decided point by point. Path p belongs to member p mod E."""

    def __init__(
        self, process: GeneralProcess, num_paths: int, temperature: float, like: Tensor
    ) -> None:
        self._process = process
        self._drawable = process.drawable()
        self._temperature = temperature
        members = process.num_members
        self._points: Tensor | None = None
        self._factor = like.new_zeros(members, 0, 0)
        self._normals = like.new_zeros(members, 0, num_paths // members)
        self._weights = self._normals
        # Later draws must not depend on, or disturb, the global generator.
        self._generator = torch.Generator("cpu").manual_seed(draw_seed())

    def pin(self, X: Tensor) -> None:
        """Draw all paths at these points, given what was drawn before."""
        if self._temperature != 0:
            for rows in X.detach().split(_ROWS_AT_ONCE):
                self._pin(rows)
            self._weights = torch.linalg.solve_triangular(
                self._factor.mT, self._normals, upper=True
            )

    def at(self, X: Tensor, *, exact: bool) -> Tensor:
        values = torch.cat([self._everywhere(rows) for rows in X.split(_ROWS_AT_ONCE)], dim=1)
        return values.permute(3, 0, 1, 2).flatten(0, 1)

    def each(self, x: Tensor, path: Tensor, *, exact: bool) -> Tensor:
        members, values = self._process.num_members, []
        for rows, paths in zip(x.split(_ROWS_AT_ONCE), path.split(_ROWS_AT_ONCE), strict=True):
            mean, cross = self._mean_and_cross(rows)
            own = (paths % members, torch.arange(len(rows), device=rows.device))
            weights = self._weights[paths % members, :, paths // members]
            values.append(mean[own] + (cross[own] * weights.unsqueeze(-2)).sum(-1))
        return torch.cat(values)

    def slopes(self, x: Tensor, path: Tensor) -> tuple[Tensor, Tensor]:
        return with_jacobian(lambda x: self.each(x, path, exact=True), x)

    def _everywhere(self, X: Tensor) -> Tensor:
        mean, cross = self._mean_and_cross(X)
        return mean.unsqueeze(-1) + cross @ self._weights.unsqueeze(1)

    def _mean_and_cross(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """`E x n x k`, and `E x n x k x Ak`."""
        if self._points is None:
            mean = self._process.mean(X)
            return mean, mean.new_zeros(*mean.shape, 0)
        shape = (len(X), self._process.num_outputs)
        mean, cross = self._drawable.mean_and_cross(X, self._points)
        if self._drawable is not self._process:
            mean = self._process.mean(X).flatten(1)
        return mean.unflatten(1, shape), cross.unflatten(1, shape)

    @torch.no_grad()
    def _pin(self, X: Tensor) -> None:
        process, k = self._drawable, self._process.num_outputs
        pinned = X[:0] if self._points is None else self._points
        own, cross = process.joint_rows(X, pinned)
        lower = torch.linalg.solve_triangular(self._factor, cross.mT, upper=False).mT
        variance = own.diagonal(dim1=-2, dim2=-1).clamp_min(0)
        scale = max(process.variance_scale, variance.max().item())
        nugget = _NUGGET * variance + 1e3 * torch.finfo(X.dtype).eps * scale
        rest = own - lower @ lower.mT
        undecided = (rest.diagonal(dim1=-2, dim2=-1) > 4 * nugget).any(0).view(-1, k).any(-1)
        if not undecided.any():
            return
        kept = undecided.repeat_interleave(k)
        if self._factor.shape[-1] + kept.sum() > MAX_PINNED:
            raise UnsupportedError(
                f"The paths of this model are drawn point by point, and can hold {MAX_PINNED:,} "
                "values. Evaluate them at fewer points, or draw new paths."
            )
        corner = cholesky((rest + torch.diag_embed(nugget))[:, kept][:, :, kept], scale)
        upper_rows = torch.nn.functional.pad(self._factor, (0, corner.shape[-1]))
        self._factor = torch.cat([upper_rows, torch.cat([lower[:, kept], corner], dim=-1)], dim=-2)
        shape = (*corner.shape[:2], self._normals.shape[-1])
        normals = torch.randn(shape, generator=self._generator, dtype=torch.float64).to(corner)
        self._normals = torch.cat([self._normals, self._temperature * normals], dim=1)
        self._points = torch.cat([pinned, X[undecided]])
