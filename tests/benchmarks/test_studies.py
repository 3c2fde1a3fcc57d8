"""The studies from the command line to their figures, shrunk to a few steps."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats
from scipy.optimize import differential_evolution

from benchmarks.regret import hartmann6, stopping
from benchmarks.regret.__main__ import ROOT, main
from benchmarks.regret.functions import FUNCTIONS, sobol
from benchmarks.regret.harness.store import Store
from benchmarks.regret.paper.cube import CubeProblem
from benchmarks.regret.paper.emulators import fit_emulator
from benchmarks.regret.paper.grid import GridProblem
from benchmarks.regret.reporting.statistics import paired_ratio
from benchmarks.regret.studies import STUDIES

TINY = {
    "grid": GridProblem("se", 1.0, iterations=5, dim=2, side=4),
    "cube": CubeProblem("branin2", iterations=5),
}


@pytest.mark.parametrize("name", TINY)
def test_a_tiny_study_runs_and_reports(name, tmp_path, monkeypatch, capsys):
    study = replace(STUDIES[name], problems=[TINY[name]], seeds=range(2))
    monkeypatch.setitem(STUDIES, name, study)
    where = [name, "--results", str(tmp_path)]
    with pytest.raises(SystemExit):
        main(["report", *where])
    main(["run", *where, "--jobs", "1"])
    main(["report", *where, "--images", str(tmp_path)])

    printed = capsys.readouterr().out
    assert all(method.name in printed for method in study.methods)
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    for records in Store(tmp_path, study).results().values():
        assert all(len(record["regret"]) == 2 and min(record["regret"]) >= 0 for record in records)


# The tuning part is for whoever changes a setting, and no page reports it.
@pytest.mark.parametrize("name", [name for name in STUDIES if name != "field-tuning"])
def test_the_stored_results_are_those_of_the_present_settings(name):
    study = STUDIES[name]
    assert set(Store(ROOT / "benchmarks" / "results", study).packed) == {
        task.key for task in study.tasks()
    }


def test_a_short_study_of_fidelities_runs_every_method_and_reports(tmp_path, monkeypatch, capsys):
    study = STUDIES["fidelities"]
    study = replace(study, problems=[replace(study.problems[0], budget=4)], seeds=[0, 1])
    monkeypatch.setitem(STUDIES, study.name, study)
    monkeypatch.setattr("benchmarks.regret.fidelities.MOST_EVALUATIONS", 24)
    main(["run", study.name, "--results", str(tmp_path), "--jobs", "1"])
    main(["report", study.name, "--results", str(tmp_path), "--images", str(tmp_path)])
    assert "1 in 100" in capsys.readouterr().out
    runs = [run for runs in Store(tmp_path, study).results().values() for run in runs]
    assert len(runs) == 8 and all(run["regret"] >= 0 for run in runs)


@pytest.mark.filterwarnings("ignore::botorch.exceptions.InputDataWarning")
def test_a_wide_tolerance_stops_soon_and_rightly():
    record = stopping.run(stopping.Problem(tolerance=1.5), stopping.PRIORS[0], seed=0)
    assert record["stopped"] and record["within"] and record["claimed"] >= 0.9
    assert record["evaluations"] < stopping.BUDGET / 2


def test_the_two_deepest_basins_of_hartmann6_are_told_apart():
    best = np.array([0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573])
    second = np.array([0.40465, 0.88244, 0.84610, 0.57399, 0.13893, 0.03850])
    for shift in np.random.default_rng(0).uniform(-0.15, 0.15, size=(3, 6)):
        assert hartmann6.in_best_basin((best + shift).clip(0, 1))
        assert not hartmann6.in_best_basin((second + shift).clip(0, 1))


def test_a_short_study_of_hartmann6_counts_the_runs_of_each_method(tmp_path):
    problem, study = hartmann6.Problem(budget=3), replace(hartmann6.STUDY, seeds=[0])
    results = {(problem.name, m.name): [hartmann6.run(problem, m, 0)] for m in study.methods}
    assert study.report(study, results, tmp_path).count(" of 1 |") == 2


@pytest.mark.parametrize("name", ["branin2", "hartmann3", "hartmann4"])
def test_the_stated_maximum_is_what_a_global_search_finds(name):
    f = FUNCTIONS[name]
    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 1e-9}
    found = differential_evolution(
        lambda X: -f(torch.from_numpy(X.T)).numpy(), [(0, 1)] * f.dim, popsize=40, seed=0, **options
    )
    assert -found.fun == pytest.approx(f.maximum, abs=2e-6)


def test_an_emulator_finds_the_optimum_of_its_measurements():
    X = sobol(64, 2, seed=0)
    f = fit_emulator(X, 1 + 4 * (X - 0.4).square().sum(-1), maximize=False, epochs=400)
    assert f.maximum == pytest.approx(-1, abs=0.05)
    assert f.maximum >= f(sobol(1024, 2, seed=1)).max()


def test_the_ratio_has_the_interval_of_a_paired_t_test_on_floored_logs():
    ours, theirs = np.random.default_rng(0).lognormal(size=(2, 3, 10))
    logs = [np.log(values.clip(0.5)).mean(0) for values in (ours, theirs)]
    expected = np.exp(stats.ttest_rel(*logs).confidence_interval())
    assert paired_ratio(ours, theirs, 0.5)[1:] == pytest.approx(tuple(expected))
