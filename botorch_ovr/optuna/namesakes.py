"""One name with a range for each category stands for several conditional parameters.

As one input they would share a lengthscale, and a narrow range would vanish beside a wide one.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import TypeVar

from optuna.distributions import BaseDistribution, CategoricalDistribution

from botorch_ovr.optuna.dependence import Dependence
from botorch_ovr.optuna.history import History, Record
from botorch_ovr.optuna.layout import Layout, Ranges

_T = TypeVar("_T")


@dataclass(frozen=True)
class Namesakes:
    """For each such name, a name of its own for each of its ranges."""

    aliases: Mapping[str, Mapping[BaseDistribution, str]]

    @classmethod
    def find(
        cls, history: History, layout: Layout, dependences: Mapping[int, Dependence], asked: Ranges
    ) -> "Namesakes":
        aliases = {}
        for j, dependence in dependences.items():
            name, parents = layout.names[j], [layout.names[k] for k in dependence.parents.unique()]
            if not all(isinstance(layout.ranges[p], CategoricalDistribution) for p in parents):
                continue
            cases = dict.fromkeys(
                (tuple(record.asked.get(parent) for parent in parents), record.distributions[name])
                for record in (*history.others, history.own)
                if name in record.asked
            )
            if len(dict(cases.keys())) == len(cases):
                ranges = [d for _, d in cases] + ([asked[name]] if name in asked else [])
                aliases[name] = {d: f"{name}\0{d}" for d in ranges}
        return cls(aliases)

    def split(self, history: History) -> History:
        return History(self._split(history.own), [self._split(r) for r in history.others])

    def renamed(self, values: Mapping[str, _T], ranges: Ranges) -> dict[str, _T]:
        """A value whose range is not yet known goes to all namesakes. Only one will be active."""
        renamed: dict[str, _T] = {}
        for name, value in values.items():
            each = self.aliases.get(name, {})
            keys = [each[ranges[name]]] if each and name in ranges else each.values() or [name]
            renamed |= dict.fromkeys(keys, value)
        return renamed

    def joined(self, values: Mapping[str, _T], active: list[str]) -> dict[str, _T]:
        """By the user's names. Of namesakes the last `active` one counts."""
        names = {alias: name for name, each in self.aliases.items() for alias in each.values()}
        plain = {name: value for name, value in values.items() if name not in names}
        return plain | {names[a]: values[a] for a in active if a in names and a in values}

    def _split(self, record: Record) -> Record:
        other = copy(record)
        for field in ("params", "distributions", "scales", "asked", "point", "enqueued"):
            setattr(other, field, self.renamed(getattr(record, field), record.distributions))
        return other
