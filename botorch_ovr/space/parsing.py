"""From BoTorch's ways of describing a space to a `Region`."""

import math
import operator
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import torch
from botorch.exceptions import InputDataError, InputDataWarning, UnsupportedError
from torch import Tensor

from botorch_ovr._arguments import MAX_CHOICES, as_floats, as_points, check_number
from botorch_ovr.space.candidates import draw_candidates
from botorch_ovr.space.constraints import Constraints, NonlinearConstraint
from botorch_ovr.space.region import SAME_POINT, Region
from botorch_ovr.space.switches import find_switches

LinearConstraints = Sequence[tuple[Any, Any, float]]
NonlinearConstraints = Sequence[tuple[Callable[[Tensor], Tensor], bool]]
Levels = Mapping[int, Sequence[float]]


def widest_dtype(device: torch.device) -> torch.dtype:
    """Posterior variances are small differences of large numbers, so the inside is float64."""
    return torch.float32 if device.type == "mps" else torch.float64


def parse_bounds(value: Any) -> Tensor:
    bounds = as_floats("bounds", value)
    if bounds.ndim != 2 or len(bounds) != 2 or bounds.shape[1] == 0:
        raise InputDataError(
            f"bounds has shape {tuple(bounds.shape)}. Pass a 2 x d tensor: the lower bounds in "
            "the first row, and the upper bounds in the second."
        )
    if crossed := (bounds[0] > bounds[1]).nonzero().flatten().tolist():
        raise InputDataError(
            f"bounds has a lower bound above the upper one for inputs {crossed}. Put the lower "
            "bounds in the first row."
        )
    return bounds


def parse_choices(value: Any, dim: int | None) -> Tensor:
    if hasattr(value, "__len__") and not 0 < len(value) <= MAX_CHOICES:
        raise InputDataError(f"choices has {len(value):,} rows. Pass 1 to {MAX_CHOICES:,} points.")
    return as_points("choices", value, dim)


def bounds_of_levels(*groups: Levels | None) -> Tensor:
    """The box of a space that has no continuous input."""
    levels = {j: v for group in groups if isinstance(group, Mapping) for j, v in group.items()}
    if not levels or set(levels) != set(range(len(levels))):
        raise InputDataError(
            "bounds is missing. Pass a 2 x d tensor as bounds, or the points as choices."
        )
    values = [_parse_values(f"The levels of input {j}", levels[j]) for j in sorted(levels)]
    return torch.stack([v[[0, -1]] for v in values], dim=-1)


def box_region(bounds: Tensor) -> Region:
    bounds = bounds.to(widest_dtype(bounds.device))
    return Region(bounds, {}, frozenset(), _no_constraints(bounds))


def add_levels(region: Region, name: str, levels: Levels | None, *, ordered: bool) -> Region:
    parsed = {}
    for j, listed in _by_input(name, levels, region.dim).items():
        values = _parse_values(f"{name}[{j}]", listed).to(region.bounds)
        if j in region.levels:
            raise InputDataError(f"Input {j} is in discrete_dims and in cat_dims. Keep one.")
        _check_inside(f"{name}[{j}]", region, j, values)
        parsed[j] = values
    return region.with_levels(parsed, ordered=ordered)


def add_fixed_features(region: Region, fixed: Mapping[int, float] | None) -> Region:
    parsed = {}
    for j, value in _by_input("fixed_features", fixed, region.dim).items():
        name = f"fixed_features[{j}]"
        parsed[j] = check_number(name, value, least=-math.inf)
        _check_inside(name, region, j, region.bounds.new_tensor([parsed[j]]))
        levels = region.levels.get(j)
        if levels is not None and (levels - parsed[j]).abs().min() > SAME_POINT * region.unit[j]:
            raise InputDataError(f"{name} is {value}, not a level of that input. Pass one of them.")
    return region.with_fixed(parsed)


def add_linear(
    region: Region, name: str, constraints: LinearConstraints | None, *, equality: bool
) -> Region:
    known = region.constraints
    for position, constraint in enumerate(constraints or ()):
        row, offset = _parse_linear(f"{name}[{position}]", constraint, region)
        length = (row * region.width).norm()
        length = length if length > 0 else (row * region.unit).norm().clamp_min(1e-300)
        known = Constraints(
            torch.cat([known.matrix, (row / length).unsqueeze(0)]),
            torch.cat([known.offset, (offset / length).unsqueeze(0)]),
            torch.cat([known.equal_rows, known.equal_rows.new_tensor([equality])]),
        )
    return replace(region, constraints=known)


