"""How the model sees the inputs: ordered ones in the unit cube, and categories as labels."""

from dataclasses import dataclass
from typing import Any

import torch
from numpy.typing import NDArray
from torch import Tensor

from botorch_ovr.space.conditions import Conditions
from botorch_ovr.space.region import Region

Array = NDArray[Any]


@dataclass(frozen=True)
class Inputs:
    ordered: list[int]
    categories: list[int]
    bounds: Tensor  # 2 x d, the box that becomes the unit cube
    conditions: Conditions | None = None

    @classmethod
    def of(cls, region: Region, X: Tensor) -> "Inputs":
        region = region.whole or region
        categories = sorted(region.unordered & set(region.levels))
        # A fixed input may still vary in the data, and its scale must come from there.
        span = torch.cat([X, region.bounds]).aminmax(dim=0)
        lower = torch.where(region.width > 0, region.bounds[0], span.min)
        width = torch.where(region.width > 0, region.width, span.max - span.min)
        bounds = torch.stack([lower, lower + width.where(width > 0, region.unit)])
        ordered = [j for j in range(region.dim) if j not in categories]
        return cls(ordered, categories, bounds, region.conditions)

    def split(self, X: Tensor) -> tuple[Array, Array]:
        """The ordered columns of `n x d` points in the unit cube, and the other columns."""
        lower, upper = as_array(self.bounds)[:, self.ordered]
        points = as_array(X if self.conditions is None else self.conditions.blank(X))
        return (points[:, self.ordered] - lower) / (upper - lower), points[:, self.categories]


def as_array(tensor: Tensor) -> Array:
    """The fit makes thousands of small steps, each several times cheaper in NumPy than in torch."""
    return tensor.detach().cpu().double().numpy()
