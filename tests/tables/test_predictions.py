"""Asking the model about rows of one's own, and checking it against the rows that it has."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch
from botorch.exceptions import InputDataError, InputDataWarning
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from botorch_ovr import best_points, cross_validate, optimize, predict, suggest
from botorch_ovr.plotting import plot_cross_validation
from tests.tables.book import CODED_SPACE, SPACE, coded, lab_book, outcomes

BOOK = lab_book().set_axis(range(100, 114))
INPUTS = ["rate", "heat", "solvent"]
ENDS = ["yield_predicted", "yield_lower", "yield_upper"]


def test_a_plan_carries_the_predictions_of_its_rows():
    aims = {"space": SPACE, "maximize": {"yield": True}, "limits": {"impurity": (None, 0.55)}}
    plan = suggest(BOOK, BOOK, predict=True, num_optima=4, seed=0, **aims)
    assert_frame_equal(predict(BOOK, BOOK, plan, **aims), plan, rtol=1e-6)
    best = best_points(BOOK, BOOK["yield"], space=SPACE, predict=True)
    assert_frame_equal(predict(BOOK, BOOK["yield"], best, space=SPACE), best, rtol=1e-6)


def test_rows_come_back_as_they_were_asked_even_outside_the_space():
    rows = {"solvent": ["Ethanol ", None, "water"], "heat": [55, None, 85], "rate": [3e-3, None, 1]}
    asked = pd.DataFrame(rows, index=["mine", "blank", "hot"])
    answer = predict(BOOK, BOOK["yield"], asked, space=SPACE)
    assert list(answer.columns) == INPUTS + ENDS and answer.loc["blank"].isna().all()
    answer = answer.drop("blank")
    assert answer[INPUTS].to_dict() == asked.drop("blank")[INPUTS].to_dict()
    points = [[np.log10(3e-3), 55, 1], [0, 85, 0]]
    numbers = predict(coded(BOOK), BOOK["yield"].to_numpy(), points, space=CODED_SPACE)
    assert list(numbers) == ["y_predicted", "y_lower", "y_upper"]
    assert_allclose(answer[ENDS], torch.stack(list(numbers.values()), dim=1), rtol=1e-6)


def test_the_intervals_hold_the_truth_and_tell_the_rows_apart():
    asked = pl.DataFrame(SPACE.sample(200, seed=2).to_dict("list"))
    answer = predict(BOOK, BOOK, asked, space=SPACE, maximize={"yield": True, "impurity": None})
    assert isinstance(answer, pl.DataFrame)
    for name, truth in outcomes(asked).items():
        median, lower, upper = (answer[end.replace("yield", name)].to_numpy() for end in ENDS)
        assert np.mean((lower < truth) & (truth < upper)) > 0.9
        assert np.mean(upper - lower) < 3 * truth.std()
        assert np.corrcoef(median, truth)[0, 1] > 0.9


def test_each_row_is_predicted_without_it_and_with_its_noise():
    book = BOOK[:6].astype({"yield": object})
    book.loc[[101, 102], "yield"] = ["not run", "failed"]
    options = {"space": SPACE, "train_Yvar": 100.0}
    checked = cross_validate(book, book["yield"], **options)
    assert list(checked.index) == [100, 102, 103, 104, 105]
    assert checked.loc[102].drop(INPUTS).isna().all()
    assert_frame_equal(checked[INPUTS], book.drop(101)[INPUTS])

    book.loc[104, "yield"] = 500.0
    changed = cross_validate(book, book["yield"], **options).loc[104]
    row, rest = checked.loc[104], book.drop(104)
    assert list(changed[ENDS]) == list(row[ENDS]) and changed.yield_measured == 500
    true = predict(rest, rest["yield"], book.loc[104, INPUTS], **options).iloc[0]
    assert row.yield_lower < true.yield_lower < true.yield_upper < row.yield_upper


def test_a_slipped_decimal_point_is_the_greatest_surprise_and_is_named_in_the_picture():
    book = BOOK.copy()
    book.loc[110, "yield"] *= 10
    checked = cross_validate(book, book["yield"], space=SPACE)
    surprise = checked.yield_surprise
    assert surprise[110] > 10 * surprise.drop(110).max()
    within = checked.yield_measured.between(checked.yield_lower, checked.yield_upper)
    assert list(within) == list(surprise < 1.96)

    ax = plot_cross_validation(checked, outcome="Yield", ax=Figure().subplots())
    drawn = checked[["yield_measured", "yield_predicted"]]
    assert_allclose(ax.lines[0].get_xydata(), drawn[within])
    assert_allclose(ax.lines[1].get_xydata(), drawn[~within])
    bars = np.array(ax.collections[0].get_segments())[..., 1]
    assert_allclose(bars, checked[within][ENDS[1:]])
    assert ax.texts[0].get_text() == "row 110" and ax.texts[0].xy == tuple(drawn.loc[110])
    with pytest.raises(InputDataError, match=r"outcome is 'cost'.*'yield'"):
        plot_cross_validation(checked, outcome="cost")
    with pytest.raises(InputDataError, match="what cross_validate returned"):
        plot_cross_validation(book)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: predict(BOOK[:0], [], BOOK, space=SPACE), "no rows"),
        (lambda: predict(BOOK, BOOK["yield"], BOOK[["rate"]], space=SPACE), "X has no column"),
        (lambda: predict([[0], [1]], [0, 1], [[0, 1]], [[0], [1]]), r"X has shape \(1, 2\)"),
        (lambda: cross_validate(BOOK[:2], [1, None], space=SPACE), "only one row"),
    ],
)
def test_a_question_without_an_answer_is_refused(call, message):
    with pytest.raises(InputDataError, match=message):
        call()


PENALISED = BOOK.assign(**{"yield": BOOK["yield"].mask(BOOK.index == 103, -1e9)})[:9]
CALLS = {
    "suggest": lambda book, **o: suggest(book, book["yield"], num_optima=2, **o),
    "best_points": lambda book, **o: best_points(book, book["yield"], **o),
    "predict": lambda book, **o: predict(book, book["yield"], book, **o),
    "cross_validate": lambda book, **o: cross_validate(book[:7], book["yield"][:7], **o),
    "optimize": lambda book, **o: (
        optimize(print, budget=0, initial_X=book, initial_Y=book["yield"], **o).model
    ),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_penalty_is_named_once_by_its_index_unless_it_is_a_measurement(call):
    with pytest.warns(InputDataWarning, match=r"of row 103 .*detect_penalties=False") as caught:
        call(PENALISED, space=SPACE, progress=False)
    assert len(caught) == 1
    call(PENALISED, space=SPACE, progress=False, detect_penalties=False)


def test_rows_are_told_apart_where_an_index_repeats_and_within_a_run():
    twice = PENALISED.set_axis([0, 1, 2] * 3)
    with pytest.warns(InputDataWarning, match=r"of row 0 \(at position 3\) "):
        predict(twice, twice["yield"], twice, space=SPACE)
    brought = {"initial_X": PENALISED, "initial_Y": PENALISED["yield"], "progress": False}
    result = optimize(lambda rows: -1e9, space=SPACE, budget=1, num_initial=10, **brought)
    with pytest.warns(InputDataWarning, match="row 103 of initial_X, row 9 of result.X"):
        assert result.model is not None


def test_a_failure_that_was_an_accident_bars_nothing():
    part = SPACE.within({"rate": 0.003, "heat": 80, "solvent": ["ethanol", "water"]})
    lost = pd.DataFrame([{"rate": 0.003, "heat": 80, "solvent": "ethanol", "yield": np.nan}] * 2)
    book = pd.concat([BOOK, lost], ignore_index=True)
    for learn, solvent in ((True, "water"), (False, "ethanol")):
        options = {"space": part, "learn_failures": learn, "progress": False}
        result = optimize(
            lambda rows: np.nan, budget=1, initial_X=book, initial_Y=book["yield"], **options
        )
        found = [call(book, book["yield"], **options) for call in (suggest, best_points)]
        assert set(pd.concat([*found, result.X[-1:]]).solvent) == {solvent}
