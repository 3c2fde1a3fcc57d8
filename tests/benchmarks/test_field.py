"""The field study, on problems that need no outside data."""

import os
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.regret.__main__ import ROOT, main
from benchmarks.regret.field import campaign, laboratory, problems
from benchmarks.regret.field.hosts import Optuna
from benchmarks.regret.field.ours import Optimize
from benchmarks.regret.field.problems import STARTING_POINTS, Problem
from benchmarks.regret.field.scores import Scores
from benchmarks.regret.harness.released import RELEASE
from benchmarks.regret.harness.store import Store
from benchmarks.regret.harness.study import Task
from benchmarks.regret.studies import STUDIES

pytestmark = pytest.mark.filterwarnings(
    "ignore::botorch.exceptions.BotorchWarning",
    "ignore::RuntimeWarning",
    "ignore::sklearn.exceptions.ConvergenceWarning",
)


@pytest.fixture
def _two_starting_points(monkeypatch):
    """Lets half of a tiny budget lie beyond the starting points."""
    for module in ("campaign", "scores", "picture"):
        monkeypatch.setattr(f"benchmarks.regret.field.{module}.STARTING_POINTS", 2)


def test_the_two_parts_share_no_problem_and_no_seed():
    tuning, reported = (
        {(p.source, p.arguments) for p in part} for part in (problems.TUNING, problems.REPORTED)
    )
    assert len(tuning | reported) == len(problems.TUNING) + len(problems.REPORTED) >= 24
    assert set(problems.TUNING_SEEDS).isdisjoint(problems.REPORTED_SEEDS)


def test_a_run_has_the_starting_points_and_the_length_of_the_stored_one():
    study, method = STUDIES["field"], Optuna("TPESampler")
    task = Task(study.run, problems.REPORTED[0], method, study.seeds[0], study.protocol)
    stored = Store(ROOT / "benchmarks" / "results", study).read(task.key)
    # Later points depend on the version of Optuna.
    losses = campaign.run(task.problem, method, task.seed)["losses"]
    assert losses[:STARTING_POINTS] == pytest.approx(stored["losses"][:STARTING_POINTS])
    assert len(losses) == len(stored["losses"])


@pytest.mark.usefixtures("_two_starting_points")
def test_optimize_is_told_the_shared_start_and_noise_and_proposes_the_rest(monkeypatch):
    from benchmarks.regret.field import ours

    results, optimize = [], ours.optimize
    monkeypatch.setattr(ours, "optimize", lambda *a, **k: results.append(optimize(*a, **k)))
    problem = Problem("sphere", "bbob", (1, 2), budget=8, q=2, noise=0.5)
    record = campaign.run(problem, Optimize(), 3)
    again = campaign.Campaign(problem, 3)
    again.evaluate(record["trace"][2:])

    assert results[0].X.tolist() == [list(x) for x in again.X]
    assert results[0].Y.flatten().tolist() == again.observed != pytest.approx(record["losses"])
    assert record["best row"][-1] == record["losses"][np.argmin(again.observed)]


def test_a_regret_is_floored_and_a_failure_counts_as_the_worst_starting_point():
    problem = Problem("p", "bbob", (), budget=22)
    start = [9.0, None, *[5.0] * 8]
    record = {"minimum": None, "resolution": 0.25}
    results = {
        ("p", "a"): [record | {"losses": [*start, 4.0, *[3.0] * 11], "recommended": [None, 2.0]}],
        ("p", "b"): [record | {"losses": [*start, None, *[1.0] * 11], "recommended": [5.0, 1.0]}],
    }
    scores = Scores([problem], results)
    assert scores.best("a").tolist() == [[[3.0, 2.0]]]
    assert scores.best("b").tolist() == [[[4.0, 0.25]]]
    assert scores.chosen("a").tolist() == [[[8.0, 1.0]]]


@pytest.mark.usefixtures("_two_starting_points")
def test_a_tiny_study_runs_every_method_on_a_table_and_reports(tmp_path, monkeypatch, capsys):
    rows = [f"{3 * i + j},{a},{j},{10 * i + j}" for i, a in enumerate("abcd") for j in range(3)]
    (tmp_path / "tiny.csv").write_text("\n".join(["entry,ligand,level,yield", *rows]))
    problem = Problem("tiny", "table", ("tiny", 1), budget=6, group=problems.TABLES)
    study = replace(STUDIES["field"], problems=[problem], seeds=range(3))
    # A copy of the sources may have no history to take the release from.
    methods = [method.name for method in study.methods if method.name != RELEASE]
    monkeypatch.setitem(STUDIES, "field", study)
    monkeypatch.setenv(laboratory.FOLDER_VARIABLE, os.devnull)
    part = ["field", "--results", str(tmp_path), "--seeds", "2", "--methods", *methods]
    main(["run", *part, "--jobs", "1", "--campaigns", str(tmp_path)])
    main(["report", *part, "--images", str(tmp_path)])

    printed = capsys.readouterr().out
    assert all(f"| {name} |" in printed for name in [*methods, "Its own best row"])
    assert "**Tables of categories** (1)" in printed and "2 seeds" in printed
    assert (tmp_path / "field.png").read_bytes().startswith(b"\x89PNG")
