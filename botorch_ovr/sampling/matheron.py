"""Paths on the fast route: a prior draw, plus the update that the data force on it."""

import torch
from torch import Tensor

from botorch_ovr._seeding import randn
from botorch_ovr.posterior.fast_route.exact import ExactProcess
from botorch_ovr.sampling.features import Waves, draw_waves

# Keeps the work arrays within the processor's cache.
_ELEMENTS_AT_ONCE = 2**18
# Sines cost a third in float32, and err by 1e-6 prior σ. The search may use them if the noise
# variance is at least this share of the prior's, since the posterior σ is then far larger.
_NOISE_FOR_FLOAT32 = 5e-7


class MatheronDraws:
    """P posterior draws of one output. Path p belongs to member p mod E.

    BoTorch's `gaussian_update` solves with one copy of the n x n factor for each path, which
    takes 20 GB for 640 paths through 2,000 points. Here all paths share one solve.
    """

    def __init__(self, process: ExactProcess, num_paths: int, temperature: float) -> None:
        self._process = process
        members, n = process.train_residuals.shape
        self._waves = draw_waves(process.kernel, num_paths // members, temperature)
        noise = randn(members, n, num_paths // members)
        noise = temperature * process.train_noise.sqrt().unsqueeze(-1) * noise.to(process.factor)
        prior = self._waves.everywhere(process.train_coordinates)
        surprise = process.train_residuals.unsqueeze(-1) - prior - noise
        self._update = torch.cholesky_solve(surprise, process.factor)  # E x n x R
        self._update_of_path = self._update.permute(2, 0, 1).reshape(num_paths, n)

        least_noise = (process.train_noise.amin(-1) / process.kernel.variance).min()
        self.is_rough = bool(least_noise >= _NOISE_FOR_FLOAT32)
        self._search_waves = self._waves.to(torch.float32) if self.is_rough else self._waves
        self._rows = max(16, _ELEMENTS_AT_ONCE // (self._waves.phase.shape[-1] + n))

    def at(self, X: Tensor, *, exact: bool) -> Tensor:
        process, waves = self._process, self._waves if exact else self._search_waves
        chunks = []
        for rows in X.split(max(1024 // process.num_members, 128)):
            coordinates, mean = process.embed(rows.unsqueeze(0))
            update = process.kernel(coordinates, process.train_coordinates) @ self._update
            chunks.append(mean.unsqueeze(-1) + waves.everywhere(coordinates) + update)
        return torch.cat(chunks, dim=1).permute(2, 0, 1).flatten(0, 1).unsqueeze(-1)

    def each(self, x: Tensor, path: Tensor, *, exact: bool) -> Tensor:
        waves = self._waves if exact else self._search_waves
        pairs = zip(x.split(self._rows), path.split(self._rows), strict=True)
        return torch.cat([self._values(*pair, waves) for pair in pairs]).unsqueeze(-1)

    def slopes(self, x: Tensor, path: Tensor) -> tuple[Tensor, Tensor]:
        pairs = zip(x.split(self._rows), path.split(self._rows), strict=True)
        values, gradients = zip(*(self._slopes(*pair) for pair in pairs), strict=True)
        return torch.cat(values).unsqueeze(-1), torch.cat(gradients).unsqueeze(-2)

    def _values(self, x: Tensor, path: Tensor, waves: Waves) -> Tensor:
        process = self._process
        x, path, rows = self._by_member(x, path)
        coordinates, mean = process.embed(x)
        covariance = process.kernel(coordinates, process.train_coordinates)
        update = (covariance * self._update_of_path[path]).sum(-1)
        return (mean + waves.each(coordinates, path, slopes=False)[0] + update)[rows]

    def _slopes(self, x: Tensor, path: Tensor) -> tuple[Tensor, Tensor]:
        process = self._process
        x, path, rows = self._by_member(x, path)
        with torch.enable_grad():
            x = x.detach().requires_grad_()
            coordinates, mean = process.embed(x)
        fixed = coordinates.detach()
        prior, gradient = self._search_waves.each(fixed, path, slopes=True)
        assert gradient is not None
        weights = torch.nn.functional.embedding(path, self._update_of_path)
        update, update_gradient = process.kernel.weighted_sum(
            fixed, process.train_coordinates, weights
        )
        # Closed forms give the gradient in the coordinates; autograd does the user's transforms.
        pairs = [(coordinates, gradient + update_gradient), (mean, torch.ones_like(mean))]
        pairs = [pair for pair in pairs if pair[0].requires_grad]
        gradient = torch.zeros_like(x)
        if pairs:
            outputs, pulls = zip(*pairs, strict=True)
            (gradient,) = torch.autograd.grad(outputs, x, pulls, materialize_grads=True)
        return (mean.detach() + prior + update)[rows], gradient[rows]

    def _by_member(
        self, x: Tensor, path: Tensor
    ) -> tuple[Tensor, Tensor, int | tuple[Tensor, Tensor]]:
        """Rows sorted into one padded line for each member, and the index that restores them."""
        members = self._process.num_members
        if members == 1:
            return x.unsqueeze(0), path.unsqueeze(0), 0
        member = path % members
        seen = torch.nn.functional.one_hot(member, members).cumsum(0)
        slot = seen.gather(1, member.unsqueeze(1)).squeeze(1) - 1
        source = path.new_zeros(members, int(seen[-1].max()))
        source[member, slot] = torch.arange(len(path), device=path.device)
        return x[source], path[source], (member, slot)
