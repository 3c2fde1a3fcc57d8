from dataclasses import replace

import optuna
import pytest

from benchmarks.regret import dependent

OPTIMA = {
    "shares": {"a": 1 / 15, "b": 1 / 3, "c": 3 / 5 - 1e-12},
    "ordered": {"a": 0.114614, "b": 0.555649, "c": 0.852547},
    "network": {"layers": 5, "units": 51, "rate": 0.002},
}


@pytest.mark.parametrize("name", dependent.OBJECTIVES)
def test_the_least_value_of_each_problem_is_zero(name):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.enqueue_trial(OPTIMA[name])
    study.optimize(dependent.OBJECTIVES[name], n_trials=300)
    assert study.best_trial.number == 0 and abs(study.best_value) < 1e-5


def test_a_short_study_runs_every_sampler_and_reports(tmp_path):
    problem = dependent.Problem("network", budget=3)
    study = replace(dependent.STUDY, problems=[problem], seeds=[0, 1])
    results = {
        (problem.name, method.name): [dependent.run(problem, method, seed) for seed in study.seeds]
        for method in study.methods
    }
    assert "Ratio to TPESampler | Ratio to GPSampler" in study.report(study, results, tmp_path)
