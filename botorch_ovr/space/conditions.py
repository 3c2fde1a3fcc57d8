"""Inputs that count only for some values of others, as a tree's depth does only for a tree."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter
from typing import NamedTuple

import torch
from torch import Tensor


class Within(NamedTuple):
    """Holds where input `parent` is active itself, and lies from `lower` to `upper`."""

    parent: int
    lower: float = -math.inf
    upper: float = math.inf


# An input is active if all tests of any one case hold.
Cases = Sequence[Sequence[Within]]


def one_of(parent: int, values: Iterable[float]) -> Cases:
    """The cases in which the parent has one of these levels, also after a trip through float32."""
    slack = [(value, 2e-7 * abs(value) + 1e-12) for value in values]
    return tuple((Within(parent, value - gap, value + gap),) for value, gap in slack)


@dataclass(frozen=True)
class Conditions:
    """
    Attributes:
        cases: For each conditional input. No input may depend on itself, even through others.
        blanks: For each of the `d` inputs, the value that stands for it while it is inactive.
    """

    cases: Mapping[int, Cases]
    blanks: tuple[float, ...]

    def active(self, X: Tensor) -> Tensor:
        """`... x d -> ... x d`."""
        parents, lower, upper, in_case, of_input, always = (t.to(X.device) for t in self._tables)
        values = X.detach()[..., parents]
        within = (values >= lower.to(X)) & (values <= upper.to(X))
        holds = within
        for _ in range(len(self._generations) - 1):
            met = (~holds).float() @ in_case == 0
            active = (met.float() @ of_input > 0) | always
            holds = within & active[..., parents]
        return active

    def blank(self, X: Tensor) -> Tensor:
        """`... x d` points, made equal where they differ only in inactive inputs."""
        return X.where(self.active(X), X.new_tensor(self.blanks))

    def combinations(self, levels: Sequence[Tensor], most: int) -> Tensor | None:
        """The distinct points on each input's levels, or None if there are more than `most`."""
        points = torch.stack([values[len(values) // 2] for values in levels]).unsqueeze(0)
        for j in (j for generation in self._generations for j in generation):
            active, values = self.active(points)[:, j], levels[j]
            if len(points) + int(active.sum()) * (len(values) - 1) > most:
                return None
            varied = points[active].repeat_interleave(len(values), dim=0)
            varied[:, j] = values.repeat(int(active.sum()))
            points = torch.cat([points[~active], varied])
        return points

    @cached_property
    def _generations(self) -> list[list[int]]:
        """All inputs, each in a later list than its parents. There are at least two lists."""
        sorter: TopologicalSorter[int] = TopologicalSorter()
        for j in range(len(self.blanks)):
            sorter.add(j, *(test.parent for case in self.cases.get(j, ()) for test in case))
        sorter.prepare()
        generations: list[list[int]] = []
        while sorter.is_active() or len(generations) < 2:
            generations.append(sorted(sorter.get_ready()))
            sorter.done(*generations[-1])
        return generations

    @cached_property
    def _tables(self) -> tuple[Tensor, ...]:
        """All tests side by side, since a search asks thousands of times about a few points."""
        cases = [(j, case) for j, its_cases in self.cases.items() for case in its_cases]
        tests = list(dict.fromkeys(test for _, case in cases for test in case))
        inputs = range(len(self.blanks))
        in_case = [test in case for test in tests for _, case in cases]
        of_input = [owner == j for owner, _ in cases for j in inputs]
        return (
            torch.tensor([test.parent for test in tests], dtype=torch.long),
            torch.tensor([test.lower for test in tests], dtype=torch.float64),
            torch.tensor([test.upper for test in tests], dtype=torch.float64),
            torch.tensor(in_case, dtype=torch.float32).view(len(tests), len(cases)),
            torch.tensor(of_input, dtype=torch.float32).view(len(cases), len(inputs)),
            torch.tensor([j not in self.cases for j in inputs]),
        )
