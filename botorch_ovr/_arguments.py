"""Checks for the arguments of public functions, and the limits on their size."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
import torch
from botorch.exceptions import InputDataError
from torch import Tensor

# Each limit is far above real use, and below what would exhaust a workstation's memory.
MAX_OPTIMA = 50_000
MAX_BATCH = 1_000
MAX_CHOICES = 5_000_000


def check_count(name: str, value: Any, *, least: int = 1, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputDataError(f"{name} is {value!r}. Pass an integer of at least {least}.")
    if most is not None and int(value) > most:
        raise InputDataError(f"{name} is {value:,}, above the limit. Pass at most {most:,}.")
    return int(value)


def check_number(name: str, value: Any, *, least: float = 0.0) -> float:
    if isinstance(value, Tensor) and value.numel() == 1:
        value = value.item()
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and value >= least):
        floor = f" of at least {least:g}" if math.isfinite(least) else ""
        raise InputDataError(f"{name} is {value!r}. Pass a finite number{floor}.")
    return float(value)


def check_probability(name: str, value: Any) -> float:
    if not 0 < check_number(name, value) < 1:
        raise InputDataError(f"{name} is {value!r}. Pass a number strictly between 0 and 1.")
    return float(value)


def check_flag(name: str, value: Any) -> bool:
    # A string such as "min" is truthy, and would silently turn the problem around.
    if not isinstance(value, bool | np.bool_):
        raise InputDataError(f"{name} is {value!r}. Pass True or False.")
    return bool(value)


def as_floats(name: str, value: Any, *, allow_nonfinite: bool = False) -> Tensor:
    """A detached copy. Floating-point tensors keep their dtype; all else becomes float64."""
    if isinstance(value, Tensor):
        result = value.detach().clone() if value.is_floating_point() else value.double()
    else:
        try:
            if value is None:
                raise TypeError("it is None")
            if isinstance(value, list | tuple):
                value = [row.tolist() if isinstance(row, Tensor) else row for row in value]
            result = torch.from_numpy(np.array(value, dtype=np.float64, order="C"))
        except (TypeError, ValueError) as error:
            raise InputDataError(
                f"{name} is not a table of numbers ({error}). Pass a tensor, an array or lists "
                "of equal length."
            ) from None
    if not allow_nonfinite and not result.isfinite().all():
        where = (~result.isfinite()).nonzero()[0].tolist()
        raise InputDataError(
            f"{name} holds a NaN or infinite value at index {where}. Pass finite numbers only."
        )
    return result


def as_points(name: str, value: Any, dim: int | None = None) -> Tensor:
    """Finite points as an `n x d` tensor. There may be none."""
    points = as_floats(name, value)
    if points.numel() == 0 and dim is not None:
        return points.reshape(0, dim)
    if points.ndim != 2 or points.shape[1] == 0 or dim not in (None, points.shape[1]):
        raise InputDataError(
            f"{name} has shape {tuple(points.shape)}. Pass an n x {dim or 'd'} tensor, with one "
            "row for each point."
        )
    return points


def check_same_rows(name: str, table: Any, other_name: str, other: Any) -> None:
    """Rows are matched by position, so two pandas objects must not be sorted differently."""
    first, second = (getattr(value, "index", None) for value in (table, other))
    if not (hasattr(first, "equals") and hasattr(second, "equals")):
        return
    if list(first) != list(second) and set(first) == set(second):  # type: ignore[arg-type]
        raise InputDataError(
            f"{name} and {other_name} have the same index in different orders. Sort them alike, "
            f"as with {other_name}.loc[{name}.index]."
        )
