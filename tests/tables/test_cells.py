"""Cells and headers as people type them."""

import numpy as np
import pandas as pd
import pytest
from botorch.exceptions import InputDataError

from botorch_ovr.tables.frames import Table
from botorch_ovr.tables.numbers import read_numbers
from botorch_ovr.tables.spelling import Spellings

NAN = float("nan")


def read(cells, upper=None):
    return read_numbers(Table("book", {"x": cells}).cells("x"), upper)


@pytest.mark.parametrize(
    ("cells", "upper", "numbers"),
    [
        ([" 1.5 ", "'2", 3, "−4", "1E-3", "+.5"], None, [1.5, 2, 3, -4, 0.001, 0.5]),
        (["", None, "n/a", "#N/A", "NaN", "1"], None, [NAN] * 5 + [1]),
        (["\uff14\uff15\uff0e\uff15", "2"], None, [45.5, 2]),
        (["0,057", "1,250", "12"], None, [0.057, 1.25, 12]),
        (["1.234,5", "2\xa0000,25", "1,5e-2"], None, [1234.5, 2000.25, 0.015]),
        (["1,234.5", "2,000", "1'000", "1.250"], None, [1234.5, 2000, 1000, 1.25]),
        (["52", "74.125", "0"], None, [52, 74.125, 0]),
        (["1.200", "2.500"], 10, [1.2, 2.5]),
        (["0,5", "0.25"], None, [0.5, 0.25]),
        (["45%", "7,5 %", "50"], 100, [45, 7.5, 50]),
        (["45%", "0.7%", "30%", "0.5"], 1, [0.45, 0.007, 0.3, 0.5]),
        (["0.5%", "1%"], 1, [0.5, 1]),
        (pd.Series([0.1, None], dtype="float32"), None, [0.1, NAN]),
        (pd.Series([1, None], dtype="Int64"), None, [1, NAN]),
    ],
)
def test_a_number_is_read_however_it_was_written(cells, upper, numbers):
    np.testing.assert_array_equal(read(cells, upper), numbers)


@pytest.mark.parametrize(
    ("cells", "upper", "message"),
    [
        (["5", "1,234"], None, "may mean 1.234 or 1234"),
        (["0.5", "1,234"], None, "may mean 1.234 or 1234"),
        (["850", "1.234"], None, "may mean 1.234 or 1234"),
        (["12", "1.200"], None, "may mean 1.2 or 1200"),
        ([None, "1.234"], 5000, "may mean 1.234 or 1234"),
        (["0,5", "1.234"], None, "may mean 1.234 or 1234"),
        (["0.4", "45%"], None, "may mean 45 or 0.45"),
        ([0.74, "1%", 0.12], None, "may mean 1 or 0.01"),
        ([0.74, "1%", 0.12], 1, "may mean 1 or 0.01"),
        ([1.02, "5%", 0.43], None, "may mean 5 or 0.05"),
        (["0.4%", "1.5%"], 1, "may mean 1.5 or 0.015"),
        *[
            (["1", text], None, "not a number")
            for text in ("<0.1", "n.d.", "-", "20 °C", "1 2", "1_0", "10²")
        ],
    ],
)
def test_a_doubtful_number_is_refused_with_its_place(cells, upper, message):
    with pytest.raises(InputDataError, match=f"In book, column 'x', row 1 .*{message}"):
        read(cells, upper)


def test_decimal_commas_elsewhere_in_the_table_speak_for_a_column():
    table = Table("book", {"a": ["0,5"], "b": ["1,250"], "c": ["1.250"]})
    assert read_numbers(table.cells("b")) == 1.25
    with pytest.raises(InputDataError, match="may mean"):
        read_numbers(table.cells("c"))


def test_the_closest_spelling_of_a_label_wins():
    labels = Spellings(["Co", "CO", "acetic acid", 1, "H2O"])
    written = ["CO", " Co", "co", "Acetic\xa0 Acid", "1.0", "H₂O", "Cu"]
    assert list(map(labels.find, written)) == [[1], [0], [0, 1], [2], [3], [4], []]


@pytest.mark.parametrize(
    ("headers", "message"),
    [
        (["T", "x"], "no column 't'"),
        (["T", "t ", " t"], "several columns for 't'"),
        (["T", "t", "t.1"], "several columns for 't'"),
        (["T", "t", "t"], "several columns 't'"),
    ],
)
def test_a_missing_or_doubled_column_is_refused(headers, message):
    with pytest.raises(InputDataError, match=message):
        Table("book", pd.DataFrame(columns=headers)).match(["T", "t"])
