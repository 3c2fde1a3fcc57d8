"""The arguments `maximize`, `limits` and `targets`, matched to the columns of the outcomes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from botorch.exceptions import InputDataError

from botorch_ovr.tables.frames import Table
from botorch_ovr.tables.spelling import Spellings, listing, trimmed


@dataclass(frozen=True)
class StatedAims:
    """Those arguments by position, yet unchecked. `names` are the keys, if they were keyed so."""

    maximize: Any
    limits: Any = None
    targets: Any = None
    names: tuple[str, ...] | None = None

    @property
    def keys(self) -> list[Any]:
        """Of each argument that is a dict."""
        dicts = (self.maximize, self.targets, self.limits)
        return [key for each in dicts if isinstance(each, Mapping) for key in each]

    @property
    def is_keyed(self) -> bool:
        return isinstance(self.maximize, Mapping) or any(isinstance(k, str) for k in self.keys)

    def by_position(self, table: Table | None = None) -> "StatedAims":
        """From the arguments as the user wrote them, and the table of outcomes if there is one."""
        maximize, limits, targets = self.maximize, self.limits, self.targets
        if not (targets is None or isinstance(targets, Mapping)):
            raise InputDataError(
                f"targets is a {type(targets).__name__}. Pass a dict from outcomes to the values "
                "to seek, such as {'wavelength': 520}, or {0: 520} for the first column."
            )
        if targets and isinstance(maximize, bool | np.bool_):
            if not maximize:
                raise InputDataError(
                    "maximize is False beside targets, and names no outcome. Leave it out, or say "
                    "which other outcome to lower, as in maximize={'cost': False}."
                )
            maximize = dict.fromkeys(targets) if self.is_keyed else [None] * len(set(self.keys))
        if not self.is_keyed:
            return StatedAims(maximize, limits, targets)
        if not isinstance(maximize, Mapping):
            maximize = _directions_by_name(maximize, self.keys, table)
        if not (maximize or targets) or not all(isinstance(key, str) for key in self.keys):
            raise InputDataError(
                "maximize, limits and targets have the keys "
                f"{listing(self.keys) or 'of no outcome'}. Key all by the names of outcomes, as in "
                "maximize={'yield': True}."
            )
        names = list(maximize)
        targets = _positioned("targets", targets, names, table)
        limits = _positioned("limits", limits, names, table)
        return StatedAims([maximize.get(name) for name in names], limits, targets, tuple(names))


def _positioned(argument: str, keyed: Any, names: list[str], table: Table | None) -> Any:
    """The same dict by positions in `names`, to which it adds those that are new."""
    if not isinstance(keyed, Mapping):
        return keyed
    positions = []
    for key in keyed:
        positions.append([*Spellings(names).find(key), len(names)][0])
        # Y and y are two outcomes if the table has both.
        if positions[-1] == len(names) or (table and key in table.headers and key not in names):
            positions[-1] = len(names)
            names.append(key)
    if len(set(positions)) < len(positions):
        raise InputDataError(f"{argument} names an outcome twice in {listing(keyed)}. Keep one.")
    return dict(zip(positions, keyed.values(), strict=True))


def _directions_by_name(maximize: Any, keys: list[Any], table: Table | None) -> dict[str, Any]:
    if table is not None:
        names = [trimmed(str(header)) for header in table.headers]
        if isinstance(maximize, list | tuple) and len(maximize) == len(names):
            return dict(zip(names, maximize, strict=True))
        bounded = table.match(list(dict.fromkeys(keys)))
        free = [n for n, header in zip(names, table.headers, strict=True) if header not in bounded]
        if len(free or names) == 1:
            return {(free or names)[0]: maximize}
    raise InputDataError(
        "limits or targets is keyed by name, and it is not clear which outcome to optimise. Pass "
        "maximize as a dict, such as {'yield': True}."
    )
