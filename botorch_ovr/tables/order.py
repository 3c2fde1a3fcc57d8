"""Tables that are read by position, whose columns may yet have been shuffled."""

from collections.abc import Sequence
from typing import Any

from botorch.exceptions import InputDataError

from botorch_ovr.tables.spelling import listing


def column_names(*tables: Any) -> tuple[str, ...] | None:
    """The headers of the first data frame among these, if they are distinct words."""
    for table in tables:
        names = tuple(getattr(table, "columns", ()))
        if names and all(isinstance(n, str) for n in names) and len(set(names)) == len(names):
            return names
    return None


def in_order(argument: str, table: Any, names: Sequence[str] | None) -> Any:
    """`table` with its columns in the order of `names`, if it has those. Else as it is."""
    own = column_names(table)
    if own is None or names is None or len(own) != len(names):
        return table
    if set(own) == set(names):
        return table[list(names)]
    if any(name in names and name != other for name, other in zip(own, names, strict=True)):
        raise InputDataError(
            f"{argument} has the columns {listing(own)}, but the other tables of this problem have "
            f"{listing(names)}. Give them all the same columns."
        )
    return table
