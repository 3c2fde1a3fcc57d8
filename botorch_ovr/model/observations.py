"""Evaluated points and their outcomes."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor


@dataclass(frozen=True)
class Observations:
    """An outcome that is not finite is missing. A row with none, or an infinite one, failed."""

    X: Tensor  # n x d
    Y: Tensor  # n x m
    Yvar: Tensor | None = None  # n x m. Where a column has NaN, its noise is inferred.
    labels: tuple[str, ...] | None = None  # how a message names each row, such as "trial 7"
    # n. Rows whose experiment is still to end, but of which an outcome, such as a cost, is known.
    unfinished: Tensor | None = None

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, rows: Tensor | slice) -> "Observations":
        Yvar = None if self.Yvar is None else self.Yvar[rows]
        labels = self.labels
        if labels is not None:
            kept = torch.arange(len(self), device=self.X.device)[rows]
            labels = tuple(labels[row] for row in kept.tolist())
        unfinished = None if self.unfinished is None else self.unfinished[rows]
        return Observations(self.X[rows], self.Y[rows], Yvar, labels, unfinished)

    @property
    def finished(self) -> "Observations":
        return self if self.unfinished is None else self[~self.unfinished]

    def outcome(self, column: int) -> "Observations":
        """All rows, with that outcome alone."""
        Y = self.Y[:, column, None]
        Yvar = None if self.Yvar is None else self.Yvar[:, column, None]
        known = Yvar is not None and bool((Yvar.isfinite() | ~Y.isfinite()).all())
        return Observations(self.X, Y, Yvar if known else None)

    @property
    def has_value(self) -> Tensor:
        """Whether each row has a finite outcome. It may have failed even so."""
        return self.Y.isfinite().any(-1)

    @cached_property
    def successes(self) -> "Observations":
        return self[self.has_value]

    @property
    def failed(self) -> Tensor:
        return ~self.has_value | self.Y.isinf().any(-1)

    @property
    def failed_X(self) -> Tensor:
        return self.X[self.failed]

    @property
    def has_every_outcome(self) -> bool:
        """Whether there is at least one value of each, which a model needs."""
        return bool(self.Y.isfinite().any(0).all())

    @cached_property
    def shows_noise(self) -> bool:
        """Whether noise was stated for any outcome, or repeated points disagree in it."""
        return any(_is_noisy(self.outcome(j).successes) for j in range(self.Y.shape[1]))


def _is_noisy(data: Observations) -> bool:
    if data.Yvar is not None:
        return bool((data.Yvar > 0).any())
    distinct = len(data.X.unique(dim=0)) if len(data) else 0
    return distinct < len(data) and distinct < len(torch.cat([data.X, data.Y], -1).unique(dim=0))
