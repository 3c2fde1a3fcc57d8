"""An objective that deals in tables may sort them, and may say that a row failed."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from botorch.exceptions import InputDataError, InputDataWarning

from botorch_ovr import Range, SearchSpace, best_points, optimize

SPACE = SearchSpace.named({"ligand": ["A", "B"], "dose": Range(0.01, 1, log=True)})


def run(objective, **options):
    return optimize(objective, space=SPACE, budget=4, q=4, seed=0, progress=False, **options)


@pytest.mark.parametrize(
    "arranged",
    [
        lambda table: table.sort_values("dose"),
        lambda table: table.iloc[[1, 2, 3, 0]].reset_index(drop=True),
        lambda table: table[::-1].to_dict("records"),
        lambda table: pl.DataFrame(table.to_dict("list")).reverse(),
    ],
)
def test_a_table_with_the_inputs_is_matched_by_them(arranged):
    result = run(lambda rows: arranged(rows.assign(y=2 * rows["dose"])), maximize={"y": True})
    assert list(result.Y["y"]) == pytest.approx(list(2 * result.X["dose"]))


def test_a_table_whose_inputs_were_changed_is_taken_in_order():
    result = run(lambda rows: rows.assign(y=rows["dose"], dose=0.5), maximize={"y": True})
    assert list(result.Y["y"]) == pytest.approx(list(result.X["dose"]))


def test_a_sorted_column_draws_a_warning():
    with pytest.warns(InputDataWarning, match=r"index \[3, 2, 1, 0\].*sort_index"):
        run(lambda rows: rows["dose"][::-1])
    run(lambda rows: pd.Series(rows["dose"].to_numpy(), index=[9, 4, 7, 0]))


@pytest.mark.parametrize("wrapped", [list, pd.Series, lambda cells: {"y": cells}])
def test_the_word_failed_fails_a_row(wrapped):
    result = run(lambda rows: wrapped([1.0, "failed", 3, 2.0]), maximize={"y": True})
    np.testing.assert_array_equal(result.Y["y"], [1, np.nan, 3, 2])


def test_a_result_cannot_be_under_way():
    with pytest.raises(InputDataError, match=r"yet to end.*'failed' or NaN"):
        run(lambda rows: [1.0, "running", 3, 2.0])


def test_the_name_of_a_column_is_not_its_values():
    with pytest.raises(InputDataError, match=r"train_X\['y'\]"):
        best_points(SPACE.sample(3, seed=0).assign(y=1.0), "y", space=SPACE)
