"""The user's description of where the optimum may lie."""

from collections.abc import Mapping
from typing import Any

import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._arguments import MAX_CHOICES, as_floats, as_points, check_count
from botorch_ovr._seeding import seeded
from botorch_ovr.space import parsing
from botorch_ovr.space.candidates import draw_candidates, draw_sample
from botorch_ovr.space.parsing import Levels, LinearConstraints, NonlinearConstraints
from botorch_ovr.space.region import Region


class SearchSpace:
    """Where the optimum may lie. A point must meet all the arguments that are given.

    Each argument has the form and meaning that it has in BoTorch's optimisers.

    Args:
        bounds: `2 x d` lower and upper bounds. Equal ones fix an input. Not needed with
            `choices`, or when every input has levels.
        choices: `n x d`, the only points allowed. The other arguments filter them.
        discrete_dims: The values of each integer or ordered input, by index.
        cat_dims: The values of each unordered input, by index.
        fixed_features: The value of each fixed input, by index.
        inequality_constraints: Triples `(indices, coefficients, rhs)`, each meaning
            `sum(coefficients * x[indices]) >= rhs`.
        equality_constraints: The same triples, with `==`.
        nonlinear_inequality_constraints: Pairs `(function, True)`, each meaning
            `function(x) >= 0` for one point `x` of shape `d`. Write it with torch operations.

    Raises:
        InputDataError: If an argument is malformed, or no point meets them all.
    """

    def __init__(
        self,
        bounds: Any = None,
        *,
        choices: Any = None,
        discrete_dims: Levels | None = None,
        cat_dims: Levels | None = None,
        fixed_features: Mapping[int, float] | None = None,
        inequality_constraints: LinearConstraints | None = None,
        equality_constraints: LinearConstraints | None = None,
        nonlinear_inequality_constraints: NonlinearConstraints | None = None,
    ) -> None:
        box = None if bounds is None else parsing.parse_bounds(bounds)
        if choices is not None:
            choices = parsing.parse_choices(choices, None if box is None else box.shape[1])
            box = torch.stack(choices.aminmax(dim=0)) if box is None else box
        box = parsing.bounds_of_levels(discrete_dims, cat_dims) if box is None else box
        self._like: Tensor = (box if choices is None else choices).new_zeros(0)

        region = parsing.box_region(box)
        region = parsing.add_levels(region, "discrete_dims", discrete_dims, ordered=True)
        region = parsing.add_levels(region, "cat_dims", cat_dims, ordered=False)
        region = parsing.add_fixed_features(region, fixed_features)
        region = parsing.add_linear(
            region, "inequality_constraints", inequality_constraints, equality=False
        )
        region = parsing.add_linear(
            region, "equality_constraints", equality_constraints, equality=True
        )
        with seeded(0):
            region = parsing.add_nonlinear(region, nonlinear_inequality_constraints, self._like)
            if choices is not None:
                region = parsing.add_choices(region, choices)
            if choices is not None or len(region.constraints):
                draw_candidates(region, 1)  # raises if there is none
        self._region: Region = region

    @property
    def bounds(self) -> Tensor:
        """`2 x d`, a box around the space."""
        return self._region.bounds.to(self._like, copy=True)

    def contains(self, X: Any) -> Tensor:
        """Whether each of `... x d` points lies in the space, to a millionth of its width."""
        X = as_floats("X", X)
        points = as_points("X", torch.atleast_2d(X).flatten(end_dim=-2), self._region.dim)
        inside = self._region.contains(points.to(self._region.bounds))
        return inside.reshape(X.shape[:-1]).to(X.device)

    def sample(self, n: int, *, seed: int | None = None) -> Tensor:
        """`n x d` well-spread points of the space, such as an initial design.

        Points repeat only if the space has fewer than `n`, or hardly more.
        """
        n = check_count("n", n, most=MAX_CHOICES)
        with seeded(seed):
            points = draw_sample(self._region, n)
        return points.to(self._like)


def resolve_space(bounds: Any, space: SearchSpace | None) -> SearchSpace:
    """The space that a caller gave through either argument."""
    if isinstance(bounds, SearchSpace):
        raise InputDataError("bounds is a SearchSpace. Pass it by keyword, as space=.")
    if space is None and bounds is None:
        raise InputDataError(
            "bounds and space are both missing. Pass a 2 x d tensor as bounds, or a SearchSpace."
        )
    if space is None:
        return SearchSpace(bounds)
    if bounds is not None:
        raise InputDataError("bounds and space are both given. Put the bounds into the space.")
    if not isinstance(space, SearchSpace):
        raise InputDataError(f"space is a {type(space).__name__}. Pass a SearchSpace.")
    return space


def region_of(space: SearchSpace) -> Region:
    return space._region


def in_space_dtype(space: SearchSpace, X: Tensor) -> Tensor:
    """`X` with the dtype and device in which the user wrote the space."""
    return X.to(space._like)
