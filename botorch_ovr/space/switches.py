"""Inputs that a constraint counts, as in "at most 3 of these ingredients".

Such a constraint is flat, and jumps where an input leaves 0. No gradient leads there, and a random
point never lands there, so these inputs are turned off and on by moves of their own.
"""

import torch
from torch import Tensor

from botorch_ovr._seeding import rand
from botorch_ovr.space.constraints import NonlinearConstraint
from botorch_ovr.space.region import Region

_PROBES = 256
# In widths of the box: visible in float32, and unlikely to cross a jump.
_NUDGE = 1e-4
# How far from off, as a share of the way to its bound, an input is turned on.
_DOSES = (0.05, 0.4)


def find_switches(constraint: NonlinearConstraint, box: Region) -> tuple[int, ...]:
    """The inputs whose being off changes the constraint, if that is flat almost everywhere."""

    def is_flat(X: Tensor) -> Tensor:
        inward = _NUDGE * box.width * (box.bounds.mean(0) - X).sign() * (1 + rand(*X.shape).to(X))
        return constraint(X) == constraint(X + inward * (box.rest != X))

    X = box.bounds[0] + rand(_PROBES, box.dim).to(box.bounds) * box.width
    if 2 * is_flat(X).sum() < len(X):
        return ()
    # A verdict of yes or no turns on one input only where just enough others are off.
    thinned = X.where((rand(*X.shape) < rand(len(X), 1)).to(X.device), box.rest)
    switches = []
    for j in range(box.dim):
        on, off = thinned.clone(), thinned.clone()
        on[:, j], off[:, j] = X[:, j], box.rest[j]
        differs = constraint(on) != constraint(off)
        # A slope that only levels off somewhere has a gradient to follow.
        if (is_flat(on[differs]) & is_flat(off[differs])).any():
            switches.append(j)
    return tuple(switches)


def switch_off(region: Region, X: Tensor) -> Tensor:
    """Turn inputs off in a random order until the counts hold, and scale up the others."""
    X = X.clone()
    for constraint in (c for c in region.constraints.nonlinear if c.switches):
        inputs = torch.tensor(constraint.switches, device=X.device)
        order = inputs[rand(len(X), len(inputs)).argsort(-1).to(X.device)]
        value = constraint(X)
        for helps in (torch.gt, torch.ge):
            for turn in order.T:
                (rows,) = (value < 0).nonzero(as_tuple=True)
                trial = X[rows].scatter(1, turn[rows, None], region.rest[turn[rows, None]])
                after = constraint(trial)
                kept = helps(after, value[rows])
                X[rows[kept]], value[rows[kept]] = trial[kept], after[kept]
    # With these weights the shortest move keeps the proportions, and so the spread, of a mixture.
    amount = ((X - region.rest) / region.unit).abs()
    weights = (amount / amount.amax(-1, keepdim=True).clamp_min(1e-30)).sqrt()
    return region.constraints.linear.project(X, region.bounds, weights)


def switch_moves(region: Region, X: Tensor) -> tuple[Tensor, Tensor]:
    """`X` with one input turned off, down or on, or one in the place of another.

    Returns:
        The points, feasible or not, and the row that each came from.
    """
    off = region.is_off(X)
    on = region.switches & ~off
    lower, upper = region.bounds - region.rest
    reach = upper.where(upper >= -lower, lower)

    def changed(points: Tensor, inputs: Tensor, amounts: Tensor | float) -> Tensor:
        return points.scatter(1, inputs[:, None], (region.rest[inputs] + amounts)[:, None])

    rows, i = on.nonzero(as_tuple=True)
    moves = [(changed(X[rows], i, 0.0), rows)]
    if any(c.sloped for c in region.constraints.nonlinear):
        # Projection lifts a trace to its least dose. A climb stalls where two doses meet in a kink.
        moves.append((changed(X[rows], i, _NUDGE * reach[i]), rows))
    rows, j = off.nonzero(as_tuple=True)
    moves += [(changed(X[rows], j, dose * reach[j]), rows) for dose in _DOSES]
    rows, i, j = (on.unsqueeze(-1) & off.unsqueeze(-2)).nonzero(as_tuple=True)
    # An amount keeps a sum. Inputs that share no sum may have other units.
    tied = (region.constraints.matrix != 0).any(0)
    scale = torch.where(tied[i] & tied[j], 1, region.unit[j] / region.unit[i])
    moves.append((changed(changed(X[rows], i, 0.0), j, (X - region.rest)[rows, i] * scale), rows))
    points, origins = zip(*moves, strict=True)
    return region.snap(torch.cat(points)), torch.cat(origins)
