"""The points one discrete move away."""

from itertools import permutations

import torch
from torch import Tensor

from botorch_ovr.space.region import Region


class Neighbourhood:
    """Changes of one discrete input, and trades between two that share a linear constraint."""

    def __init__(self, region: Region) -> None:
        self._region = region
        dims = list(region.levels)
        moves: list[dict[int, int]] = []
        for j, values in region.levels.items():
            # Doubling strides cross a long ordered range in a few moves.
            doubling = [2**power for power in range((len(values) - 1).bit_length())]
            strides = range(1, len(values)) if j in region.unordered else doubling
            moves += [{j: sign * stride} for stride in strides for sign in (1, -1)]
        # No single change keeps a sum, such as that of a one-hot group.
        trades = set()
        for row in region.constraints.matrix.sign().long().tolist():
            for i, j in permutations([j for j in dims if row[j]], 2):
                trades.add(((i, row[i]), (j, -row[j])))
        moves += [dict(trade) for trade in sorted(trades)]
        device = region.bounds.device
        self._moves = torch.tensor([[m.get(j, 0) for j in dims] for m in moves], device=device)
        self._sizes = torch.tensor([len(v) for v in region.levels.values()], device=device)

    def __call__(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """The neighbours of `n x d` points, feasible or not, and the row that each came from."""
        region = self._region
        index = torch.stack([region.nearest_level(j, X[:, j]) for j in region.levels], dim=-1)
        moved = index.unsqueeze(-2) + self._moves
        valid = ((moved >= 0) & (moved < self._sizes)).all(-1)
        origin = valid.nonzero()[:, 0]
        neighbours, moved = X[origin], moved[valid]
        for column, (j, values) in enumerate(region.levels.items()):
            neighbours[:, j] = values[moved[:, column]]
        return neighbours, origin


def best_of_each(values: Tensor, group: Tensor) -> Tensor:
    """The index of the largest value in each group that occurs, in the order of the groups."""
    order = values.argsort(descending=True, stable=True)
    order = order[group[order].argsort(stable=True)]
    first = torch.ones_like(order, dtype=torch.bool)
    first[1:] = group[order][1:] != group[order][:-1]
    return order[first]
