import logging
import math

import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from botorch_ovr.optuna import OVRSampler
from tests.optuna.studies import after_random_trials, bowl, new_study, points

KINDS = {
    "plain": FloatDistribution(-1e-9, 3e-9),
    "log": FloatDistribution(3e-7, 0.7, log=True),
    "stepped": FloatDistribution(-10.2, 10.2, step=0.1),
    "finely stepped": FloatDistribution(0.1, 1000.1, step=0.001),
    "integer": IntDistribution(3, 21, step=6),
    "log integer": IntDistribution(1, 300, log=True),
    "huge": IntDistribution(0, 10**15),
    "huge log": IntDistribution(1, 2**40, log=True),
    "mixed": CategoricalDistribution([None, True, 2.5, "a", math.nan]),
}


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_every_proposal_is_the_value_that_the_trial_gets(direction):
    study = new_study(direction=direction)
    for number in range(7):
        trial = study.ask(KINDS | {"single": IntDistribution(2, 2)})
        for name, kind in KINDS.items() if number else ():
            assert trial.params[name] is trial.relative_params[name]
            assert type(trial.params[name]) in (int, float) or name == "mixed"
            assert kind._contains(kind.to_internal_repr(trial.params[name]))
        # A slope drives the search to the ends, where rounding would show.
        numeric = [(trial.params[n], d) for n, d in KINDS.items() if n != "mixed"]
        study.tell(trial, sum((x - d.low) / (d.high - d.low) for x, d in numeric))


def test_a_finite_space_is_used_up_before_it_repeats_and_the_study_goes_on(caplog):
    def objective(trial):
        x = trial.suggest_int("x", 0, 2) + trial.suggest_float("y", 0.1, 0.3, step=0.1)
        return x if x < 2.25 else math.nan

    study = new_study()
    study.optimize(objective, n_trials=9)
    assert len(set(points(study.trials))) == 9
    assert not caplog.records
    study.optimize(objective, n_trials=3)
    assert len(set(points(study.trials[9:]))) == 3
    assert all(trial.value is not None for trial in study.trials[9:])
    assert [r.levelno for r in caplog.records if "repeat" in r.message] == [logging.WARNING]


def test_a_range_too_long_to_list_repeats_no_rounded_point():
    study = new_study()
    study.optimize(lambda t: math.log(t.suggest_int("n", 1, 10**6, log=True) + 1), n_trials=10)
    assert len(set(points(study.trials))) == 10
    assert study.best_params == {"n": 1}


def test_categories_that_python_takes_for_equal_are_each_tried():
    got = []
    study = new_study()
    study.optimize(lambda t: got.append(t.suggest_categorical("c", [1, 1.0, True])) or 0, 3)
    assert {type(value) for value in got} == {int, float, bool}


def test_a_narrowed_range_is_searched_with_what_earlier_trials_showed():
    def narrowed(trial):
        return (trial.suggest_float("x", 0.6, 1) - 0.3) ** 2 + (
            trial.suggest_float("y", 0, 1) - 0.7
        ) ** 2

    study = after_random_trials(bowl, 20)
    study.optimize(narrowed, n_trials=4)
    # The first is planned before the objective shows the new range.
    assert all(0.6 <= trial.params["x"] < 0.65 for trial in study.trials[21:])


def test_a_range_that_hangs_on_another_parameter_is_modelled():
    def objective(trial):
        low = trial.suggest_float("low", 0, 1)
        return (low - 0.3) ** 2 + (trial.suggest_float("high", low, 1) - 0.7) ** 2

    study = after_random_trials(objective, 15)
    study.optimize(objective, n_trials=5)
    assert all(t.params["low"] <= t.params["high"] for t in study.trials)
    assert min(trial.value for trial in study.trials[15:]) < 1e-3


def test_the_rest_of_an_enqueued_trial_is_chosen_to_suit_what_was_given():
    def objective(trial):
        x, y = (trial.suggest_float(name, 0, 1) for name in "yx")
        return (x - y) ** 2 + 0.05 * y

    study = after_random_trials(objective, 25)
    study.enqueue_trial({"x": 0.8})
    study.optimize(objective, n_trials=1)
    assert study.trials[-1].params == {"x": 0.8, "y": pytest.approx(0.8, abs=0.2)}


def test_a_sampler_around_ours_may_fix_a_parameter():
    def objective(trial):
        return trial.suggest_int("x", 0, 3) + trial.suggest_int("y", 0, 3)

    with pytest.warns(optuna.exceptions.ExperimentalWarning):
        sampler = optuna.samplers.PartialFixedSampler({"y": 2}, OVRSampler(seed=0))
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials=4)
    assert sorted(trial.params["x"] for trial in study.trials) == [0, 1, 2, 3]


class Withholding(optuna.samplers.BaseSampler):
    """Another author's sampler that fixes parameters."""

    def __init__(self, fixed, inner):
        self.fixed, self.inner = fixed, inner

    def infer_relative_search_space(self, study, trial):
        space = self.inner.infer_relative_search_space(study, trial)
        return {name: d for name, d in space.items() if name not in self.fixed}

    def sample_relative(self, *arguments):
        return self.inner.sample_relative(*arguments)

    def sample_independent(self, study, trial, name, distribution):
        if name in self.fixed:
            return self.fixed[name]
        return self.inner.sample_independent(study, trial, name, distribution)


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize(
    ("around", "order"),
    [(optuna.samplers.PartialFixedSampler, order) for order in ("xy", "yx")]
    + [(Withholding, "yx")],
)
def test_the_free_parameters_suit_the_value_that_is_fixed_for_this_very_trial(around, order):
    def objective(trial):
        first, second = (trial.suggest_float(name, -1, 1) for name in order)
        return (first - second) ** 2

    study = after_random_trials(objective, 25)
    ours = study.sampler
    for y in (-0.8, 0.8):
        study.sampler = around({"y": y}, ours)
        study.optimize(objective, n_trials=1)
        assert study.trials[-1].params == {"x": pytest.approx(y, abs=0.3), "y": y}


def test_trials_out_of_range_or_of_another_kind_do_not_stop_the_study():
    study = after_random_trials(bowl, 4)
    study.enqueue_trial({"x": 7.0, "y": -1.0})
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(bowl, n_trials=1)
    kinds = {"x": CategoricalDistribution(["auto"]), "y": IntDistribution(0, 1)}
    study.add_trial(optuna.create_trial(params={"x": "auto", "y": 1}, distributions=kinds, value=1))
    study.optimize(bowl, n_trials=2)
    assert all(0 <= x <= 1 for trial in study.trials[-2:] for x in trial.params.values())


def test_a_parameter_that_the_objective_gains_is_random_once_and_then_modelled(caplog):
    def objective(trial):
        return bowl(trial) + (trial.suggest_float("z", 0, 1) - 0.9) ** 2

    study = after_random_trials(bowl, 12)
    study.optimize(objective, n_trials=10)
    assert [r.message.count("'z'") for r in caplog.records] == [1]
    assert min(trial.value for trial in study.trials[12:]) < 0.02


def test_a_parameter_that_the_objective_loses_causes_no_repeats():
    def objective(trial):
        return (trial.suggest_int("x", 0, 11) - 4) ** 2

    study = after_random_trials(lambda t: objective(t) + t.suggest_float("z", 0, 1), 5)
    study.optimize(objective, n_trials=9)
    later = [trial.params["x"] for trial in study.trials[5:]]
    assert all(later[i] not in later[:i] for i in range(3, 9))
