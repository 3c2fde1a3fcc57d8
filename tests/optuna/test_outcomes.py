import math
import pickle

import numpy as np
import optuna
import pytest
from botorch.exceptions import InputDataWarning, OptimizationWarning
from optuna.trial import TrialState

from botorch_ovr.optuna import OVRSampler
from botorch_ovr.optuna.history import Record
from botorch_ovr.optuna.outcomes import read_outcomes
from tests.optuna.studies import after_random_trials, bowl, new_study, points

MINIMIZE, MAXIMIZE = optuna.study.StudyDirection.MINIMIZE, optuna.study.StudyDirection.MAXIMIZE


def outcomes(trials, direction=MINIMIZE):
    return read_outcomes([Record(optuna.create_trial(**trial)) for trial in trials], [direction])


@pytest.mark.parametrize("sign", [1, -1])
def test_the_optimum_is_found_in_either_direction(sign):
    study = new_study(6, direction="minimize" if sign == 1 else "maximize")
    study.optimize(lambda trial: sign * bowl(trial), n_trials=14)
    assert abs(study.best_value) < 1e-3


def test_several_objectives_lead_to_the_pareto_set():
    def objective(trial):
        x, y = (trial.suggest_float(name, 0, 1) for name in "xy")
        return x + 4 * (y - 0.6) ** 2, x - 4 * (y - 0.6) ** 2

    study = after_random_trials(objective, 16, directions=["minimize", "maximize"])
    study.optimize(objective, n_trials=4)
    assert np.median([abs(trial.params["y"] - 0.6) for trial in study.trials[16:]]) < 0.05


def test_the_search_stops_at_a_constraint():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        trial.set_constraint("at least", 0.4 - x)
        return x

    study = after_random_trials(objective, 6)
    study.optimize(objective, n_trials=5)
    assert 0.4 <= study.best_value < 0.41


def fail(trial):
    raise MemoryError


def prune(trial):
    raise optuna.TrialPruned


@pytest.mark.parametrize("bad", [fail, prune, lambda trial: math.nan, lambda trial: math.inf])
def test_the_search_keeps_away_from_where_trials_give_nothing(bad):
    """The slope leads into the bad part, where a sampler that ignores such trials would stay."""

    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return bad(trial) if x > 0.6 else (trial.suggest_float("y", 0, 1) - 0.5) ** 2 - x

    study = after_random_trials(objective, 15, catch=MemoryError)
    study.optimize(objective, n_trials=4, catch=MemoryError)
    assert all(trial.params["x"] < 0.7 for trial in study.trials[15:])


def pickled_sampler(**options):
    return pickle.loads(pickle.dumps(OVRSampler(seed=0, **options)))


@pytest.mark.parametrize("learn", [True, False])
def test_only_without_learn_failures_the_search_returns_to_where_trials_failed(learn):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return math.nan if x > 0.6 and trial.number < 15 else -x

    study = after_random_trials(objective, 15)
    study.sampler = pickled_sampler(learn_failures=learn)
    study.optimize(objective, n_trials=4)
    assert (study.best_value > -0.8) == learn


def diverging(trial):
    """Its ranges change the layout from trial to trial."""
    x = trial.suggest_float("x", 0, 1)
    y = trial.suggest_float("y", 0, 1 + x)
    return 1e9 if trial.number in (3, 7, 13) else (x - 0.3) ** 2 + (y - 0.7) ** 2


def test_each_penalty_is_named_once_in_each_study():
    sampler = OVRSampler(seed=0)
    for _ in range(2):
        study = after_random_trials(diverging, 12)
        study.sampler = sampler
        with pytest.warns(InputDataWarning) as caught:
            study.optimize(diverging, n_trials=3)
        named = [str(warning.message).partition(" (such as 1e+09)")[0] for warning in caught]
        assert named == ["The values of trial 3, trial 7", "The values of trial 13"]


