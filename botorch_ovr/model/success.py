"""The chance that an experiment gives a result, as a model of ours carries it."""

from dataclasses import dataclass
from functools import cached_property

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr.space.conditions import Conditions

_ATTRIBUTE = "_chance_of_success"
# The odds are a ratio of distances to this power, which leaves little to the side of a failure.
_POWER = 6
# Taken off the log odds, so that a search nears a failing edge from the side that works.
_DOUBT = 2.0
_ELEMENTS_AT_ONCE = 2**21


@dataclass(frozen=True)
class Success:
    """1 at a success, 0 at a failure, and 1/2 a little short of midway to the nearest failure."""

    good: Tensor  # n x d
    bad: Tensor  # f x d
    rate: Tensor  # d, the distance of one unit of an input, or of another category
    is_category: Tensor  # d
    conditions: Conditions | None = None

    def log_chance(self, X: Tensor) -> Tensor:
        """`n x d -> n`."""
        size = max(1, _ELEMENTS_AT_ONCE // (len(self.good) + len(self.bad)))
        good, bad = self._blanked
        X = X if self.conditions is None else self.conditions.blank(X)
        ratios = [self._nearest(x, bad) / self._nearest(x, good) for x in X.split(size)]
        return torch.nn.functional.logsigmoid(_POWER / 2 * torch.cat(ratios).log() - _DOUBT)

    @cached_property
    def _blanked(self) -> tuple[Tensor, Tensor]:
        if self.conditions is None:
            return self.good, self.bad
        return self.conditions.blank(self.good), self.conditions.blank(self.bad)

    def _nearest(self, X: Tensor, points: Tensor) -> Tensor:
        """The squared distance to the nearest of the points."""
        points, rate, is_category = points.to(X), self.rate.to(X), self.is_category.to(X.device)
        with torch.no_grad():
            a, b = ((Z - points[0]) * rate * ~is_category for Z in (X, points))
            squares = b.square().sum(-1) - 2 * a @ b.T
            for j in is_category.nonzero().flatten().tolist():
                squares += rate[j] ** 2 * (X[:, j, None] != points[:, j])
        offset = X - points[squares.argmin(-1)]
        return (offset.where(~is_category, (offset != 0).to(X)) * rate).square().sum(-1) + 1e-24


def note_success(model: Model, success: Success | None) -> None:
    """Mark a model of ours with where its experiments fail."""
    if success is not None:
        setattr(model, _ATTRIBUTE, success)


def noted_successes(model: Model) -> list[Success]:
    """That of the model, and those of the models that it lists."""
    noted = (vars(part).get(_ATTRIBUTE) for part in (model, *getattr(model, "models", ())))
    return [success for success in noted if success is not None]
