import pickle
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
from botorch.exceptions import InputDataError, InputDataWarning

from botorch_ovr import Range, SearchSpace

INPUTS = {
    "rate": Range(1e-5, 1e-1, log=True),
    "temperature": Range(20, 80, step=5),
    "dose": Range(0, 1, step=0.1),
    "layers": range(1, 9),
    "concentration": [0.057, 0.1, 0.153],
    "solvent": ["water", "ethanol"],
    "a": Range(0, 100),
    "b": Range(0, 100),
}
GRID = {"a": range(6), "a b": range(6), "D1 (%)": range(6)}


def test_a_sample_holds_the_values_that_were_written():
    space = SearchSpace.named(INPUTS, constraints=["a + b <= 100"])
    table = pickle.loads(pickle.dumps(space)).sample(400, seed=0)
    assert list(table.columns) == list(INPUTS)
    assert 0.4 < (table.rate < 1e-3).mean() < 0.6 and table.rate.between(1e-5, 1e-1).all()
    assert set(table.temperature) == set(range(20, 81, 5)) and table.temperature.dtype == int
    assert set(table.dose) == {k / 10 for k in range(11)}
    assert set(table.layers) == set(range(1, 9)) and table.layers.dtype == int
    assert set(table.concentration) == {0.057, 0.1, 0.153}
    assert set(table.solvent) == {"water", "ethanol"}
    assert (table.a + table.b <= 100).all() and space.contains(table).all()


@pytest.mark.parametrize(
    "change",
    [
        {"rate": 0.2},
        {"rate": 0},
        {"temperature": 22},
        {"layers": 2.5},
        {"concentration": 0.12},
        {"solvent": "oil"},
        {"a": 71},
        {"b": None},
    ],
)
def test_contains_selects_the_rows_of_the_callers_table(change):
    space = SearchSpace.named(INPUTS, constraints=["a + b <= 100"])
    row = dict(zip(INPUTS, [0.1, 25, 0.1 + 0.2, 8, 0.1, "water", 70, 30], strict=True))
    table = pd.DataFrame([row | change, row], index=["out", "in"])
    assert list(table[space.contains(table)].index) == ["in"]
    flags = space.contains(pl.DataFrame([row | change, row]))
    assert isinstance(flags, pl.Series) and flags.to_list() == [False, True]
    assert space.contains(row).all() and space.contains(table.loc["in"]).all()


def test_labels_of_any_type_come_back_as_they_were_given():
    inputs = {"depth": [None, 3, 5], "sizes": [(64,), (64, 64)], "bias": [True, False], "one": 7}
    space = SearchSpace.named(inputs)
    table = space.sample(12)
    rows = {repr(tuple(row.values())) for row in table.to_dict("records")}
    assert rows == set(map(repr, product([None, 3, 5], inputs["sizes"], [True, False], [7])))
    assert space.contains(table).all()


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("a + a b + D1 (%) == 7", lambda a, b, c: a + b + c == 7),
        ("2a - 0.5*(`a b` - D1 (%)) ≥ 1e0", lambda a, b, c: 2 * a - 0.5 * (b - c) >= 1),
        ("3 <= a + a b/2 < 5", lambda a, b, c: 3 <= a + b / 2 < 5),
        ("a > a b", lambda a, b, c: a > b),
        ("-a*3 = - -(2 - 8)", lambda a, b, c: a == 2),
        ("0.1 a + 0.2 a b <= 0.3", lambda a, b, c: a + 2 * b <= 3),
        ("count(a, a b, D1 (%)) <= 1", lambda *x: np.count_nonzero(x) <= 1),
        ("count(a, a b) < 2", lambda a, b, c: not (a and b)),
    ],
)
def test_a_constraint_means_what_python_would_make_of_it(text, holds):
    space = SearchSpace.named(GRID, constraints=[text])
    grid = list(product(range(6), repeat=3))
    expected = [holds(*row) for row in grid]
    assert space.contains(pd.DataFrame(grid, columns=list(GRID))).tolist() == expected
    sampled = set(space.sample(216).itertuples(index=False, name=None))
    assert sampled == {row for row in grid if holds(*row)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a * b <= 1", "not linear"),
        ("1 / a <= 1", "not linear"),
        ("a + B <= 1", "'B', which is no input"),
        ("a + b", "ends where"),
        ("a <= 0,5", "has ','"),
        ("a != 3", "no input"),
        ("a / 0 <= 1", "divides by 0"),
        ("a - a <= 1", "any input"),
        ("count() <= 1", "an input should be"),
        ("(a + b <= 1", "closing bracket"),
        ("(" * 2000 + "a", "brackets"),
        ("solvent <= 1", "categories"),
        ("rate + a == 1", "log scale"),
        ("a + b >= 201", "empty"),
        ("print('run') <= 1", "'print', which is no input"),
    ],
    ids=lambda value: value[:20],
)
def test_a_constraint_that_cannot_be_read_is_refused(text, message, capsys):
    with pytest.raises(InputDataError, match=message):
        SearchSpace.named(INPUTS, constraints=[text])
    assert capsys.readouterr().out == ""


