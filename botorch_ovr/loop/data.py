"""The observations of a run."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor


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
