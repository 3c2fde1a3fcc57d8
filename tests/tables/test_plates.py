"""First plans that try all labels, and batches that share the value of an input."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
import torch
from botorch.exceptions import OptimizationWarning
from botorch.models import SingleTaskGP

from botorch_ovr import OVR, Range, SearchSpace, optimize, suggest
from botorch_ovr._seeding import seeded
from botorch_ovr.search.plate import propose_plate
from botorch_ovr.space.search_space import region_of
from tests.tables.book import SPACE, lab_book, outcomes

LABELS = {"ligand": list("abcdefghijkl"), "base": list("wxyz"), "heat": [90, 105, 120]}
GRID = pd.DataFrame(itertools.product(*LABELS.values()), columns=list(LABELS))
SPACES = {
    "listed": SearchSpace.from_table(GRID),
    "mixed": SearchSpace.named(LABELS | {"time": Range(0, 1)}),
    "forbidden": SearchSpace.named(LABELS | {"time": Range(0, 1)}).without(
        {"base": "w", "time": Range(0.3, 1)}, {"ligand": "a", "base": "x"}
    ),
}


def unevenness(plan):
    counts = [plan[name].value_counts().reindex(v, fill_value=0) for name, v in LABELS.items()]
    return max(each.max() - each.min() for each in counts)


@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
def test_a_first_plan_tries_labels_equally_often(space):
    for seed, size in enumerate([3, 8, 12, 25, 48]):
        for plan in space.sample(size, seed=seed), suggest([], [], space=space, q=size, seed=seed):
            assert unevenness(plan) <= 1 and space.contains(plan).all()
            assert len(plan.drop_duplicates()) == size


def test_a_design_that_is_run_in_pieces_is_as_even():
    options = {"budget": 12, "num_initial": 12, "seed": 0, "progress": False}
    assert unevenness(optimize(lambda rows: [0.0], space=SPACES["mixed"], **options).X) == 0


def test_the_shared_value_is_that_of_the_best_whole_batch():
    # One oven has the best single point, and else only copies of it.
    wells = [[0, 0.2], [0, 0.2001], [0, 0.2002], [0.001, 0.23], [0.001, 0.53], [0.001, 0.83]]
    choices, X = torch.tensor(wells).double(), torch.tensor([[0.0, 0.0], [0.0, 1.0]]).double()
    model, space = SingleTaskGP(X, X[:, 1:]), SearchSpace(choices=choices)
    model.covar_module.lengthscale = 0.1
    acquisition = OVR(model, optimal_inputs=[[0, 0.2], [0, 0.2], [0, 0.5], [0, 0.8]])
    with seeded(0):
        plan = acquisition.prepare_search(region_of(space))
        plate = propose_plate(acquisition, plan, 3, [0], tried=X, avoid=X, distinct=True)
    best = choices.view(2, 3, 2)[acquisition(choices.view(2, 3, 2)).argmax()]
    assert acquisition(choices.unsqueeze(1)).argmax() < 3 and best[0, 0] > 0
    assert sorted(plate.tolist()) == best.tolist() and acquisition.X_pending is None


def test_a_plate_goes_where_the_outcome_is_good():
    book = lab_book(20)
    plate = suggest(book, book["yield"], space=SPACE, q=4, shared=["rate", "Solvent"], seed=0)
    assert plate.rate.nunique() == 1 and 1e-3 < plate.rate[0] < 1e-2
    assert set(plate.solvent) == {"ethanol"} and plate.heat.nunique() == 4


def test_the_second_plate_moves_what_the_first_could_not_vary():
    space = SearchSpace.named({"dose": range(9), "heat": Range(0, 100, step=5), "oven": ["a", "b"]})
    book = pd.DataFrame({"dose": [0, 2, 6, 8], "heat": 50, "oven": "a"})
    y = -((book.dose - 4.0) ** 2)
    plate = suggest(book, list(y), space=space, q=2, shared=["heat", "oven"], seed=0)
    assert (abs(plate.heat - 50) > 30).all() and set(plate.oven) == {"b"}


def test_a_plate_is_filled_if_any_value_has_room():
    book = GRID[(GRID.heat == 120) & (GRID.ligand != "a") | (GRID.index % 13 == 0)]
    options = {"space": SPACES["listed"], "shared": "heat", "seed": 0}
    plate = suggest(book, list(book.heat), q=6, **options)
    assert len(plate) == 6 and plate.heat.nunique() == 1 and plate.merge(book).empty
    with pytest.warns(OptimizationWarning, match="only 48 .* agree in the shared"):
        assert suggest([], [], q=50, **options).heat.nunique() == 1


def test_repeats_that_fill_a_plate_share_its_value():
    space = SearchSpace(discrete_dims={0: [0, 1], 1: [0, 1]})
    plate = suggest([[0, 0], [1, 1]], [0, 1], space=space, q=4, shared=[0], train_Yvar=0.1, seed=0)
    assert len(plate) == 4 and len(plate[:, 0].unique()) == 1


@pytest.mark.parametrize("workers", [0, 3])
def test_each_batch_of_a_run_is_one_plate(workers):
    space = SPACE.within({"rate": [0.001, 0.01, 0.1]})
    with ThreadPoolExecutor(3) as pool:
        result = optimize(
            lambda rows: outcomes(rows)["yield"],
            space=space,
            budget=11,
            q=3,
            shared=["solvent"],
            num_initial=7,
            executor=pool if workers else None,
            seed=0,
            progress=False,
        )
    plates = result.X.groupby(result.X.index // 3).solvent
    assert len(result.X) == 11 and (plates.nunique() == 1).all()
    assert plates.first()[:3].nunique() == 3
