"""A model that was fitted on a named space remembers what its numbers stand for."""

from typing import Any

from botorch.exceptions import InputDataError
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr.model.fit import fits_of
from botorch_ovr.model.gp import with_coding
from botorch_ovr.space.names.schema import Schema
from botorch_ovr.space.search_space import SearchSpace, region_of, schema_of, space_of
from botorch_ovr.tables.spelling import listing


def note_coding(model: Model, schema: Schema | None) -> Model:
    """For a model that a `Fitter` has made."""
    return model if schema is None else with_coding(model, schema.coding)


def check_coding(model: Model, space: Any) -> None:
    """Refuse a model that would take the numbers of a named space for something else."""
    schema, fits = schema_of(space), fits_of(model) if isinstance(model, Model) else []
    codings = [fit.coding for fit in fits if fit.coding is not None]
    noted = next((c for c in codings if schema and c != schema.coding), next(iter(codings), None))
    if schema is None or noted == schema.coding or (noted is None and not schema.is_coded):
        return
    if noted is None:
        raise InputDataError(
            f"model was not fitted on this named space, which codes {listing(schema.recoded)} for "
            "it. Make it with fit_gp(..., space=space)."
        )
    pairs = zip(noted, schema.coding, strict=False)
    ours, theirs = next(((a, b) for a, b in pairs if a != b), (noted, schema.coding))
    raise InputDataError(
        f"model was fitted on a space with other names, labels or scales: {ours} there, and "
        f"{theirs} here. Fit it again with fit_gp(..., space=space)."
    )


def without_names(model: Model, space: Any) -> tuple[SearchSpace | None, Schema | None]:
    """The `space` argument in the model's numbers, and its schema if it is a named space."""
    check_coding(model, space)
    schema = schema_of(space)
    return (space, None) if schema is None else (space_of(region_of(space)), schema)


def answer(points: Tensor, schema: Schema | None) -> Any:
    """`d` or `n x d` points as they are, or as a table for a named space."""
    return points if schema is None else schema.write(points.reshape(-1, points.shape[-1]))
