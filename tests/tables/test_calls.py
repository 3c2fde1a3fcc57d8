"""Tables in and out of the calls on data, against the same problem in tensors."""

import io
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch
from botorch.exceptions import InputDataError, InputDataWarning
from botorch.models import SingleTaskGP
from botorch.models.transforms import Log, Normalize
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from torch.testing import assert_close

from botorch_ovr import (
    ROVR,
    Range,
    SearchSpace,
    best_points,
    fit_gp,
    recommend,
    sample_optima,
    sample_regret,
    suggest,
)
from botorch_ovr.calls.problem import read_problem
from tests.tables.book import CODED_SPACE, SPACE, coded, lab_book, outcomes
from tests.zoo import rand, unit_box

BOOK = lab_book()
INPUTS = ["rate", "heat", "solvent"]
QUICK = {"seed": 0, "num_optima": 8}


def as_polars(table):
    return pl.DataFrame(table.to_dict("list"))


@pytest.mark.parametrize("convert", [pd.DataFrame, as_polars])
def test_a_table_gets_the_suggestion_of_its_numbers_as_a_table_of_its_kind(convert):
    book, pending = convert(BOOK[BOOK.columns[::-1]]), SPACE.sample(2, seed=5)
    plan = suggest(book, book["yield"], space=SPACE, X_pending=convert(pending), **QUICK)
    points = suggest(
        coded(BOOK), BOOK["yield"], space=CODED_SPACE, X_pending=coded(pending), **QUICK
    )
    assert type(plan) is type(book) and list(plan.columns) == INPUTS
    assert type(plan["heat"].to_list()[0]) is int
    assert_allclose(coded(plan), points, atol=1e-9)


def test_directions_and_limits_go_by_name():
    aims = {"maximize": {"Yield": True}, "limits": {"impurity": (None, 0.55)}}
    best = best_points(BOOK, BOOK, space=SPACE, **aims)
    assert best[["heat", "solvent"]].to_numpy().tolist() == [[50, "ethanol"]]
    assert 0.002 < best.rate.item() < 0.005
    Y = BOOK[["impurity", "yield"]]
    points = best_points(coded(BOOK), Y, space=CODED_SPACE, limits=aims["limits"])
    assert_allclose(coded(best), points, atol=1e-3)


def test_several_objectives_give_the_front_with_what_is_expected_of_it():
    aims = {"impurity": False, "yield": True}
    book = lab_book(30)
    front = best_points(book, book, space=SPACE, maximize=aims, predict=True)
    assert set(front.solvent) == {"ethanol"} and list(front.heat) == list(range(20, 81, 10))
    for name, truth in outcomes(front).items():
        assert_allclose(front[f"{name}_predicted"], truth, rtol=0.05)
        assert (front[f"{name}_lower"] < front[f"{name}_upper"]).all()


@pytest.mark.filterwarnings("ignore:Data .outcome observations. is not standardized")
def test_the_interval_holds_the_quantiles_of_the_posterior_in_the_outcomes_units():
    def make_model(X, Y):
        return SingleTaskGP(X, Y, input_transform=Normalize(3), outcome_transform=Log())

    options = {"make_model": make_model, "fit_model": lambda model: None} | QUICK
    plan = suggest(BOOK, BOOK["yield"], space=SPACE, q=2, predict=True, **options)
    X, Y = torch.tensor(coded(BOOK)), torch.tensor(BOOK[["yield"]].to_numpy())
    logarithm = make_model(X, Y)
    del logarithm.outcome_transform
    latent = logarithm.posterior(torch.tensor(coded(plan)).unsqueeze(1))
    for end, share in {"lower": 0.025, "predicted": 0.5, "upper": 0.975}.items():
        quantile = latent.quantile(torch.tensor(share).double()).detach().flatten()
        assert_allclose(plan[f"yield_{end}"], quantile.exp(), rtol=1e-4)


