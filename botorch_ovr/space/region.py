"""A validated search space, in the form that the algorithms use."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from scipy.spatial import KDTree
from torch import Tensor

from botorch_ovr.space.conditions import Cases, Conditions
from botorch_ovr.space.constraints import LINEAR_TOLERANCE, Constraints

# Up to this many points, scoring them all is about as fast as searching among them.
MAX_ENUMERATED = 20_000
# In widths of the box. Absorbs a round trip through float32.
SAME_POINT = 1e-6
# Beyond so many points on both sides, a tree finds the matches faster than all pairs do.
_MOST_PAIRED = 256


@dataclass(frozen=True)
class Region:
    """A box, in which some inputs take listed levels. Equal bounds fix an input."""

    bounds: Tensor  # 2 x d
    levels: Mapping[int, Tensor]  # sorted
    unordered: frozenset[int]
    constraints: Constraints
    choices: Tensor | None = None  # all feasible
    # Inputs whose levels are drawn by the stretch of the box nearest to each, and not equally.
    drawn_by_width: frozenset[int] = frozenset()
    conditions: Conditions | None = None
    # If this is a part of a space, all of that space. A model covers the whole.
    whole: "Region | None" = None

    @property
    def dim(self) -> int:
        return self.bounds.shape[1]

    @cached_property
    def width(self) -> Tensor:
        return self.bounds[1] - self.bounds[0]

    @cached_property
    def unit(self) -> Tensor:
        """The width, safe to divide by."""
        fixed = self.bounds[0].abs().clamp_min(1) if self.whole is None else self.whole.unit
        return torch.where(self.width > 0, self.width, fixed)

    @cached_property
    def continuous(self) -> Tensor:
        """Which inputs a gradient step may move."""
        mask = (self.width > 0) & (self.choices is None)
        mask[list(self.levels)] = False
        return mask

    @cached_property
    def switches(self) -> Tensor:
        """Which inputs a constraint counts as on or off."""
        mask = torch.zeros_like(self.continuous)
        mask[[j for constraint in self.constraints.nonlinear for j in constraint.switches]] = True
        return mask & (self.width > 0)

    @cached_property
    def rest(self) -> Tensor:
        """The value at which each input is off: 0, or the nearest to it."""
        return self.snap(torch.zeros_like(self.bounds[:1]))[0]

    def is_off(self, X: Tensor) -> Tensor:
        return self.switches & (self.rest == X)

    @property
    def has_jumps(self) -> bool:
        """Whether a search needs discrete moves."""
        return bool(self.levels) or bool(self.switches.any())

    @property
    def is_finite(self) -> bool:
        return not self.continuous.any()

    @cached_property
    def points(self) -> Tensor | None:
        """All feasible points, if they were given or are few enough to list."""
        if self.choices is not None or not self.is_finite:
            return self.choices
        if self.conditions is not None and len(self.constraints) == 0:
            levels = [self.levels.get(j, self.bounds[:1, j]) for j in range(self.dim)]
            return self.conditions.combinations(levels, MAX_ENUMERATED)
        linear = self.constraints.linear
        ends = linear.matrix.unsqueeze(-1) * self.bounds.T
        least, most = ends.amin(-1), ends.amax(-1)
        points = self.bounds.new_zeros(1, 0)
        for j in range(self.dim):
            values = self.levels.get(j, self.bounds[:1, j])
            if len(points) * len(values) > 4 * MAX_ENUMERATED:
                return None
            column = values.repeat(len(points)).unsqueeze(-1)
            points = torch.cat([points.repeat_interleave(len(values), dim=0), column], dim=-1)
            # Dropping hopeless beginnings keeps one-hot groups from growing exponentially.
            slack = points @ linear.matrix[:, : j + 1].T - linear.offset
            too_low = slack + most[:, j + 1 :].sum(-1) < -LINEAR_TOLERANCE
            too_high = slack + least[:, j + 1 :].sum(-1) > LINEAR_TOLERANCE
            points = points[~(too_low | (too_high & linear.equal_rows)).any(-1)]
        return points[self.satisfies(points)] if len(points) <= MAX_ENUMERATED else None

    def to(self, like: Tensor) -> "Region":
        if (like.dtype, like.device) == (self.bounds.dtype, self.bounds.device):
            return self
        return replace(
            self,
            bounds=self.bounds.to(like),
            levels={j: values.to(like) for j, values in self.levels.items()},
            constraints=self.constraints.to(like),
            choices=None if self.choices is None else self.choices.to(like),
            whole=None if self.whole is None else self.whole.to(like),
        )

    def with_levels(self, levels: Mapping[int, Tensor], *, ordered: bool) -> "Region":
        """The same region, with these inputs held to these sorted values."""
        bounds, kept = self.bounds.clone(), {**self.levels, **levels}
        for j, values in levels.items():
            bounds[0, j], bounds[1, j] = values[0], values[-1]
        return replace(
            self,
            bounds=bounds,
            levels={j: values for j, values in sorted(kept.items()) if len(values) > 1},
            unordered=self.unordered if ordered else self.unordered | set(levels),
        )

    def with_fixed(self, values: Mapping[int, float]) -> "Region":
        """The same region, with these inputs overwritten, also in the choices."""
        levels = {j: self.bounds.new_tensor([value]) for j, value in values.items()}
        region = self.with_levels(levels, ordered=True)
        if self.choices is None or not values:
            return region
        choices = self.choices.clamp(region.bounds[0], region.bounds[1]).unique(dim=0)
        return replace(region, choices=choices[region.satisfies(choices)])

    def sharing(self, inputs: Sequence[int], point: Tensor) -> "Region":
        """The part of the region that agrees with one of its points in these inputs."""
        region = self.with_levels({j: point[j, None] for j in inputs}, ordered=True)
        if self.choices is None:
            return region
        agree = (self.choices == point)[:, list(inputs)].all(-1)
        return replace(region, choices=self.choices[agree])

    def with_conditions(self, cases: Mapping[int, Cases]) -> "Region":
        """The same region, in which each of these inputs is active only in its cases."""
        # The middle, or a label of its own, favours none of the values that the input can have.
        blanks, categories = self.bounds.mean(0), list(self.unordered & set(self.levels))
        blanks[categories] = self.bounds[0, categories] - 1
        conditions = Conditions(cases, tuple(blanks.tolist())) if cases else None
        return replace(self, conditions=conditions)

    def blank(self, X: Tensor) -> Tensor:
        """The points for comparison: inactive inputs get one value, which may lie outside."""
        return X if self.conditions is None else self.conditions.blank(X)

    def satisfies(self, X: Tensor) -> Tensor:
        """Whether each of `n x d` points meets the constraints."""
        return self.constraints.violation(X) == 0

    def contains(self, X: Tensor) -> Tensor:
        inside = ((self.snap(X) - X).abs() <= SAME_POINT * self.unit).all(-1)
        if self.choices is not None:
            inside &= self.is_among(X, self.choices)
        return inside & self.satisfies(X)

    def is_among(self, X: Tensor, others: Tensor) -> Tensor:
        """Whether each of `n x d` points is one of `others`, whatever their inactive inputs."""
        X, others = self.blank(X), self.blank(others)
        found = torch.zeros(len(X), dtype=torch.bool, device=X.device)
        for i, j in _close_pairs(self.to_unit(X), self.to_unit(others)):
            # Levels on a log scale are close as a share of the box, yet distinct.
            same = (X[i] - others[j]).abs() <= SAME_POINT * X[i].abs() + 1e-14 * self.unit
            found[i[same.all(-1)]] = True
        return found

    def to_unit(self, X: Tensor) -> Tensor:
        return (X - self.bounds[0]) / self.unit

    def from_unit(self, U: Tensor) -> Tensor:
        return self.bounds[0] + U * self.unit

    def nearest_level(self, j: int, x: Tensor) -> Tensor:
        """The index of the level of input `j` that is nearest to each value."""
        values = self.levels[j]
        return torch.bucketize(x.contiguous(), (values[1:] + values[:-1]) / 2)

    def snap(self, X: Tensor) -> Tensor:
        """The nearest points within the bounds and on the levels. Constraints are not applied."""
        X = X.clamp(self.bounds[0], self.bounds[1])
        for j, values in self.levels.items():
            X[..., j] = values[self.nearest_level(j, X[..., j])]
        return X

    def project(self, X: Tensor) -> Tensor:
        """Move the continuous inputs toward the constraints. Check the result with `satisfies`."""
        return self.constraints.project(X, self.bounds, self.continuous & ~self.is_off(X))

    def admit(self, X: Tensor) -> Tensor:
        """Feasible points near `X`, without those that have none. Choices are not applied."""
        X = self.project(self.snap(X))
        return X[self.satisfies(X)]


def _close_pairs(U: Tensor, V: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
    """Batches of the indices of rows of `U`, and of rows of `V` within `SAME_POINT` of them."""
    if min(len(U), len(V)) > _MOST_PAIRED:
        tree = KDTree(V.numpy(force=True))
        nearest = tree.query(U.numpy(force=True), p=torch.inf, distance_upper_bound=SAME_POINT)[1]
        j = torch.as_tensor(nearest, device=U.device)
        (i,) = (j < len(V)).nonzero(as_tuple=True)
        yield i, j[i]
        return
    size = max(1, 2**22 // max(len(V), 1))
    for start in range(0, len(U) if len(V) else 0, size):
        i, j = (torch.cdist(U[start : start + size], V, p=torch.inf) <= SAME_POINT).nonzero().T
        yield start + i, j
