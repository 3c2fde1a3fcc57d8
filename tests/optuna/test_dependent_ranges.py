import math
import random

import numpy as np
import optuna
import pytest
import torch
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from botorch_ovr.optuna.history import Reader
from botorch_ovr.optuna.layout import lay_out
from tests.optuna.studies import after_random_trials, new_study, points


def random_program(seed, finite):
    """Names with functions from the values so far to a range. None skips the parameter."""
    draw = random.Random(seed)

    def dependent(parent):
        shift, kind = draw.randint(0, 2), draw.choice(KINDS if finite else [*KINDS, *SMOOTH])
        return lambda got: kind(float(got.get(parent, 1)), shift)

    root = draw.choice([IntDistribution(1, 4), CategoricalDistribution([3, 1, 2])])
    return {"a": lambda got: root, "b": dependent("a"), "c": dependent(draw.choice("ab"))}


KINDS = [
    lambda p, k: IntDistribution(1, 1 + int(p) % 4),
    lambda p, k: IntDistribution(1, 1 + 4 // (int(p) + 1 + k), log=True),
    lambda p, k: IntDistribution(int(p) + k, int(p) + k + 3, step=3),
    lambda p, k: IntDistribution(0, 6, step=(2, 3, 6)[(int(p) + k) % 3]),
    lambda p, k: FloatDistribution(round(p / 10, 2), round(p / 10 + 0.2, 2), step=0.2),
    lambda p, k: None if int(p) % 3 == k else IntDistribution(0, int(p) % 3),
]
SMOOTH = [
    lambda p, k: FloatDistribution(0, p * p),
    lambda p, k: FloatDistribution(1 / (1 + p), 2 + k, log=True),
    lambda p, k: FloatDistribution(p, max(p, 2)),
]


def all_points(program, got=()):
    if not program:
        return [tuple(sorted(got))]
    (name, range_of), *rest = program.items()
    if (d := range_of(dict(got))) is None:
        return all_points(dict(rest), got)
    values = getattr(d, "choices", None) or np.arange(d.low, d.high + d.step / 2, d.step).round(9)
    return [point for x in values for point in all_points(dict(rest), (*got, (name, x)))]


def run(program, study):
    trial = study.ask()
    for name, range_of in program.items():
        if (d := range_of(trial.params)) is not None:
            value = trial._suggest(name, d)
            assert d._contains(d.to_internal_repr(value))
            # A sure range is proposed before it is asked for, and Optuna drops a miss in silence.
            if trial.relative_search_space and trial.relative_search_space.get(name) == d:
                assert value == trial.relative_params[name]
    study.tell(trial, sum((x - 2) ** 2 for x in trial.params.values()))
    return study.trials[-1]


@pytest.mark.parametrize(("seed", "startup"), [(s, 5 if s < 4 else 100) for s in range(24)])
def test_a_random_finite_space_is_used_up_with_no_repeat_but_to_learn_a_range(seed, startup):
    program, study = random_program(seed, finite=True), new_study(startup, seed)
    left, repeats = set(all_points(program)), 0
    while left:
        trial = run(program, study)
        (point,) = points([trial])
        repeats += point not in left
        left.discard(point)
        # The first change of a range looks like an edit, until the first range comes back.
        assert repeats <= 2, points(study.trials)


@pytest.mark.parametrize("seed", range(4))
def test_in_a_random_space_each_trial_gets_the_point_that_it_claimed(seed):
    program, study = random_program(100 + seed, finite=False), new_study(10, seed)
    for _ in range(13):
        trial = run(program, study)
        claim = trial.system_attrs.get("botorch_ovr:point:0", {})
        for name, d in trial.distributions.items():
            # A branch that is still being learnt may be taken for one without this parameter.
            is_conditional = any(name not in other.params for other in study.trials)
            if not d.single() and (name in claim or not is_conditional):
                close = 1e-3 * (d.high - d.low) if getattr(d, "step", 1) is None else 0
                assert abs(claim[name] - d.to_internal_repr(trial.params[name])) <= close


@pytest.mark.parametrize(
    ("high", "tolerance"),
    [
        (lambda a, b, c, n, kind: 3 - a - b - c, 1e-6),
        (lambda a, b, c, n, kind: math.sqrt(1.1 - a * a), 2e-3),
        (lambda a, b, c, n, kind: 1 + a * c, 1e-2),
        (lambda a, b, c, n, kind: 12 // n, 1e-6),
        (lambda a, b, c, n, kind: 1 + (b > 0.4), 0.05),
        (lambda a, b, c, n, kind: {"x": 5, "y": 1, "z": 9}[kind] + b, 1e-6),
    ],
)
def test_the_learnt_end_of_a_range_is_that_of_later_trials(high, tolerance):
    def objective(trial):
        earlier = [trial.suggest_float(name, 0, 1) for name in "abc"]
        earlier += [trial.suggest_int("n", 1, 5), trial.suggest_categorical("kind", list("xyz"))]
        return trial.suggest_float("x", 0, high(*earlier)) + trial.suggest_float("later", 0, 1)

    study = after_random_trials(objective, 90)
    history = Reader().read(study, study.trials[-1])
    layout, _, found = lay_out(type(history)(history.own, history.others[:40]), {}, None)
    later = history.others[40:]
    X = torch.tensor([list(record.asked.values()) for record in later], dtype=torch.float64)
    truth = X.new_tensor([[0, record.distributions["x"].high] for record in later])
    assert [layout.names[j] for j in found] == ["x"]
    assert (found[5].ends(X, None) - truth).abs().mean(0).max() < tolerance


def test_a_range_that_was_edited_often_is_taken_for_no_dependence():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    for high in (8, 4, 2, 1):
        ranges = {"a": FloatDistribution(0, 1), "b": FloatDistribution(0, high)}
        for _ in range(20):
            study.tell(study.ask(ranges), 0)
    layout, _, found = lay_out(Reader().read(study, study.trials[-1]), {}, None)
    assert not found and layout.ranges == ranges


def test_an_optimum_on_a_curved_edge_is_reached():
    def objective(trial):
        a = trial.suggest_float("a", 0, 1)
        return 1 - 0.6 * a - 0.8 * trial.suggest_float("b", 0, math.sqrt(1 - a * a))

    study = new_study(8)
    study.optimize(objective, n_trials=14)
    assert study.best_value < 1e-3


def test_the_search_goes_beyond_the_widest_range_so_far():
    def objective(trial):
        a = trial.suggest_float("a", 0, 1)
        return -0.2 * a - trial.suggest_float("b", 0, 1 - a)

    study = new_study(8)
    for a in np.linspace(0.4, 0.9, 8)[[3, 7, 0, 5, 1, 6, 2, 4]]:
        study.enqueue_trial({"a": float(a)})
    study.optimize(objective, n_trials=14)
    assert study.best_value < -0.99


def test_a_narrow_range_on_one_branch_is_searched_as_finely_as_a_wide_one():
    def objective(trial):
        high = {"fine": 0.01, "coarse": 100}[trial.suggest_categorical("kind", ["fine", "coarse"])]
        return (trial.suggest_float("x", 0, high) / high - 0.6) ** 2 + 0.1 * (high > 1)

    study = after_random_trials(objective, 10)
    study.optimize(objective, n_trials=5)
    assert study.best_value < 1e-4