@pytest.mark.parametrize("book", [BOOK[:0], pd.DataFrame(columns=["yield"])])
def test_an_empty_book_gets_a_design(book):
    plan = suggest(book, book["yield"], space=SPACE, q=3, predict=True)
    assert len(plan) == 3 and SPACE.contains(plan).all() and plan.yield_predicted.isna().all()


def read_as_the_manual_does(text):
    page = (Path(__file__).parents[2] / "docs" / "tables.md").read_text(encoding="utf-8")
    (options,) = re.findall(r'pd\.read_csv\(\s*"book\.csv",(.*?sep=None.*?)\)', page, re.DOTALL)
    return eval(f"pd.read_csv(file, {options})", {"pd": pd, "file": io.BytesIO(text.encode())})


def data_of(book, Yvar=None):
    return read_problem(book, book, Yvar, None, SPACE, {"yield": True, "impurity": False}).data


SAVED = {
    "plainly": lambda text: text,
    "with a byte-order mark": lambda text: "\ufeff" + text,
    "with semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "with spaces": lambda text: text.replace(",", " , "),
    "in capitals": str.upper,
    "with empty rows": lambda text: text.replace("\n", "\n,,,,,\n\n", 3) + " ,,,,,\n",
    "with per cent signs": lambda text: re.sub(r",([\d.]+,ok)", r"%,\1", text),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_gives_the_same_data_however_it_was_saved(way):
    data = data_of(read_as_the_manual_does(SAVED[way](BOOK.to_csv(index=False))))
    assert_close(data.X, torch.tensor(coded(BOOK)), rtol=0, atol=0)
    assert data.Y.tolist() == BOOK[["yield", "impurity"]].to_numpy().tolist()


def test_old_rows_outside_the_space_and_missing_outcomes_are_kept_as_they_are():
    old = pd.DataFrame([{"rate": 10, "heat": 95, "solvent": "water", "impurity": 1}] * 2)
    data = data_of(pd.concat([BOOK, old]), Yvar={"Impurity": 0.25})
    assert data.X[-2:].tolist() == [[1, 95, 0]] * 2 and data.Y[-1].isnan().tolist() == [True, False]
    assert data.Yvar[:, 0].isnan().all() and (data.Yvar[:, 1] == 0.25).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"solvent": "ethanl"}, "column 'solvent', row 103 holds 'ethanl', an unknown.*'ethanol'"),
        ({"solvent": None}, "column 'solvent', row 103 is empty.*keep_default_na"),
        ({"rate": 0}, "column 'rate', row 103 holds 0, but a log scale"),
        ({"heat": "warm"}, "column 'heat', row 103 holds 'warm', which is not a number"),
        ({"yield": "<5"}, "column 'yield', row 103 holds '<5', which is not a number"),
        (dict.fromkeys(INPUTS), "row 103 has an outcome, but all its inputs are empty"),
    ],
)
def test_a_cell_that_cannot_be_read_is_named(change, message):
    book = BOOK.astype(object).set_axis(BOOK.index + 100)
    for column, value in change.items():
        book.loc[103, column] = value
    with pytest.raises(InputDataError, match=message):
        suggest(book, book["yield"], space=SPACE)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"train_X": coded(BOOK)}, "matches columns by name"),
        ({"train_X": as_polars(BOOK).lazy()}, "collect"),
        ({"train_X": BOOK.set_index("heat")}, "reset_index"),
        ({"train_Y": BOOK["yield"].sort_values()}, "different orders"),
        ({"train_Y": BOOK["heat"]}, "also an input"),
        ({"train_Y": BOOK}, "maximize does not say"),
        ({"maximize": {"purity": True}}, "no column 'purity'"),
        ({"train_Y": BOOK, "limits": {"impurity": (0, 1)}}, "which outcome to optimise"),
        ({"maximize": {"yield": True}, "limits": {"yield": 3}}, r"limits\['yield'\]"),
        ({"train_Yvar": {"cost": 1}}, "key 'cost'"),
        ({"train_X": coded(BOOK), "space": CODED_SPACE, "predict": True}, "named space"),
    ],
)
def test_a_slip_is_refused(arguments, message):
    with pytest.raises(InputDataError, match=message):
        suggest(**{"train_X": BOOK, "train_Y": BOOK["yield"], "space": SPACE} | arguments)


