"""What the user wants of each outcome."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._arguments import check_flag, check_number
from botorch_ovr.goal.feasibility import check_feasible_probability
from botorch_ovr.goal.objective import Target

Limit = tuple[float | None, float | None]


@dataclass(frozen=True)
class Aims:
    """
    Attributes:
        maximize: For each outcome. None is one that has a target, or is only limited.
        limits: The least and the most that an outcome may be, by its column. None is an open end.
        ref_point: The worst value of interest for each objective. By default it is inferred.
        feasible_probability: With which a recommendation must meet the limits.
        learn_failures: False if failed experiments tell nothing of their inputs.
        detect_penalties: False if even a far-off value of the objective is a measurement.
        targets: The value to seek, by column. The distance from it is an objective.
    """

    maximize: tuple[bool | None, ...] = (True,)
    limits: Mapping[int, Limit] = field(default_factory=dict)
    ref_point: Sequence[float] | None = None
    feasible_probability: float = 0.95
    learn_failures: bool = True
    detect_penalties: bool = True
    targets: Mapping[int, float] = field(default_factory=dict)

    def with_options(self, **options: Any) -> "Aims":
        """The same with `feasible_probability` or the flags as the user gave them."""
        checked: dict[str, Any] = {
            name: check_feasible_probability(value)
            if name == "feasible_probability"
            else check_flag(name, value)
            for name, value in options.items()
        }
        return replace(self, **checked)

    @property
    def objectives(self) -> list[int]:
        return [j for j, flag in enumerate(self.maximize) if flag is not None or j in self.targets]

    @property
    def is_plain(self) -> bool:
        return len(self.maximize) == 1 and not self.limits and not self.targets

    def arguments(self, like: Tensor) -> dict[str, Any]:
        """Those of `OVR` and `recommend`, or of their siblings for several objectives."""
        objectives = [
            Target(j, self.targets[j]) if j in self.targets else j for j in self.objectives
        ]
        flags = [bool(self.maximize[j]) for j in self.objectives]
        options: dict[str, Any] = {"constraints": self._constraints()} if self.limits else {}
        if len(objectives) > 1:
            several = {"objectives": objectives, "maximize": flags, "ref_point": self.ref_point}
            return options | several
        if self.targets:
            options["posterior_transform"] = objectives[0]
        elif len(self.maximize) > 1:
            weights = like.new_tensor([flag is not None for flag in self.maximize])
            options["posterior_transform"] = ScalarizedPosteriorTransform(weights)
        return options | {"maximize": flags[0]}

    def within_limits(self, Y: Tensor) -> Tensor:
        """Whether each row of `n x m` outcomes is complete, and meets the limits."""
        met = Y.isfinite().all(-1)
        for constraint in self._constraints():
            met &= constraint(Y) <= 0
        return met

    def _constraints(self) -> list[Callable[[Tensor], Tensor]]:
        return [
            partial(_excess, column=column, sign=sign, bound=bound)
            for column, limit in self.limits.items()
            for sign, bound in zip((-1, 1), limit, strict=True)
            if bound is not None
        ]


def _excess(Y: Tensor, *, column: int, sign: int, bound: float) -> Tensor:
    return sign * (Y[..., column] - bound)


def read_directions(maximize: Any) -> tuple[bool | None, ...]:
    if isinstance(maximize, Tensor | np.ndarray) and maximize.ndim == 1:
        maximize = maximize.tolist()
    if isinstance(maximize, list | tuple) and maximize:
        return tuple(None if flag is None else check_flag("maximize", flag) for flag in maximize)
    return (check_flag("maximize", maximize),)


def read_aims(
    maximize: Any,
    limits: Any,
    names: Sequence[str] | None = None,
    targets: Any = None,
    needed: bool = True,
) -> Aims:
    """From the public arguments, by position. Errors give the `names` that the user wrote.

    Unless aims are `needed`, an outcome may have none, as when it is only to be predicted.
    """
    flags = read_directions(maximize)
    key = dict(enumerate(names or ())).get
    sought = {
        _column("targets", j, len(flags)): check_number(
            f"targets[{key(j, j)!r}]", value, least=-math.inf
        )
        for j, value in (targets or {}).items()
    }
    for j in (j for j in sought if flags[j] is not None):
        raise InputDataError(
            f"The outcome {key(j, j)!r} has a target, and also a direction in maximize. Keep one: "
            "for the target, set its direction to None."
        )
    if needed and all(flag is None for flag in flags) and not sought:
        raise InputDataError("maximize names no objective. Pass True or False for an outcome.")
    if not (limits is None or isinstance(limits, Mapping)):
        raise InputDataError(
            f"limits is a {type(limits).__name__}. Pass a dict such as {{1: (None, 0.5)}}, which "
            "keeps the outcome in column 1 at most 0.5."
        )
    read = {
        _column("limits", j, len(flags)): _limit(key(j, j), limit)
        for j, limit in (limits or {}).items()
    }
    read = {j: limit for j, limit in read.items() if limit != (None, None)}
    aimless = [j for j, flag in enumerate(flags) if flag is None and j not in read | sought]
    for j in aimless if needed else ():
        raise InputDataError(
            f"maximize[{key(j, j)!r}] is None, and limits has no bound for that outcome. Give it "
            "a direction, a limit or a target, or leave it out."
        )
    for j, value in sought.items():
        lower, upper = read.get(j, (None, None))
        if (lower is not None and value < lower) or (upper is not None and value > upper):
            raise InputDataError(
                f"targets[{key(j, j)!r}] is {value:g}, outside the limits of that outcome. Change "
                "one of them."
            )
    return Aims(flags, read, targets=sought)


def _column(name: str, key: Any, count: int) -> int:
    if isinstance(key, bool) or not isinstance(key, Integral) or not -count <= int(key) < count:
        raise InputDataError(
            f"{name} has the key {key!r}, but maximize lists {count} outcome(s). Pass the index "
            "of a column of the outcomes, from 0."
        )
    return int(key) % count


def _limit(key: Any, value: Any) -> Limit:
    name = f"limits[{key!r}]"
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputDataError(
            f"{name} is {value!r}. Pass (lower, upper), with None for an open end."
        )
    lower, upper = (
        None if end is None or end == infinite else check_number(name, end, least=-math.inf)
        for end, infinite in zip(value, (-math.inf, math.inf), strict=True)
    )
    if lower is not None and upper is not None and lower >= upper:
        raise InputDataError(f"{name} is {value!r}, which leaves no room. Pass lower < upper.")
    return lower, upper
