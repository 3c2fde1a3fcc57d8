from dataclasses import replace

import pytest
import torch
from torch.testing import assert_close

from benchmarks.regret import stopping
from benchmarks.regret.beyond import common, constraints
from benchmarks.regret.fitted.model import fit_default_model
from benchmarks.regret.harness.runner import run_tasks
from benchmarks.regret.harness.store import Store
from benchmarks.regret.studies import STUDIES
from tests.beyond.models import three_outputs
from tests.zoo import rand


def test_the_batched_model_is_the_default_model_of_each_output():
    X, points = rand(12, 2), rand(5, 2)
    Y = 1e3 * three_outputs(X)  # GPyTorch floors a variance at 1e-10
    batched = common.fit(X, Y).posterior(points)
    for j in range(3):
        single = fit_default_model(X, Y[:, [j]]).posterior(points)
        assert_close(batched.mean[:, [j]], single.mean)
        assert_close(batched.variance[:, [j]], single.variance)


@pytest.mark.parametrize(("function", "published"), [("gramacy2", -0.5998), ("islands2", -0.2532)])
def test_the_constrained_optima_are_the_known_ones(function, published):
    assert constraints._extremes(function)[0] == pytest.approx(published, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "budget"), [("constraints", 1), ("objectives", 1), ("fidelities", 4)]
)
def test_a_short_study_runs_every_method_and_reports(name, budget, tmp_path):
    study = STUDIES[name]
    study = replace(study, problems=[replace(study.problems[0], budget=budget)], seeds=[0, 1])
    store = Store(tmp_path, study)
    run_tasks(study.tasks(), store, jobs=1, scheduler=None)
    regrets = torch.tensor([[run["regret"] for run in runs] for runs in store.results().values()])
    assert regrets.shape == (len(study.methods), 2) and (regrets >= 0).all()
    assert f"Ratio to {study.methods[0].name}" in study.report(study, store.results(), tmp_path)


@pytest.mark.filterwarnings("ignore::botorch.exceptions.InputDataWarning")
def test_a_wide_tolerance_stops_soon_and_rightly():
    record = stopping.run(stopping.Problem(tolerance=1.5), stopping.BELIEFS[0], seed=0)
    assert record["stopped"] and record["within"] and record["claimed"] >= 0.9
    assert record["evaluations"] < stopping.BUDGET / 2