def test_constraints_hold_in_the_users_units_on_any_scale():
    inputs = {"n": range(1, 10**9), "m": Range(1, 10**9, step=1, log=True), "x": [1, 10, 100, 1000]}
    space = SearchSpace.named(inputs, constraints=["n + m <= 50000", "n >= 20 * x"])
    table = space.sample(100, seed=0)
    assert ((table.n + table.m <= 50000) & (table.n >= 20 * table.x)).all()
    assert (table.dtypes == "int64").all() and space.contains(table).all()
    assert space.contains({"n": 49_999, "m": 1, "x": 10}).all()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ((0, 1), "Range"),
        ([], "at least one"),
        (range(0), "at least one"),
        ([1, np.nan], "NaN"),
        (["1", 1], "two labels"),
    ],
)
def test_an_input_that_is_unclear_is_refused_by_name(values, message):
    with pytest.raises(InputDataError, match=f"'x'.*{message}"):
        SearchSpace.named({"x": values})


@pytest.mark.parametrize("library", [pd, pl])
def test_a_table_of_candidates_gives_back_its_own_rows(library):
    columns = {
        "ligand": [7, 3, 3, 7],
        "base": ["K", "Cs", "K", "K"],
        "c": [0.1, 0.3, 1e-9, 0.1],
        "t": [90, 90, 120, 90],
    }
    space = SearchSpace.from_table(library.DataFrame(columns), categories=["ligand"])
    sample = space.sample(3)
    assert isinstance(sample, library.DataFrame)
    rows = zip(*(sample[name].to_list() for name in columns), strict=True)
    assert set(map(repr, rows)) == set(map(repr, zip(*columns.values(), strict=True)))
    others = library.DataFrame(columns | {"t": [90, 120, 120, 91]})
    assert space.contains(others).to_list() == [True, False, True, False]


def test_codes_of_a_categorical_type_or_as_text_give_the_same_space():
    table = pd.DataFrame({"ligand": [10, 1, 2, 2], "heat": [90, 90, 90, 105]})
    expected = SearchSpace.from_table(table, categories=["ligand"])
    typed = SearchSpace.from_table(table.astype({"ligand": "category"}))
    text = SearchSpace.from_table(pd.concat([table, table[::-1]]).astype(str), ["Ligand"])
    for space in (typed, text):
        assert space.bounds.tolist() == [[0, 90], [2, 105]]
        assert space.sample(4, seed=0).astype(int).equals(expected.sample(4, seed=0))


def test_rounded_mixtures_stay_candidates_and_others_are_counted():
    table = pd.DataFrame({"a": [33, 34, 50, 0.5], "b": [66, 67, 50, 0.5]})
    with pytest.warns(InputDataWarning, match=r"1 of the 4 rows.*row 3.*a \+ b == 100"):
        space = SearchSpace.from_table(table, constraints=["a + b == 100"])
    assert space.contains(table).tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"t": ["20", "30", "4o"]}, "column 't', row 2 holds '4o', but most"),
        ({"metal": ["Co", "CO"]}, "column 'metal', row 1.*letter case"),
        ({"t": [1, None], "u": [1, 2]}, "column 't', row 1 is empty"),
        ({"Unnamed: 0": [0, 1], "u": [1, 2]}, "without a name"),
        ({"t": []}, "empty"),
    ],
)
def test_doubtful_candidates_are_refused(columns, message):
    with pytest.raises(InputDataError, match=message):
        SearchSpace.from_table(pd.DataFrame(columns))
