"""From the search space as Ax's model sees it to a `SearchSpace`."""

from collections import defaultdict
from collections.abc import Mapping

import torch
from ax.adapter.transforms.one_hot import OH_PARAM_INFIX
from ax.core.search_space import SearchSpaceDigest
from ax.exceptions.core import UserInputError
from ax.generators.torch_base import TorchOptConfig
from torch import Tensor

from botorch_ovr.ax.support import refuse_dependents
from botorch_ovr.space.search_space import SearchSpace


def read_space(
    digest: SearchSpaceDigest, config: TorchOptConfig, fixed: Mapping[int, float]
) -> SearchSpace:
    """The points that map to parameters of the user's search space, with `fixed` inputs."""
    refuse_dependents([digest.feature_names[j] for j in digest.hierarchical_dependencies or ()])
    bounds = torch.tensor(digest.bounds, dtype=torch.float64).T.to(config.objective_weights.device)
    _check_fixed(digest, fixed)
    # A fixed parameter may lie between its levels: Ax allows that.
    levels = {j: values for j, values in digest.discrete_choices.items() if j not in fixed}
    unordered = {*digest.categorical_features, *digest.task_features}
    groups = _one_hot_groups(digest)
    levels |= {j: [0.0, 1.0] for group in groups for j in group}
    exactly_one = [(group, [1.0] * len(group), 1.0) for group in groups]
    return SearchSpace(
        bounds,
        discrete_dims={j: values for j, values in levels.items() if j not in unordered},
        cat_dims={j: values for j, values in levels.items() if j in unordered},
        fixed_features=fixed,
        inequality_constraints=_triples(config.linear_constraints),
        equality_constraints=_triples(config.equality_constraints) + exactly_one,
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
    """The columns of each unordered parameter. Ax describes them as floats in [0, 1]."""
    groups = defaultdict(list)
    for j, name in enumerate(digest.feature_names):
        parameter, infix, _ = name.rpartition(OH_PARAM_INFIX)
        if infix:
            groups[parameter].append(j)
    return list(groups.values())


def _triples(constraints: tuple[Tensor, Tensor] | None) -> list[tuple[object, object, float]]:
    """Ax writes `A x <= b`, and BoTorch `-A x >= -b`."""
    if constraints is None:
        return []
    return [(range(len(row)), -row, -float(bound)) for row, bound in zip(*constraints, strict=True)]
