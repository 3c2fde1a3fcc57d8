"""Rows of a sheet that have no result: they failed, are running, or have not been run."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np
from botorch.exceptions import InputDataWarning
from torch import Tensor

from botorch_ovr._arguments import MAX_BATCH
from botorch_ovr.space.region import Region
from botorch_ovr.tables.frames import Cells
from botorch_ovr.tables.numbers import read_numbers
from botorch_ovr.tables.spelling import folded


class Status(IntEnum):
    """Of the cells of a row, the highest decides."""

    EMPTY = 0  # which counts as failed
    MEASURED = 1
    NOT_RUN = 2
    PENDING = 3  # either of its neighbours
    RUNNING = 4
    FAILED = 5


_WORDS = {
    "not run": Status.NOT_RUN,
    "not yet run": Status.NOT_RUN,
    "pending": Status.PENDING,
    "running": Status.RUNNING,
    "in progress": Status.RUNNING,
    "failed": Status.FAILED,
}
_REMEDY = (
    "Write the number alone. For an experiment that has no result, write 'failed', 'running' or "
    "'not run'."
)
# A few empty rows are the ordinary failures of a campaign.
_MANY_EMPTY = 10


def read_results(columns: Sequence[Cells], remedy: str = _REMEDY) -> tuple[np.ndarray, np.ndarray]:
    """The `n x m` numbers of some columns of outcomes, and the `Status` of each row.

    A cell that says "failed" is infinite, so that it fails its row beside other numbers too.
    """
    numbers, statuses = [], []
    for cells in columns:
        words = {
            v: _WORDS.get(folded(v), 0) for v in {v for v in cells.values if isinstance(v, str)}
        }
        said = [words[value] if isinstance(value, str) else 0 for value in cells.values]
        values = [None if word else value for word, value in zip(said, cells.values, strict=True)]
        read = read_numbers(replace(cells, values=values), remedy=remedy)
        numbers.append(np.where(np.equal(said, Status.FAILED), np.inf, read))
        statuses.append(np.where(np.isnan(read), said, Status.MEASURED))
    return np.stack(numbers, axis=-1), np.max(statuses, axis=0)


def settled(status: np.ndarray, X: Tensor, region: Region) -> np.ndarray:
    """The same without `PENDING`, which people write both for running and for not yet run.

    It is the latter in a sheet that lists all the candidates, or more than can run at once.
    """
    pending = status == Status.PENDING
    if not pending.any():
        return status
    region = region.whole or region
    is_list = region.points is not None and bool(region.is_among(region.points, X).all())
    unrun = is_list or pending.sum() > MAX_BATCH
    return np.where(pending, Status.NOT_RUN if unrun else Status.RUNNING, status)


def warn_of_empty_rows(name: str, status: np.ndarray) -> None:
    empty = int((status == Status.EMPTY).sum())
    if empty >= _MANY_EMPTY and 2 * empty > len(status):
        warnings.warn(
            f"{empty:,} of the {len(status):,} rows of {name} are empty, and so count as failed. "
            "Write 'not run' in those that are still to be tried, and 'failed' in the others.",
            InputDataWarning,
            stacklevel=5,
        )
