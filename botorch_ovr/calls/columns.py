"""What the model expects of some rows, as columns of the table that the caller gets."""

from collections.abc import Iterable, Mapping
from typing import Any

import torch
from botorch.exceptions import InputDataError
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._arguments import check_flag
from botorch_ovr.calls.problem import Problem
from botorch_ovr.step.prediction import predict_outcomes

# How the columns for the fields of a `Prediction` end.
ENDINGS = ("predicted", "lower", "upper")


def check_predict(predict: Any, problem: Problem) -> bool:
    if not check_flag("predict", predict):
        return False
    if problem.form.schema is None:
        raise InputDataError(
            "predict adds columns to a table, and this space deals in tensors. Use a named space, "
            "or pass the points to the function predict."
        )
    check_free_names("predict", ENDINGS, problem)
    return True


def check_free_names(call: str, endings: Iterable[str], problem: Problem) -> None:
    inputs = () if problem.form.schema is None else problem.form.schema.names
    for name in (f"{outcome}_{end}" for end in endings for outcome in problem.outcome_names):
        if name in inputs:
            raise InputDataError(f"{call} adds a column {name!r}, which is an input. Rename it.")


def predictions(model: Model | None, X: Tensor, problem: Problem) -> dict[str, Tensor]:
    """Three columns for each outcome. They are empty while there is no model."""
    if model is None:
        empty = X.new_full((len(X), len(problem.outcome_names)), torch.nan)
        return outcome_columns(dict.fromkeys(ENDINGS, empty), problem)
    return outcome_columns(dict(zip(ENDINGS, predict_outcomes(model, X), strict=True)), problem)


def outcome_columns(by_ending: Mapping[str, Tensor], problem: Problem) -> dict[str, Tensor]:
    """From `n x m` numbers for each ending."""
    return {
        f"{name}_{ending}": values[:, j]
        for j, name in enumerate(problem.outcome_names)
        for ending, values in by_ending.items()
    }
