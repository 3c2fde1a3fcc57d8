from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import differential_evolution

from benchmarks.regret.engineering import campaign
from benchmarks.regret.engineering.problems import REPORTED, STARTING_POINTS, TUNING, WITH_AX
from benchmarks.regret.studies import STUDIES

PROBLEMS = {problem.name: problem for problem in (*TUNING, *WITH_AX, *REPORTED)}


@pytest.mark.parametrize("name", [name for name, p in PROBLEMS.items() if p.objectives == 1])
def test_the_best_feasible_value_is_what_a_global_search_finds(name):
    problem = PROBLEMS[name]

    def penalised(X):
        Y = problem.outcomes(X.T.copy())
        violation = np.log1p(Y[:, 1:].clip(0)).sum(1)
        return np.where(violation > 0, problem.best * (1e3 + 1e3 * violation), Y[:, 0])

    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 1e-6}
    found = differential_evolution(penalised, [(0, 1)] * problem.dim, popsize=30, seed=0, **options)
    assert found.fun == pytest.approx(problem.best, rel=1e-4)


def test_the_missing_hypervolume_is_the_area_that_no_point_dominates():
    problem = PROBLEMS["ConstrainedBraninCurrin"]  # its reference point is (80, 12)
    points = np.array([[10.0, 10.0], [40.0, 4.0], [50.0, 5.0], [90.0, 0.0]])
    assert problem.regret(points) == pytest.approx(1 - (30 * 2 + 40 * 8) / problem.best)


def test_a_run_with_no_feasible_point_scores_as_the_worst_feasible_one():
    nothing = np.array([])
    assert PROBLEMS["ConstrainedGramacy"].regret(nothing) == pytest.approx(
        3**0.5 / 0.599788 - 1, rel=1e-5
    )
    assert PROBLEMS["DiscBrake"].regret(nothing) == 1


@pytest.mark.filterwarnings("ignore:Encountered a `MultiObjective` without objective thresholds")
@pytest.mark.filterwarnings("ignore:To copy construct from a tensor")
@pytest.mark.filterwarnings("ignore::botorch.exceptions.BotorchWarning", "ignore::RuntimeWarning")
def test_every_method_goes_on_from_the_same_start_and_is_reported(tmp_path):
    problem = replace(PROBLEMS["ConstrainedBraninCurrin"], budget=STARTING_POINTS + 1)
    study = replace(STUDIES["engineering"], problems=[problem], seeds=[0, 0])
    records = [campaign.run(problem, method, 0) for method in study.methods]
    X = np.array([record["trace"] for record in records])
    assert (X[:, :-1] == X[0, :-1]).all() and len(np.unique(X[:, -1], axis=0)) == len(records)

    inside = ((15 * X[0] - [7.5, 7.5]) ** 2).sum(-1) <= 50
    assert [row is not None for row in records[0]["feasible"]] == inside.tolist()
    results = {(problem.name, m.name): [r, r] for m, r in zip(study.methods, records, strict=True)}
    assert "Ratio to Ax" in study.report(study, results, tmp_path)
