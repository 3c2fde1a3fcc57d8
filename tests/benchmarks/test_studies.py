"""The studies from the command line to their figures, shrunk to a few steps."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats
from scipy.optimize import differential_evolution

from benchmarks.regret.__main__ import ROOT, main
from benchmarks.regret.fitted import loop, through_ax, variants
from benchmarks.regret.fitted.opponents import QLogNEI, unit_cube
from benchmarks.regret.fitted.problems import EDGES, Problem
from benchmarks.regret.functions import FUNCTIONS, sobol
from benchmarks.regret.harness.runner import run_tasks
from benchmarks.regret.harness.store import Store
from benchmarks.regret.paper.cube import CubeProblem
from benchmarks.regret.paper.emulators import fit_emulator
from benchmarks.regret.paper.grid import GridProblem
from benchmarks.regret.reporting.statistics import paired_ratio
from benchmarks.regret.studies import STUDIES
from botorch_ovr import suggest

TINY = {
    "grid": GridProblem("se", 1.0, iterations=5, dim=2, side=4),
    "cube": CubeProblem("branin2", iterations=5),
    "reported": Problem("branin2", noise=0.1, q=2, budget=2),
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


@pytest.mark.parametrize("name", STUDIES)
def test_the_stored_results_are_those_of_the_present_settings(name):
    study = STUDIES[name]
    assert set(Store(ROOT / "benchmarks" / "results", study).packed) == {
        task.key for task in study.tasks()
    }


def test_the_methods_of_a_seed_share_the_design_and_the_noise():
    problem = Problem("branin2", noise=0.1, q=1, budget=1)
    traces = [loop.run(problem, method, 3)["trace"] for method in (QLogNEI(), variants.DEFAULTS)]
    X, Y = (torch.tensor([trace[key] for trace in traces], dtype=torch.double) for key in "XY")
    noise = Y - FUNCTIONS["branin2"](X.flatten(0, 1)).view(2, -1)
    assert torch.equal(X[0, :-1], X[1, :-1]) and not torch.equal(X[0, -1], X[1, -1])
    assert noise.abs().min() > 0
    torch.testing.assert_close(noise[0], noise[1])


def test_the_strategies_of_ax_share_the_design_and_then_differ(tmp_path):
    study = replace(STUDIES["ax"], problems=[Problem("branin2", 0.1, q=1, budget=0)], seeds=[0, 1])
    store = Store(tmp_path, study)
    run_tasks(study.tasks(), store, jobs=1, scheduler=None)
    theirs, ours = (records[0]["trace"] for records in store.results().values())
    assert len(ours) == 6 and ours[:5] == theirs[:5] and ours[5] != theirs[5]
    assert through_ax.OURS.name in study.report(study, store.results(), tmp_path)


def test_the_row_of_the_defaults_proposes_what_plain_suggest_does():
    X = sobol(12, 3, seed=0)
    Y = FUNCTIONS["hartmann3"](X)[:, None]
    torch.manual_seed(0)
    expected = suggest(X, Y, unit_cube(X))
    torch.manual_seed(0)
    torch.testing.assert_close(variants.DEFAULTS.propose(X, Y, 1), expected, rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    "name",
    ["branin2", "camel2", "hartmann3", "hartmann4", "styblinski3", *(p.function for p in EDGES)],
)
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
