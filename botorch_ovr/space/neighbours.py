"""The points one discrete move away."""

from fractions import Fraction
from itertools import permutations

import torch
from torch import Tensor

from botorch_ovr.space.region import Region
from botorch_ovr.space.switches import switch_moves

# Of two inputs in a sum, so many steps of one may be traded for steps of the other.
_LONGEST_TRADE = 16
# Trades also come in these multiples, where the levels are several times as many.
_TRADE_MULTIPLES = (8, 64, 512)


class Neighbourhood:
    """Changes of one discrete input, trades between two in a linear constraint, and switches."""

    def __init__(self, region: Region) -> None:
        self._region = region
        dims = list(region.levels)
        moves: list[dict[int, int]] = []
        for j, values in region.levels.items():
            # Doubling strides cross a long ordered range in a few moves.
            doubling = [2**power for power in range((len(values) - 1).bit_length())]
            strides = range(1, len(values)) if j in region.unordered else doubling
            moves += [{j: sign * stride} for stride in strides for sign in (1, -1)]
        moves += _trades(region)
        device = region.bounds.device
        self._moves = torch.tensor([[m.get(j, 0) for j in dims] for m in moves], device=device)
        self._sizes = torch.tensor([len(v) for v in region.levels.values()], device=device)

    def __call__(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """The neighbours of `n x d` points, feasible or not, and the row that each came from."""
        found = [self._level_moves(X)] if self._region.levels else []
        if self._region.switches.any():
            found.append(switch_moves(self._region, X))
        neighbours, origins = zip(*found, strict=True)
        return torch.cat(neighbours), torch.cat(origins)

    def _level_moves(self, X: Tensor) -> tuple[Tensor, Tensor]:
        region = self._region
        index = torch.stack([region.nearest_level(j, X[:, j]) for j in region.levels], dim=-1)
        moved = index.unsqueeze(-2) + self._moves
        valid = ((moved >= 0) & (moved < self._sizes)).all(-1)
        origin = valid.nonzero()[:, 0]
        neighbours, moved = X[origin], moved[valid]
        for column, (j, values) in enumerate(region.levels.items()):
            neighbours[:, j] = values[moved[:, column]]
        return neighbours, origin


def _trades(region: Region) -> list[dict[int, int]]:
    """No single change keeps a sum, such as that of a mixture or of a one-hot group."""
    gaps = {j: values.diff().min().item() for j, values in region.levels.items()}
    trades = set()
    for row in region.constraints.matrix.tolist():
        for i, j in permutations([j for j in gaps if row[j]], 2):
            rate = Fraction(abs(row[j] * gaps[j] / (row[i] * gaps[i])))
            rate = rate.limit_denominator(_LONGEST_TRADE)
            even = max(rate.numerator, 1), rate.denominator
            room = min(len(region.levels[i]) / even[0], len(region.levels[j]) / even[1]) / 4
            multiples = [(k * even[0], k * even[1]) for k in _TRADE_MULTIPLES if k <= room]
            for up, down in [(1, 1), even, *multiples]:
                if up < len(region.levels[i]):
                    trades.add(((i, up if row[i] > 0 else -up), (j, -down if row[j] > 0 else down)))
    return [dict(trade) for trade in sorted(trades)]


def best_of_each(values: Tensor, group: Tensor) -> Tensor:
    """The index of the largest value in each group that occurs, in the order of the groups."""
    order = values.argsort(descending=True, stable=True)
    order = order[group[order].argsort(stable=True)]
    first = torch.ones_like(order, dtype=torch.bool)
    first[1:] = group[order][1:] != group[order][:-1]
    return order[first]
