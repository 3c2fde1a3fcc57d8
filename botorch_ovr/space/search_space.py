"""The user's description of where the optimum may lie."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._arguments import MAX_CHOICES, as_floats, as_points, check_count
from botorch_ovr._seeding import seeded
from botorch_ovr._torch_state import isolated
from botorch_ovr.space import parsing
from botorch_ovr.space.candidates import draw_candidates, draw_sample
from botorch_ovr.space.names.declared import read_named
from botorch_ovr.space.names.listed import read_listed
from botorch_ovr.space.names.part import read_part
from botorch_ovr.space.names.schema import Schema
from botorch_ovr.space.parsing import Levels, LinearConstraints, NonlinearConstraints
from botorch_ovr.space.region import Region
from botorch_ovr.tables.frames import Table, make_flags
from botorch_ovr.tables.order import column_names, in_order
from botorch_ovr.tables.spelling import listing


class SearchSpace:
    """Where the optimum may lie. A point must meet all the arguments that are given.

    Each argument has the form and meaning that it has in BoTorch's optimisers. For inputs with
    names, and tables in place of tensors, use `named` or `from_table`.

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

    _schema: Schema | None = None
    _names: tuple[str, ...] | None = None  # the headers of `choices` or `bounds`, if they had any

    @isolated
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
        self._names = column_names(choices, bounds)
        bounds = in_order("bounds", bounds, self._names)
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

    @staticmethod
    @isolated
    def named(inputs: Mapping[str, Any], constraints: Sequence[str] | None = None) -> "SearchSpace":
        """A space whose inputs have names. It takes tables, and answers with tables.

        Args:
            inputs: For each name, what it may be: a `Range`, a `range` of integers, a list of
                numbers (ordered levels), or a list of anything else (categories).
            constraints: Texts such as `"a + 2 * b <= 100"`, `"a + b + c == 1"` or
                `"count(a, b, c) <= 2"`, which counts the inputs that are not 0.
        """
        with seeded(0):
            schema, region = read_named(inputs, constraints)
            if len(region.constraints):
                draw_candidates(region, 1)  # raises if there is none
        return space_of(region, schema)

    @staticmethod
    @isolated
    def from_table(
        candidates: Any,
        categories: Sequence[str] | None = None,
        *,
        constraints: Sequence[str] | None = None,
    ) -> "SearchSpace":
        """A named space of just the rows of a table. Each column is an input.

        Args:
            candidates: A pandas or Polars table. Empty and repeated rows are left out.
            categories: The columns whose numbers are codes without an order. Columns of words are
                categories anyway.
            constraints: As for `named`. Rows that miss them are left out, with a warning. An
                equality may be off by 2% of its total, as rounded mixtures are.
        """
        schema, region = read_listed(candidates, categories, constraints)
        return space_of(region, schema)

    @isolated
    def within(self, selection: Mapping[str, Any]) -> "SearchSpace":
        """The part of a named space that matches all entries of a selection.

        Only that part is searched. The model covers the whole space, and learns from all its rows.

        Args:
            selection: For some inputs, a value, a list of values or a `Range`, such as
                `{"substrate": "B", "ligand": ["XPhos", "SPhos"], "temperature": Range(20, 60)}`.

        Raises:
            InputDataError: If an entry names no input or value of the space, or leaves nothing.
        """
        return self._part([selection], kept=True)

    @isolated
    def without(self, *selections: Mapping[str, Any]) -> "SearchSpace":
        """A named space less the rows of each selection. In all else it is like `within`.

        Args:
            selections: Each rules out the rows that match all its entries, as
                `{"solvent": "ethanol", "temperature": Range(78, 100)}` does boiling ethanol.
        """
        return self._part(selections, kept=False)

    def _part(self, selections: Sequence[Any], *, kept: bool) -> "SearchSpace":
        if self._schema is None:
            raise InputDataError(
                "within and without select by name, and this space has no names. Make it with "
                "SearchSpace.named or SearchSpace.from_table."
            )
        with seeded(0):
            schema, region = read_part(self._schema, self._region, selections, kept=kept)
        return space_of(region, schema)

    @property
    def bounds(self) -> Tensor:
        """`2 x d`, a box around the space. Of a named space, in the numbers that a model sees."""
        return self._region.bounds.to(self._like, copy=True)

    @isolated
    def contains(self, X: Any) -> Any:
        """Whether each of `... x d` points lies in the space, to a millionth of its width.

        A named space takes a table, and gives a column of booleans that can select its rows.
        """
        if self._schema is not None:
            table = Table("X", X)
            flags = self._schema.contains(table, self._region)
            return make_flags(flags, table.kind or self._schema.kind, table.index)
        X = as_floats("X", in_order("X", X, self._names))
        points = as_points("X", torch.atleast_2d(X).flatten(end_dim=-2), self._region.dim)
        inside = self._region.contains(points.to(self._region.bounds))
        return inside.reshape(X.shape[:-1]).to(X.device)

    @isolated
    def sample(self, n: int, *, seed: int | None = None) -> Any:
        """`n x d` well-spread points, such as an initial design. Of a named space, a table.

        Points repeat only if the space has fewer than `n`, or hardly more.
        """
        n = check_count("n", n, most=MAX_CHOICES)
        with seeded(seed):
            points = draw_sample(self._region, n)
        return points.to(self._like) if self._schema is None else self._schema.write(points)


def space_of(region: Region, schema: Schema | None = None) -> SearchSpace:
    space = SearchSpace.__new__(SearchSpace)
    space._region, space._schema, space._like = region, schema, region.bounds.new_zeros(0)
    return space


def split_names(bounds: Any, space: Any) -> tuple[SearchSpace, Schema | None]:
    """The caller's space in the model's numbers, and how to translate, if it is a named one."""
    schema = schema_of(space)
    return resolve_space(bounds, space if schema is None else space_of(space._region)), schema


def schema_of(space: Any) -> Schema | None:
    return space._schema if isinstance(space, SearchSpace) else None


def resolve_space(bounds: Any, space: SearchSpace | None) -> SearchSpace:
    """The space that a caller gave through either argument, to a call that deals in tensors."""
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
    if space._schema is not None and (recoded := space._schema.recoded):
        raise InputDataError(
            f"space is a named space, in which a model does not see {listing(recoded)} as you "
            "write them, and this call deals in tensors. Use suggest, best_points or optimize, or "
            "make the space with SearchSpace(bounds, ...)."
        )
    return space


def headers_of(space: SearchSpace) -> tuple[str, ...] | None:
    return space._names


def region_of(space: SearchSpace) -> Region:
    return space._region


def in_space_dtype(space: SearchSpace, X: Tensor) -> Tensor:
    """`X` with the dtype and device in which the user wrote the space."""
    return X.to(space._like)
