import pickle
import random

import numpy as np
import optuna
import pytest
import torch
from botorch.exceptions import InputDataError

from botorch_ovr.optuna import OVRSampler
from tests.optuna.studies import bowl, new_study, points


@pytest.fixture(scope="module")
def reference():
    study = new_study()
    study.optimize(bowl, n_trials=7)
    return points(study.trials)


def test_a_pickled_study_goes_on_as_if_it_had_never_stopped(reference):
    study = new_study()
    study.optimize(bowl, n_trials=5)
    study = pickle.loads(pickle.dumps(study))
    study.optimize(bowl, n_trials=2)
    assert points(study.trials) == reference


def test_a_new_sampler_goes_on_with_a_stored_study_as_if_it_had_never_stopped(reference, tmp_path):
    options = {"storage": f"sqlite:///{tmp_path}/s.db", "study_name": "s", "load_if_exists": True}
    for count in (2, 3, 2):
        study = new_study(**options)
        study.optimize(bowl, n_trials=count)
    assert points(study.trials) == reference


def test_the_callers_torch_state_changes_nothing(reference):
    study = new_study()
    with torch.inference_mode(), torch.autocast("cpu"), torch.device("meta"):
        study.optimize(bowl, n_trials=6)
    assert points(study.trials) == reference[:6]


def test_global_random_states_are_left_alone():
    def states():
        return pickle.dumps(
            (random.getstate(), np.random.get_state(), torch.get_rng_state().numpy())
        )

    before = states()
    study = new_study(seed=None)
    study.sampler.reseed_rng()
    study.optimize(bowl, n_trials=5)
    assert states() == before


def test_another_seed_no_seed_and_reseeding_each_give_another_study(reference):
    studies = [new_study(seed=seed) for seed in (0, 1, None, None)]
    studies[0].sampler.reseed_rng()
    for study in studies:
        study.optimize(bowl, n_trials=1)
    assert len({reference[0], *(points(study.trials)[0] for study in studies)}) == 5


def test_one_sampler_serves_two_studies_in_turn(reference):
    sampler = OVRSampler(seed=0, n_startup_trials=4)
    first, second = (optuna.create_study(sampler=sampler) for _ in range(2))
    for _ in range(5):
        first.optimize(bowl, n_trials=1)
        second.optimize(lambda trial: trial.suggest_int("x", 0, 9), n_trials=1)
    assert points(first.trials) == reference[:5]
    assert len(set(points(second.trials))) == 5


def test_a_sampler_pickled_before_it_had_its_later_options_goes_on(reference):
    sampler = OVRSampler.__new__(OVRSampler)
    sampler.__setstate__({"_n_startup_trials": 4, "_seed": 0, "_design_seed": 0})
    study = optuna.create_study(sampler=sampler)
    study.optimize(bowl, n_trials=5)
    assert points(study.trials) == reference[:5]


def at_least(trial):
    return [0.4 - trial.params["x"]]


def test_constraints_func_acts_as_set_constraint_does_also_after_pickling():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if trial.study is plain:
            trial.set_constraint("0", 0.4 - x)
        return x if trial.number != 1 else float("nan")

    sampler = OVRSampler(seed=0, n_startup_trials=4, constraints_func=at_least)
    plain, study = new_study(), optuna.create_study(sampler=pickle.loads(pickle.dumps(sampler)))
    for each in (plain, study):
        each.optimize(objective, n_trials=6)
    assert points(study.trials) == points(plain.trials)
    assert study.best_trial.constraints == {"0": 0.4 - study.best_value}
    assert study.best_value >= 0.4 and not study.trials[1].constraints


@pytest.mark.parametrize(
    "options",
    [
        {"seed": -1},
        {"seed": 0.5},
        {"n_startup_trials": -1},
        {"constraints_func": [0.0]},
        {"learn_failures": "no"},
        {"detect_penalties": None},
    ],
)
def test_a_bad_argument_is_named(options):
    with pytest.raises(InputDataError, match=next(iter(options))):
        OVRSampler(**options)
