"""Projected BFGS for many starts at once, each with its own curvature and step length.

BoTorch's L-BFGS-B drives one SciPy routine for each start, which is too slow for the hundreds
that a sample of optima needs.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from botorch_ovr._progress import tick

# Maps points and the indices of their starts to values and gradients.
Slopes = Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]

# In lengthscales. A longer step tends to leave the basin that the start was chosen for.
_LONGEST_STEP = 2.0
# A summit of a path curves about as much as it is high, which is some 4 standard deviations.
SUMMIT_CURVATURE = 4.0
# A start is dropped if this many times the gain it predicts, plus a margin that shrinks with each
# step, would not catch its best rival.
_OPTIMISM = 3.0
_MARGIN = 1.0
_MARGIN_DECAY = 0.6
# In lengthscales. A start this close to its best rival is on the way to the same summit.
_SAME_BASIN = 0.6


def ascend(
    slopes: Slopes,
    x: Tensor,
    bounds: Tensor,
    lengthscale: Tensor,
    *,
    max_steps: int,
    tolerance: float,
    rivals: Tensor | None = None,
    inverse_hessian: Tensor | None = None,
) -> tuple[Tensor, Tensor]:
    """Climb from `r x d` starts, and return the ends and their values.

    Args:
        slopes: The functions, scaled to vary by about 1.
        x: The starts.
        bounds: `2 x d`.
        lengthscale: `d`, the distance over which the functions vary. 0 holds an input still.
        max_steps: The most evaluations for each start.
        tolerance: A start ends when it predicts a smaller gain.
        rivals: `r` labels. Of the starts with one label, only the best needs to finish.
        inverse_hessian: `r x d x d`, a first guess in units of the lengthscale.
    """
    lower, upper = bounds
    inverse = torch.where(lengthscale > 0, 1 / lengthscale, 0)
    rows = torch.arange(len(x), device=x.device)
    value, gradient = slopes(x, rows)
    gradient = (gradient * lengthscale).nan_to_num(0.0, 0.0, 0.0)
    ends, end_values = x.clone(), value.clone()
    H = inverse_hessian
    if H is None:
        H = torch.diag_embed(torch.full_like(x, 1 / SUMMIT_CURVATURE))
    length = torch.ones_like(value)
    race = None if rivals is None else _Race(rivals, x)

    for step in range(max_steps):
        tick()
        free = torch.where(gradient > 0, x < upper, x > lower)
        pull = gradient * free
        direction = (H * pull.unsqueeze(-2)).sum(-1) * free
        gain = (pull * direction).sum(-1) * length
        going = gain > tolerance
        if race is not None:
            going &= race.contenders(rows, x * inverse, value, gain, step)
        if not going.all():
            ends[rows], end_values[rows] = x, value
            (kept,) = going.nonzero(as_tuple=True)
            if len(kept) == 0:
                return ends, end_values
            state = (rows, x, value, gradient, free, direction, H, length)
            rows, x, value, gradient, free, direction, H, length = (
                tensor.index_select(0, kept) for tensor in state
            )

        length = torch.minimum(length, _LONGEST_STEP / direction.norm(dim=-1))
        trial = torch.addcmul(x, direction * lengthscale, length.unsqueeze(-1)).clamp(lower, upper)
        trial_value, trial_gradient = slopes(trial, rows)
        trial_gradient = (trial_gradient * lengthscale).nan_to_num(0.0, 0.0, 0.0)
        concave = _update_curvature(H, (trial - x) * inverse, (gradient - trial_gradient) * free)
        better = trial_value > value
        length = torch.where(better, torch.where(concave, 1.0, 3 * length), 0.4 * length)
        value = torch.where(better, trial_value, value)
        x = torch.where(better.unsqueeze(-1), trial, x)
        gradient = torch.where(better.unsqueeze(-1), trial_gradient, gradient)

    ends[rows], end_values[rows] = x, value
    return ends, end_values


class _Race:
    """Keeps track of the leader among the starts of each label."""

    def __init__(self, labels: Tensor, like: Tensor) -> None:
        self._labels = labels
        self._best = like.new_full((int(labels.max()) + 1,), -torch.inf)
        self._leader = like.new_zeros(len(self._best), like.shape[-1])

    def contenders(
        self, rows: Tensor, position: Tensor, value: Tensor, gain: Tensor, step: int
    ) -> Tensor:
        """Which starts lead, or may yet pass the leader on another summit."""
        label = self._labels.index_select(0, rows)
        best = self._best.scatter_reduce_(0, label, value, "amax").index_select(0, label)
        leads = value >= best
        self._leader[label[leads]] = position[leads]
        apart = (position - self._leader.index_select(0, label)).norm(dim=-1) > _SAME_BASIN
        hopeful = value + _OPTIMISM * gain + _MARGIN * _MARGIN_DECAY**step >= best
        return leads | (apart & hopeful)


def _update_curvature(H: Tensor, s: Tensor, y: Tensor) -> Tensor:
    """The BFGS update of `H`, in place, for the rows whose step was concave. Returns which."""
    sy = (s * y).sum(-1, keepdim=True)
    concave = sy > 1e-8 * s.norm(dim=-1, keepdim=True) * y.norm(dim=-1, keepdim=True)
    rho = torch.where(concave, 1 / sy, 0)
    Hy = (H * y.unsqueeze(-2)).sum(-1)
    u = rho * (0.5 * (1 + rho * (y * Hy).sum(-1, keepdim=True)) * s - Hy)
    H.addcmul_(s.unsqueeze(-1), u.unsqueeze(-2)).addcmul_(u.unsqueeze(-1), s.unsqueeze(-2))
    return concave.squeeze(-1)
