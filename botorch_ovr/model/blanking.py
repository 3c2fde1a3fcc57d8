"""The input transform that hides inactive inputs from a model of ours."""

from botorch.models.transforms.input import InputTransform
from torch import Tensor

from botorch_ovr.space.conditions import Conditions


class BlankInactive(InputTransform):
    transform_on_train = transform_on_eval = transform_on_fantasize = True

    def __init__(self, conditions: Conditions) -> None:
        super().__init__()
        self.conditions = conditions

    def transform(self, X: Tensor) -> Tensor:
        return self.conditions.blank(X)

    def equals(self, other: InputTransform) -> bool:
        return type(other) is type(self) and other.conditions == self.conditions
