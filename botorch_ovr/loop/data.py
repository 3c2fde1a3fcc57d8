"""The observations of a run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._arguments import as_column, as_floats, as_points, check_same_rows
from botorch_ovr.space.region import Region


@dataclass(frozen=True)
class Observations:
    """Evaluated points. A failed evaluation has a Y of NaN."""

    X: Tensor  # n x d
    Y: Tensor  # n x 1
    Yvar: Tensor | None = None  # n x 1

    def __len__(self) -> int:
        return len(self.X)

    @cached_property
    def successes(self) -> "Observations":
        kept = self.Y[:, 0].isfinite()
        return Observations(
            self.X[kept], self.Y[kept], None if self.Yvar is None else self.Yvar[kept]
        )

    @property
    def failed_X(self) -> Tensor:
        return self.X[~self.Y[:, 0].isfinite()]

    @property
    def shows_noise(self) -> bool:
        """Whether noise was stated, or repeated points disagree."""
        data = self.successes
        if data.Yvar is not None:
            return bool((data.Yvar > 0).any())
        rows = torch.cat([data.X, data.Y], dim=-1)
        return len(data) > 1 and len(rows.unique(dim=0)) > len(data.X.unique(dim=0))


def read_observations(train_X: Any, train_Y: Any, train_Yvar: Any, region: Region) -> Observations:
    check_same_rows("train_X", train_X, "train_Y", train_Y)
    check_same_rows("train_X", train_X, "train_Yvar", train_Yvar)
    X = as_points("train_X", train_X, region.dim)
    Y = as_column("train_Y", train_Y, len(X))
    Yvar = None if train_Yvar is None else _noise_column(train_Yvar, len(X)).to(region.bounds)
    return Observations(X.to(region.bounds), Y.to(region.bounds), Yvar)


def _noise_column(value: Any, rows: int) -> Tensor:
    variance = as_floats("train_Yvar", value)
    if (variance < 0).any():
        raise InputDataError("train_Yvar holds a negative number. Pass variances of at least 0.")
    return as_column("train_Yvar", variance.expand(rows) if variance.ndim == 0 else variance, rows)
