"""Parts of a named space, held against the same selections made with pandas."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from botorch.exceptions import InputDataError

from botorch_ovr import Range, SearchSpace, best_points, fit_gp, optimize, recommend, suggest
from tests.tables.book import SPACE, lab_book, outcomes

LEVELS = {"ligand": ["X", "S", "P"], "base": ["K", "Cs"], "heat": [20, 40, 60, 80, 100]}
GRID = pd.DataFrame(itertools.product(*LEVELS.values()), columns=list(LEVELS))
FINITE = {
    "lists": SearchSpace.named(LEVELS),
    "steps": SearchSpace.named(LEVELS | {"heat": Range(20, 100, step=20)}),
    "table": SearchSpace.from_table(GRID),
}


def rows(table):
    return set(table.itertuples(index=False))


@pytest.mark.parametrize("space", FINITE.values(), ids=FINITE)
def test_a_part_holds_just_the_selected_rows(space):
    part = space.within({"ligand": ["x ", "P"], "heat": Range(30, 100)}).without(
        {"ligand": "X", "heat": Range(78, 200)}, {"base": "K", "heat": [40, "60"]}, {"base": []}
    )
    wanted = GRID.eval(
        "ligand != 'S' and heat >= 30 and not (ligand == 'X' and heat >= 78)"
        " and not (base == 'K' and heat <= 60)"
    )
    part = pickle.loads(pickle.dumps(part))
    assert list(part.contains(GRID)) == list(wanted)
    assert rows(part.sample(30, seed=0)) == rows(GRID[wanted])
    assert space.contains(GRID).all()


@pytest.mark.parametrize(
    "heat", [Range(20, 100), Range(20, 100, log=True), Range(20, 100, step=0.001)], ids=str
)
def test_the_best_row_stops_at_the_edge_of_a_forbidden_combination(heat):
    space = SearchSpace.named({"solvent": ["water", "ethanol"], "heat": heat})
    safe = space.without({"solvent": "ethanol", "heat": Range(78, 100)})
    book = space.sample(14, seed=0)
    y = book.heat + 60 * (book.solvent == "ethanol")
    best, plan = best_points(book, y, space=safe), suggest(book, y, space=safe, q=3, seed=0)
    assert best.solvent[0] == "ethanol" and 77.9 < best.heat[0] < 78
    found = pd.concat([best, plan, safe.sample(200, seed=0)])
    assert not ((found.solvent == "ethanol") & (found.heat >= 78)).any()
    assert safe.contains(found).all() and (found.heat > 78).any()


def test_a_part_of_a_mixture_is_still_a_mixture():
    space = SearchSpace.named(
        {name: Range(0, 100) for name in "ABCD"}, ["A + B + C + D == 100", "count(B, C, D) <= 2"]
    )
    part = space.within({"A": 30, "B": Range(0, 50)}).without({"C": Range(60, 100)})
    book = space.sample(10, seed=0)
    plan = pd.concat(
        [suggest(book, book.C.rename("y"), space=part, seed=0), part.sample(20, seed=0)]
    )
    np.testing.assert_allclose(plan.sum(axis=1), 100, atol=1e-3)
    assert (plan.A == 30).all() and (plan.B <= 50).all() and (plan.C < 60).all()
    assert ((plan > 0).sum(axis=1) <= 3).all() and part.contains(plan).all()


def test_a_given_value_comes_back_as_it_was_written():
    for rates in ([0.3], [0.007, 0.02, 0.9]):
        assert set(SPACE.within({"rate": rates}).sample(9, seed=0).rate) == set(rates)


def test_the_model_of_a_part_is_that_of_the_whole():
    book, part = lab_book(), SPACE.within({"solvent": "water", "rate": Range(0.9, 1), "heat": 20})
    whole, own = (fit_gp(book, book["yield"], space=space) for space in (SPACE, part))
    X = torch.tensor([[-2.0, 50, 1], [-0.01, 20, 0]], dtype=torch.float64)
    assert torch.equal(whole.posterior(X).mean, own.posterior(X).mean)
    assert part.contains(recommend(whole, space=part)).all()


def test_rows_far_outside_a_part_draw_no_warning():
    space = SearchSpace.named({"x": Range(0, 100), "z": Range(0, 1)})
    book = space.within({"x": Range(2, 10)}).sample(6, seed=0)
    assert suggest(book, list(book.z), space=space.within({"x": Range(99, 100)})).x[0] >= 99


def test_a_run_stays_in_its_part_and_its_journal_knows_which(tmp_path):
    def run(heat):
        part = SPACE.without({"solvent": "ethanol", "heat": Range(heat, 80)})
        options = {"budget": 7, "journal": tmp_path / "run", "seed": 0, "progress": False}
        return part, optimize(lambda rows: outcomes(rows)["yield"], space=part, **options)

    part, result = run(50)
    assert part.contains(pd.concat([result.X, result.best_x])).all()
    assert run(50)[1].X.equals(result.X)
    with pytest.raises(InputDataError, match="ruled-out rows"):
        run(60)


@pytest.mark.parametrize(
    ("call", "selection", "message"),
    [
        ("within", {"solvnt": "water"}, "within names 'solvnt', which is no input"),
        ("within", {"heat": 20, "Heat": 30}, "names 'heat' twice"),
        ("without", {"solvent": ["water", "oil"]}, "for 'solvent', .* no value 'oil'"),
        ("within", {"heat": 25}, "no value 25: it takes 20 to 80 in steps of 10"),
        ("within", {"rate": 2}, "no value 2"),
        ("within", {"rate": float("nan")}, "no value nan"),
        ("without", {"heat": Range(293, 353)}, "for 'heat', which holds none"),
        ("within", {"rate": Range(-1, 0)}, "for 'rate', which holds none"),
        ("within", {"heat": (20, 60)}, "Pass one Range"),
        ("within", {"solvent": Range(0, 1)}, "no order"),
        ("within", {"heat": 20, "solvent": [], "rate": 1}, r"nothing .* at \{'solvent': \[\]\}"),
        ("without", {"rate": Range(0, 5)}, r"nothing .* at \{'rate'"),
        ("without", {}, "leaves nothing"),
        ("without", [{"heat": 20}], "given a list"),
    ],
)
def test_a_wrong_selection_is_refused_with_its_entry(call, selection, message):
    with pytest.raises(InputDataError, match=message):
        getattr(SPACE, call)(selection)


def test_the_entry_that_breaks_a_constraint_is_named():
    space = SearchSpace.named({name: Range(0, 100) for name in "ABC"}, ["A + B + C == 100"])
    with pytest.raises(InputDataError, match=r"at \{'B': 60\}"):
        space.within({"A": 50, "B": 60, "C": 0})


def test_an_unknown_label_names_the_way_to_retire_it():
    book = lab_book().assign(solvent="oil")
    with pytest.raises(InputDataError, match=r"unknown label.*space\.without"):
        suggest(book, book["yield"], space=SPACE)
