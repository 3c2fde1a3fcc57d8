"""From the search space as Ax's model sees it to a `Region`."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from ax.adapter.transforms.one_hot import OH_PARAM_INFIX
from ax.core.search_space import SearchSpace as AxSearchSpace
from ax.core.search_space import SearchSpaceDigest
from ax.exceptions.core import SearchSpaceExhausted, UserInputError
from ax.generators.torch_base import TorchOptConfig

from botorch_ovr.space.conditions import one_of
from botorch_ovr.space.region import Region
from botorch_ovr.space.search_space import SearchSpace, region_of

# With more values than this, rounding seldom moves a point onto an earlier trial.
_MOST_ROUNDED_VALUES = 1000


def read_region(
    digest: SearchSpaceDigest,
    fixed: Mapping[int, float] | None = None,
    inequalities: tuple[Any, Any] | None = None,
    equalities: tuple[Any, Any] | None = None,
) -> Region:
    """The points that map to parameters of the user's search space, with `fixed` inputs."""
    fixed = fixed or {}
    _check_fixed(digest, fixed)
    # A fixed parameter may lie between its levels: Ax allows that.
    levels = {j: values for j, values in digest.discrete_choices.items() if j not in fixed}
    unordered = {*digest.categorical_features, *digest.task_features}
    groups = _one_hot_groups(digest)
    levels |= {j: [0.0, 1.0] for group in groups for j in group}
    exactly_one = [(group, [1.0] * len(group), 1.0) for group in groups]
    space = SearchSpace(
        torch.tensor(digest.bounds, dtype=torch.float64, device="cpu").T,
        discrete_dims={j: values for j, values in levels.items() if j not in unordered},
        cat_dims={j: values for j, values in levels.items() if j in unordered},
        fixed_features=fixed,
        inequality_constraints=_triples(inequalities),
        equality_constraints=_triples(equalities) + exactly_one,
    )
    # In Ax, a dependent parameter belongs to one value of one parent.
    cases = {
        child: one_of(parent, [value])
        for parent, branches in (digest.hierarchical_dependencies or {}).items()
        for value, children in branches.items()
        for child in children
    }
    return region_of(space).with_conditions(cases)


def constrained_region(
    digest: SearchSpaceDigest, config: TorchOptConfig, fixed: Mapping[int, float] | None
) -> Region:
    region = read_region(digest, fixed, config.linear_constraints, config.equality_constraints)
    return region.to(config.objective_weights)


def with_rounded_values(digest: SearchSpaceDigest, space: AxSearchSpace) -> SearchSpaceDigest:
    """The same, with the values listed of each range that its `digits` make coarse."""
    levels = dict(digest.discrete_choices)
    for j, name in enumerate(digest.feature_names):
        digits, (lower, upper) = getattr(space[name], "digits", None), digest.bounds[j]
        if digits is not None and j not in levels:
            count = round((upper - lower) * 10**digits) + 1
            if count <= _MOST_ROUNDED_VALUES:
                levels[j] = np.linspace(lower, upper, count).round(digits).tolist()
    return replace(digest, discrete_choices=levels)


def exhausted_error() -> SearchSpaceExhausted:
    return SearchSpaceExhausted(
        "Every point of the search space has been tried or is running. Widen the space, or repeat "
        "a point with attach_trial."
    )


def _check_fixed(digest: SearchSpaceDigest, fixed: Mapping[int, float]) -> None:
    for j, value in fixed.items():
        lower, upper = digest.bounds[j]
        if not lower <= value <= upper:
            raise UserInputError(
                f"The parameter {digest.feature_names[j]!r} is fixed outside its range, and Ax "
                "would move it back. Fix it at a value inside the range."
            )


def _one_hot_groups(digest: SearchSpaceDigest) -> list[list[int]]:
    """The columns of each unordered parameter, for Ax's model. It describes them as floats."""
    groups = defaultdict(list)
    for j, name in enumerate(digest.feature_names):
        parameter, infix, _ = name.rpartition(OH_PARAM_INFIX)
        if infix:
            groups[parameter].append(j)
    return list(groups.values())


def _triples(constraints: tuple[Any, Any] | None) -> list[tuple[object, object, float]]:
    """Ax writes `A x <= b`, and BoTorch `-A x >= -b`."""
    if constraints is None:
        return []
    rows = zip(*constraints, strict=True)
    return [(range(len(row)), (-row).tolist(), -bound.item()) for row, bound in rows]
