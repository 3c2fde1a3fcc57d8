"""`optimize` on a named space."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from botorch.exceptions import InputDataError
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from botorch_ovr import Range, SearchSpace, best_points, optimize, plotting, recommend
from tests.tables.book import CODED_SPACE, SOLVENTS, SPACE, coded, lab_book, outcomes

QUIET = {"seed": 0, "progress": False, "num_optima": 4}
DESIGN = {"num_initial": 99, "space": SPACE, **QUIET}


def test_a_run_on_tables_is_the_run_on_their_numbers_and_pickles():
    result = optimize(
        lambda rows: rows.heat - rows.rate, space=SPACE, budget=5, num_initial=4, **QUIET
    )
    plain = optimize(
        lambda X: X[:, 1] - 10 ** X[:, 0], space=CODED_SPACE, budget=5, num_initial=4, **QUIET
    )
    assert_allclose(coded(result.X), plain.X, atol=1e-4)
    loaded = pickle.loads(pickle.dumps(result))
    assert_frame_equal(loaded.X, result.X)
    assert_frame_equal(loaded.best_x, recommend(loaded.model, space=SPACE))
    assert_frame_equal(loaded.best_x, best_points(result.X, result.Y, space=SPACE), rtol=1e-3)


def test_workers_get_tables_of_the_callers_kind_and_answer_by_name():
    def measure(row):
        assert isinstance(row, pl.DataFrame) and len(row) == 1
        return {name: value.item() for name, value in outcomes(row).items()} | {"note": "ok"}

    book = pl.DataFrame(lab_book(3).to_dict("list"))
    aims = {"maximize": {"impurity": False}, "limits": {"yield": (60, None)}}
    with ThreadPoolExecutor(2) as pool:
        result = optimize(
            measure, budget=6, initial_X=book, initial_Y=book, executor=pool, **aims, **DESIGN
        )
    assert isinstance(result.Y, pl.DataFrame) and len(result.X) == 9
    for name, values in outcomes(result.X).items():
        assert_allclose(result.Y[name], values, atol=0.01)
    ax = plotting.plot_progress(result, ax=Figure().subplots())
    assert ax.get_ylabel() == "impurity"
    assert ax.lines[1].get_ydata()[-1] == result.Y.filter(pl.col("yield") >= 60)["impurity"].min()


def test_a_long_range_of_integers_is_modelled_where_it_was_evaluated():
    space = SearchSpace.named({"n": Range(1, 10**9, step=1, log=True)})
    result = optimize(lambda rows: np.log(rows.n), budget=8, **DESIGN | {"space": space})
    assert result.X.n.dtype == int and result.X.n.min() < 100 < 10**7 < result.X.n.max()
    assert_allclose(10 ** result._data.X[:, 0], result.X.n, rtol=1e-12)


@pytest.mark.parametrize(
    ("answer", "maximize", "message"),
    [
        ({"a": 1}, True, "which to optimise"),
        ([[1, 2]], {"a": True, "b": True}, "no names"),
        ({"a": 1}, {"b": True}, "no column 'b'"),
    ],
)
def test_outcomes_that_do_not_match_the_aims_are_refused(answer, maximize, message):
    with pytest.raises(InputDataError, match=message):
        optimize(lambda rows: answer, budget=1, maximize=maximize, **DESIGN)


def test_the_note_of_a_broken_run_resumes_it():
    answers = iter([{"a": 1.0}, None])
    with pytest.raises(StopIteration) as caught:
        optimize(lambda rows: next(answers) or np.nan, budget=3, maximize={"a": True}, **DESIGN)
    earlier = eval(f"dict({caught.value.__notes__[0].split('again with')[1]})")
    result = optimize(lambda rows: 2.0, budget=1, maximize={"a": True}, **earlier, **DESIGN)
    assert_frame_equal(result.X[:2], caught.value.partial_result.X)
    assert_frame_equal(result.Y, pd.DataFrame({"a": [1.0, np.nan, 2.0]}))


def test_a_journal_goes_on_only_with_the_same_names_labels_and_scales(tmp_path):
    inputs = {"rate": Range(1e-4, 1, log=True), "heat": Range(20, 80, step=10), "solvent": SOLVENTS}
    options = DESIGN | {"journal": tmp_path / "run.jsonl", "maximize": {"yield": True}}
    optimize(outcomes, budget=2, **options)
    resumed = optimize(outcomes, budget=4, **options | {"space": SearchSpace.named(inputs)})
    whole = optimize(outcomes, budget=4, **options | {"journal": None})
    assert_frame_equal(resumed.X.join(resumed.Y), whole.X.join(whole.Y))

    stored = options["journal"].read_bytes()
    others = [
        inputs | {"solvent": SOLVENTS[::-1]},
        inputs | {"rate": Range(-4, 0)},
        {name.upper(): values for name, values in inputs.items()},
    ]
    changes = [{"space": SearchSpace.named(other)} for other in others]
    changes += [{"space": CODED_SPACE}, {"maximize": {"impurity": True}}]
    for change in changes:
        with pytest.raises(InputDataError, match="another space"):
            optimize(outcomes, budget=5, **options | change)
    assert options["journal"].read_bytes() == stored
