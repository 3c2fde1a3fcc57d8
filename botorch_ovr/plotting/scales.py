"""How one input lies along an axis: in the user's units, on its scale, or by its labels."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from numpy.typing import NDArray
from torch import Tensor

from botorch_ovr.plotting.canvas import array, input_names
from botorch_ovr.space.names.columns import Column, Labelled, Ordered, Ranged
from botorch_ovr.space.names.schema import Schema

_MOST_NUMBERS = 6
_LONGEST_LABEL = 18
# Labels with more characters between them than this would collide unless they are slanted.
_ROOM = 24
_SLANT: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}


@dataclass(frozen=True)
class Scale:
    name: str
    column: Column | None = None  # None where the model's numbers are the user's

    @property
    def is_log(self) -> bool:
        return isinstance(self.column, Ranged) and self.column.range.log

    @property
    def has_labels(self) -> bool:
        return isinstance(self.column, Labelled)

    def place(self, numbers: Tensor) -> NDArray[Any]:
        """Where the model's numbers lie on the axis."""
        return 10 ** array(numbers) if self.is_log else array(numbers)

    def dress(self, axis: Axis) -> None:
        axis.set_label_text(self.name)
        column = self.column
        if self.is_log:
            axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        elif isinstance(column, Labelled) or (isinstance(column, Ordered) and column.by_rank):
            self.name_levels(axis, column.levels)

    def name_levels(self, axis: Axis, levels: NDArray[Any]) -> None:
        """Write the value of the k-th of these levels at k."""
        values = levels.tolist() if self.column is None else self.column.decode(levels)
        stride = 1 if self.has_labels else math.ceil(len(levels) / _MOST_NUMBERS)
        texts = [_short(str(v)) if self.has_labels else f"{v:g}" for v in values[::stride]]
        crowded = self.has_labels and sum(map(len, texts)) > _ROOM and axis is axis.axes.xaxis
        axis.set_ticks(np.arange(0, len(levels), stride), texts, **(_SLANT if crowded else {}))


def scales_of(schema: Schema | None, names: Iterable[str] | None, dim: int) -> list[Scale]:
    if schema is None:
        return [Scale(name) for name in input_names(names, dim)]
    labels = input_names(schema.names if names is None else names, dim)
    return list(map(Scale, labels, schema.columns))


def _short(text: str) -> str:
    """Long labels, such as formulas, often differ only at one end."""
    half = _LONGEST_LABEL // 2
    text = text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[-half:]}"
    return text.replace("$", r"\$")