def test_the_warning_of_a_penalty_can_be_an_error_and_its_remedy_ends_it():
    study = after_random_trials(diverging, 12)
    with pytest.raises(InputDataWarning, match="detect_penalties=False"):
        study.optimize(diverging, n_trials=1)
    study.sampler = pickled_sampler(detect_penalties=False)
    study.optimize(diverging, n_trials=1)


def test_a_pruned_trial_that_diverged_draws_no_warning():
    def objective(trial):
        trial.report(loss := diverging(trial), 0)
        return prune(trial) if loss == 1e9 else loss

    study = after_random_trials(objective, 12)
    study.optimize(objective, n_trials=1)
    assert study.trials[-1].state == TrialState.COMPLETE


@pytest.mark.parametrize("pruner", [optuna.pruners.MedianPruner, optuna.pruners.HyperbandPruner])
def test_a_study_with_a_pruner_converges_and_repeats_no_point(pruner):
    def objective(trial):
        loss = bowl(trial)
        for step in range(9):
            # Early reports are lower than any final value, and must not be taken for one.
            trial.report(loss - 1 + step / 8, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return loss

    study = new_study(8, pruner=pruner(), study_name="pruned")
    study.optimize(objective, n_trials=18)
    assert study.get_trials(states=[TrialState.PRUNED])
    assert len(set(points(study.trials))) == 18
    assert study.best_value < 5e-3


@pytest.mark.parametrize(("sign", "direction"), [(1, MINIMIZE), (-1, MAXIMIZE)])
def test_a_pruned_trial_gets_the_final_value_of_its_rank_but_never_a_good_one(sign, direction):
    done = [{"value": sign * v, "intermediate_values": {0: sign * 10 * v}} for v in (1, 2, 3)]
    reports = [{0: sign * 25}, {0: sign * 50}, {0: sign * 5}, {0: math.nan}, {7: 1.0}, {}]
    pruned = [{"state": TrialState.PRUNED, "intermediate_values": r} for r in reports]
    Y = outcomes(done + pruned, direction)[0]
    np.testing.assert_allclose(sign * Y[:, 0], [1, 2, 3, 2.5, 5, 2, np.nan, np.nan, np.nan])


def test_an_infinitely_good_value_counts_as_the_best_and_an_infinitely_bad_one_as_failed():
    trials = [{"value": value} for value in (-math.inf, 1, 2, math.inf)]
    np.testing.assert_equal(outcomes(trials)[0][:, 0], [1, 1, 2, np.nan])
    np.testing.assert_equal(outcomes(trials, MAXIMIZE)[0][:, 0], [np.nan, 1, 2, 2])


@pytest.mark.parametrize(
    "values",
    [
        [-2, 0, 3, math.nan, math.inf, -math.inf, None],
        [0, 0, 1],
        [None, 5, None],
        [-1, math.nan],
        [0, math.inf],
    ],
)
def test_the_model_sees_finite_constraints_that_are_met_where_optuna_says_so(values):
    attributes = [{} if value is None else {"constraints": [value]} for value in values]
    Y, aims = outcomes([{"value": 1, "system_attrs": each} for each in attributes])
    assert np.isfinite(Y).all()
    assert aims.limits == {1: (None, 0)}
    assert (Y[:, 1] <= 0).tolist() == [value is None or value <= 0 for value in values]
    assert (Y[:, 1] < 0).any()


def test_a_model_that_cannot_be_fitted_gives_a_random_trial_and_a_warning_with_the_cause():
    study = after_random_trials(lambda trial: -1e200 * bowl(trial), 4)
    with pytest.warns(OptimizationWarning, match="random.*best outcome is beyond"):
        study.optimize(bowl, n_trials=2)
    assert len(set(points(study.trials))) == 6


def test_a_study_of_nothing_but_failures_warns_and_goes_on():
    study = after_random_trials(lambda trial: bowl(trial) * math.inf, 4)
    with pytest.warns(OptimizationWarning, match="no trial has completed"):
        study.optimize(bowl, n_trials=1)
    study.optimize(bowl, n_trials=3)
    assert len(set(points(study.trials))) == 8