def test_an_outcome_without_an_aim_draws_a_warning():
    with pytest.warns(InputDataWarning, match="'yield'.*ignored"):
        fit_gp(BOOK, BOOK[["yield", "impurity"]], space=SPACE, maximize={"impurity": False})


def test_calls_on_a_model_of_a_named_space_deal_in_tables():
    model = pickle.loads(pickle.dumps(fit_gp(BOOK, BOOK["yield"], space=SPACE)))
    best = recommend(model, space=SPACE)
    assert_frame_equal(best, best_points(BOOK, BOOK["yield"], space=SPACE))
    optima = sample_optima(model, space=SPACE, num_optima=4, seed=0)[0]
    assert_allclose(coded(optima), sample_optima(model, space=CODED_SPACE, num_optima=4, seed=0)[0])
    poor = best.assign(rate=1.0)
    assert sample_regret(model, space=SPACE, x=poor, num_samples=4, seed=0).min() > 20


def test_a_model_that_would_misread_a_named_space_is_refused():
    model = fit_gp(BOOK, BOOK["yield"], space=SPACE)
    with pytest.raises(InputDataError, match=r"'rate', 'solvent'.*Use suggest"):
        ROVR.tuned(model, space=SPACE)
    other = SearchSpace.named({"rate": Range(1e-4, 1), "heat": Range(20, 80), "solvent": [0, 1]})
    for call in (recommend, ROVR):
        with pytest.raises(InputDataError, match="other names, labels or scales"):
            call(model, space=other)
    own = SingleTaskGP(rand(5, 3), rand(5, 1))
    with pytest.raises(InputDataError, match="not fitted on this named space"):
        recommend(own, space=SPACE)
    plain = SearchSpace.named(dict.fromkeys("abc", Range(0, 1)))
    assert ROVR(own, space=plain, num_optima=2).optimal_inputs.shape == (2, 3)


@pytest.mark.parametrize("convert", [pd.DataFrame, as_polars])
def test_a_space_without_names_still_notices_shuffled_columns(convert):
    grid = pd.DataFrame(rand(30, 2).numpy(), columns=["acid", "base"])
    space, done = SearchSpace(choices=convert(grid)), grid[:8]
    swapped = convert(done[["base", "acid"]])
    assert space.contains(swapped).all()
    problem = read_problem(swapped, done.acid, None, None, space, True)
    assert problem.data.X.tolist() == done.to_numpy().tolist()
    in_a_box = read_problem(convert(done), done.acid, None, unit_box(2), None, True)
    assert torch.equal(in_a_box.form.read("X_pending", swapped), problem.data.X)
    with pytest.raises(InputDataError, match="'base', 'salt'"):
        space.contains(convert(done.set_axis(["base", "salt"], axis=1)))


@pytest.mark.parametrize(("top", "scale"), [(1, 100), (100, 1)])
def test_data_in_other_units_than_the_space_draw_a_warning(top, scale):
    book = pd.DataFrame(scale * rand(10, 2).numpy(), columns=["a", "b"])
    book.loc[0] = 0.0
    space = SearchSpace.named(dict.fromkeys("ab", Range(0, top)))
    with pytest.warns(InputDataWarning, match=f"input '[ab]' the range 0 to {top},.*units"):
        fit_gp(book, np.arange(10), space=space)
    with pytest.warns(InputDataWarning, match="bounds"):
        fit_gp(book, np.arange(10), top * unit_box(2))
