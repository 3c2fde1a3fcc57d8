"""Sheets as they are kept: rows without a result, and numbers in mixed units."""

import itertools

import pandas as pd
import pytest
from botorch.exceptions import InputDataError, InputDataWarning, OptimizationWarning

from botorch_ovr import Range, SearchSpace, best_points, fit_gp, optimize, suggest
from botorch_ovr.calls.problem import read_problem
from botorch_ovr.posterior.latent_gp import LatentGP
from tests.tables.book import SPACE, lab_book

GRID = pd.DataFrame(itertools.product("ABCDE", [20, 40, 60, 80]), columns=["ligand", "heat"])
LISTED = SearchSpace.from_table(GRID)
DONE = {0: 10.0, 6: 42.0, 11: 55.0, 17: 31.0}


def sheet(rest, **cells):
    results = DONE | {int(row[1:]): word for row, word in cells.items()}
    return GRID.assign(y=[results.get(row, rest) for row in GRID.index])


def plan(book, space=LISTED, **options):
    return suggest(book, book["y"], space=space, q=2, seed=0, **options)


@pytest.mark.parametrize("word", ["PENDING", "not run", " Not yet  run"])
def test_unrun_rows_of_a_list_of_candidates_change_nothing(word):
    assert plan(sheet(word)).equals(plan(sheet(word).loc[list(DONE)]))


def test_failed_and_running_rows_are_what_empty_cells_and_pending_points_are():
    marked = sheet("PENDING", r12="running", r10="Failed")
    by_hand = sheet(None).loc[sorted([*DONE, 10])]
    assert plan(marked).equals(plan(by_hand, X_pending=GRID.loc[[12]]))
    assert plan(marked).equals(plan(marked, X_pending=GRID.loc[[12]]))


def test_a_few_pending_rows_of_a_lab_book_are_running():
    book = sheet("pending").loc[[*DONE, 10, 12]]
    assert plan(book).equals(plan(book[:4], X_pending=book[4:]))


def test_a_row_with_any_number_is_kept_with_its_label():
    book = GRID[5:8].assign(y=[1, "running", "not run"], z=["pending", "not run", "not run"])
    problem = read_problem(book, book, {"y": 0.1}, None, LISTED, {"y": True, "z": True})
    assert problem.data.labels == ("row 5",) and len(problem.running) == 2


def priced(rest, **cells):
    """The cost of every candidate is known before it is run."""
    return sheet(rest, **cells).assign(cost=GRID["heat"] / 10 + GRID.index % 3)


AFFORDABLE = {"space": LISTED, "maximize": {"y": True}, "limits": {"cost": (None, 9.5)}}


@pytest.mark.parametrize("maximize", [{"y": True}, {"cost": False, "y": True}])
@pytest.mark.parametrize("word", ["not run", "pending"])
def test_a_known_cost_does_not_make_a_candidate_an_experiment(word, maximize):
    book = priced(word, r12="running")
    rest = suggest(book, book, q=15, seed=0, **AFFORDABLE | {"maximize": maximize})
    assert sorted(rest.merge(GRID.reset_index())["index"]) == sorted({*GRID.index} - {*DONE, 12})


def test_unrun_rows_with_a_cost_are_neither_failures_nor_incumbents():
    book = priced(50.0, r1="not run", r2="not run", r3="not run", r5="not run", r7="not run")
    book.loc[0, "y"] = "not run"
    model = fit_gp(book, book, space=LISTED, maximize={"y": True, "cost": False})
    gp, X = LatentGP(model), read_problem(book, book["y"], None, None, LISTED, True).data.X
    assert not gp.successes
    assert gp.has_no_result(gp.train_X).sum() == 6 and not gp.has_no_result(X).any()


def test_a_recipe_that_failed_is_not_recommended_for_having_a_cost():
    book = priced(0.0).assign(y=lambda book: (90 - (book["heat"] - 55) ** 2 / 20).astype(object))
    book["y"] += 5 * (book["ligand"] == "C")
    assert list(best_points(book, book, **AFFORDABLE).iloc[0]) == ["C", 60]
    book.loc[10, "y"] = "failed"
    assert list(best_points(book, book, **AFFORDABLE).iloc[0]) != ["C", 60]


def test_a_run_says_that_it_leaves_out_unfinished_rows():
    book = priced("not run")
    with pytest.warns(InputDataWarning, match="16 rows of initial_Y are running or not run"):
        result = optimize(print, initial_X=book, initial_Y=book, budget=0, **AFFORDABLE)
    assert len(result.X) == len(DONE)


def test_unrun_rows_that_are_left_empty_are_said_to_count_as_failed():
    with (
        pytest.warns(InputDataWarning, match="16 of the 20 rows .* count as failed"),
        pytest.raises(InputDataError, match=r"16 count as failed.*'not run'"),
    ):
        plan(sheet(None))


def test_no_advice_turns_a_result_into_a_failure():
    with pytest.raises(InputDataError, match=r"row 1 .*'failed', 'running' or 'not run'") as caught:
        plan(sheet("not run", r1="≥90%"))
    assert "empty" not in str(caught.value)


@pytest.mark.parametrize(
    ("aims", "scale", "meant"),
    [
        ({"maximize": {"yield": True}, "limits": {"impurity": (None, 50)}}, 1, 0.5),
        ({"maximize": {"yield": True}, "limits": {"impurity": (0.5, None)}}, 100, 50),
        ({"targets": {"impurity": 0.5}}, 1000, 500),
    ],
)
def test_a_limit_or_target_in_other_units_draws_a_warning(aims, scale, meant):
    book = lab_book().assign(impurity=lambda book: scale * book.impurity)
    with pytest.warns(InputDataWarning, match=f"'impurity'.* {meant} may be meant"):
        optimize(print, space=SPACE, initial_X=book, initial_Y=book, budget=0, **aims)


def test_the_probability_that_a_warning_names_can_be_lowered():
    book = pd.DataFrame({"heat": [20, 40, 60, 80], "y": [10, 35, 62, 70], "ee": [70, 66, 61, 50]})
    options = {"space": SearchSpace.named({"heat": Range(20, 80)}), "maximize": {"y": True}}
    options["limits"] = {"ee": (70, None)}
    with pytest.warns(OptimizationWarning, match="feasible_probability"):
        best_points(book, book, **options)
    options["feasible_probability"] = 0.05
    result = optimize(print, initial_X=book, initial_Y=book, budget=0, **options)
    assert result.best_x.equals(best_points(book, book, **options))


@pytest.mark.parametrize(
    ("part", "count", "least"),
    [
        (Range(0, 100), "count(A, B, C, D) >= 3", 1),
        (Range(0, 100), "2 < count(A, B, C, D) <= 3", 1),
        (Range(0, 100, step=5), "count(A, B, C, D) >= 3", 5),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_an_ingredient_that_counts_is_more_than_a_trace(part, count, least, seed):
    space = SearchSpace.named(dict.fromkeys("ABCD", part), ["A + B + C + D == 100", count])
    book = space.sample(14, seed=seed)
    best = best_points(book, book.A - 0.5 * book.C - book.D, space=space)
    assert list(best.iloc[0]) == pytest.approx([100 - 2 * least, least, least, 0], abs=0.01)
    assert space.contains(best).all()
    assert not space.contains({"A": 99.8, "B": 0.1, "C": 0.1, "D": 0}).any()
