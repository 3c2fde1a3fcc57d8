"""The studies of calibration, earlier campaigns and fronts, on made-up tables."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

from benchmarks.regret import calibration, earlier
from benchmarks.regret.engineering.laboratory import Front
from benchmarks.regret.field import laboratory, problems

pytestmark = pytest.mark.filterwarnings("ignore::botorch.exceptions.BotorchWarning")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(laboratory.FOLDER_VARIABLE, str(tmp_path))
    rows = [(0, h, a, b, 7 * a + 3 * b + h) for h, a, b in product((91, 92), range(8), range(9))]
    table = pd.DataFrame(rows, columns=["entry", "aryl_halide", "additive", "ligand", "yield"])
    table.to_csv(tmp_path / "aryl_amination.csv", index=False)
    return tmp_path


def test_each_model_is_judged_on_each_design_and_reported(folder, monkeypatch):
    monkeypatch.setattr(calibration, "ROWS", (8, 10))
    monkeypatch.setattr(calibration, "BATCH", 2)
    monkeypatch.setattr(calibration, "in_release", lambda function, *given: function(*given))
    base = problems.Problem("made-up", "amination", (91,), group=problems.TABLES)
    problem = calibration.Problem(base, 0.3, limited=False)
    checks = calibration.run(problem, calibration.Models(), 0)["checks"]
    assert len({(check["design"], check["rows"], check["model"]) for check in checks}) == 9
    study = replace(calibration.STUDY, problems=[problem])
    results = {(problem.name, "all"): [{"checks": checks}]}
    assert "| A closed loop |" in study.report(study, results, folder)


def test_the_same_table_as_an_earlier_campaign_lowers_the_regret(folder, monkeypatch):
    monkeypatch.setattr(earlier, "BUDGET", earlier.START + 2)
    problem = earlier.Problem("amination", 91, 92)
    alone, related = (
        sum(earlier.run(problem, rows, seed)["regret"] for seed in range(3))
        for rows in earlier.METHODS[:2]
    )
    assert related < alone


def test_the_regret_of_a_front_is_the_area_that_it_misses(folder):
    rows = [(0, a, b, c, 50 * b, b + a + c) for a, b, c in product(range(2), range(3), range(2))]
    table = pd.DataFrame(rows, columns=["new_index", "a", "b", "c", "yield", "cost"])
    table.to_csv(folder / "arylation_yield_cost.csv", index=False)
    front = Front("made-up")
    # The front is (0, 0), (50, 1) and (100, 2), and the reference point (-10, 2.2).
    middle = front.outcomes(np.array([[0.0, 1.0, 0.0]]))
    assert front.regret(middle) == pytest.approx(1 - 60 * 1.2 / (10 * 2.2 + 50 * 1.2 + 50 * 0.2))