def add_nonlinear(region: Region, constraints: NonlinearConstraints | None, like: Tensor) -> Region:
    parsed = []
    for position, pair in enumerate(constraints or ()):
        name = f"nonlinear_inequality_constraints[{position}]"
        if not (isinstance(pair, tuple | list) and len(pair) == 2 and callable(pair[0])):
            raise InputDataError(f"{name} is not a pair. Pass (function, True), as in BoTorch.")
        if not pair[1]:
            raise _inter_point_error(name)
        probes = draw_candidates(box_region(region.bounds), 64)
        if torch.as_tensor(pair[0](probes[0].to(like))).numel() != 1:
            raise InputDataError(
                f"{name} returns several numbers for one point. Pass one function for each."
            )
        constraint = NonlinearConstraint(pair[0], like)
        constraint = replace(constraint, switches=find_switches(constraint, region))
        values, gradient = constraint.with_gradient(probes)
        scales = [(gradient * region.width).norm(dim=-1).median(), values.abs().max(), 1.0]
        parsed.append(replace(constraint, scale=next(float(s) for s in scales if s > 0)))
    return replace(region, constraints=replace(region.constraints, nonlinear=tuple(parsed)))


def add_choices(region: Region, choices: Tensor) -> Region:
    choices = choices.to(region.bounds)
    kept = region.contains(choices)
    # To select among the choices is all that a fixed input can mean.
    selected = (region.width > 0) | ((choices - region.bounds[0]).abs() <= SAME_POINT * region.unit)
    dropped = ~kept & selected.all(-1)
    if kept.any() and dropped.any():
        (rows,) = dropped.nonzero(as_tuple=True)
        box = replace(region, constraints=_no_constraints(region.bounds))
        outside = int((~box.contains(choices[rows])).sum())
        causes = {"are outside the bounds or off the levels": outside}
        causes["miss a constraint"] = len(rows) - outside
        warnings.warn(
            f"{len(rows):,} of the {len(choices):,} rows of choices are left out, first row "
            f"{rows[0]}: {' and '.join(f'{n:,} {cause}' for cause, n in causes.items() if n)}. "
            "To keep rows that are only rounded, pass choices alone. To silence this, pass only "
            "the rows that you mean.",
            InputDataWarning,
            stacklevel=3,
        )
    return replace(region, choices=choices[kept])


def _no_constraints(bounds: Tensor) -> Constraints:
    no_rows = bounds.new_zeros(0)
    return Constraints(bounds.new_zeros(0, bounds.shape[1]), no_rows, no_rows.bool())


def _parse_values(name: str, listed: Any) -> Tensor:
    values = as_floats(name, sorted(listed) if isinstance(listed, set) else listed)
    if values.ndim != 1 or len(values) == 0:
        raise InputDataError(f"{name} is {listed!r}. Pass the list of values that it may take.")
    return values.unique()


def _check_inside(name: str, region: Region, j: int, values: Tensor) -> None:
    lower, upper = region.bounds[:, j].tolist()
    slack = SAME_POINT * max(abs(lower), abs(upper))
    if values.min() < lower - slack or values.max() > upper + slack:
        raise InputDataError(
            f"{name} lies outside that input's range [{lower:g}, {upper:g}], so the space would "
            "be empty there. Widen bounds, or pass values inside them."
        )


def parse_index(name: str, index: Any, dim: int) -> int:
    try:
        j = operator.index(index)
    except TypeError:
        j = dim
    if not -dim <= j < dim:
        raise InputDataError(f"{name} names input {index!r}. Pass integers from 0 to {dim - 1}.")
    return j % dim


def _by_input(name: str, mapping: Any, dim: int) -> dict[int, Any]:
    if mapping is not None and not isinstance(mapping, Mapping):
        raise InputDataError(
            f"{name} is a {type(mapping).__name__}. Pass a dict from the index of an input to "
            "what it may take."
        )
    return {parse_index(name, j, dim): value for j, value in (mapping or {}).items()}


def _parse_linear(name: str, constraint: Any, region: Region) -> tuple[Tensor, float]:
    if not (isinstance(constraint, tuple | list) and len(constraint) == 3):
        raise InputDataError(f"{name} is not a triple. Pass (indices, coefficients, rhs).")
    indices = torch.as_tensor(constraint[0])
    coefficients = as_floats(name, constraint[1]).to(region.bounds)
    if indices.ndim == 2:
        raise _inter_point_error(name)
    if indices.ndim != 1 or indices.shape != coefficients.shape:
        raise InputDataError(
            f"{name} has indices of shape {tuple(indices.shape)} and coefficients of shape "
            f"{tuple(coefficients.shape)}. Pass one coefficient for each index."
        )
    row = torch.zeros_like(region.width)
    for index, coefficient in zip(indices.tolist(), coefficients, strict=True):
        row[parse_index(name, index, region.dim)] += coefficient
    return row, check_number(f"The rhs of {name}", constraint[2], least=-math.inf)


def _inter_point_error(name: str) -> UnsupportedError:
    return UnsupportedError(
        f"{name} ties several points of a batch together, but the space says where one optimum "
        "may lie. Pass this constraint to optimize_acqf only."
    )
