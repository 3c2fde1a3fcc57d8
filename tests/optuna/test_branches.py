import numpy as np
import pytest
import torch

from botorch_ovr.optuna.history import Reader
from botorch_ovr.optuna.layout import lay_out
from tests.optuna.studies import after_random_trials, new_study, points


def nested(trial):
    if trial.suggest_categorical("model", ["svc", "ridge", "tree"]) == "tree":
        return trial.suggest_int("depth", 1, 9)
    if trial.params["model"] == "ridge" or trial.suggest_categorical("kernel", [0, 1, 2]) > 0:
        trial.suggest_float("gamma", 1e-3, 1, log=True)
    if trial.params.get("kernel") == 2:
        trial.suggest_int("degree", 2, 4)
    return 0.0


def layers(trial):
    trial.suggest_float("rate", 0, 1)
    return sum(trial.suggest_int(f"units{i}", 4, 64) for i in range(trial.suggest_int("n", 1, 4)))


def both(trial):
    a, b = (trial.suggest_categorical(name, [False, True]) for name in "ab")
    return trial.suggest_int("n", 1, 5) == 3 and a and trial.suggest_float("x", 0, 1) + b


def threshold(trial):
    trial.suggest_int("n", 1, 100)
    return trial.suggest_float("rate", 1e-4, 1, log=True) > 0.01 and trial.suggest_int("k", 0, 3)


@pytest.mark.parametrize("objective", [nested, layers, both, threshold])
def test_the_learnt_conditions_foretell_which_parameters_other_trials_have(objective):
    study = after_random_trials(objective, 250)
    history = Reader().read(study, study.trials[-1])
    layout, *_ = lay_out(type(history)(history.own, history.others[:150]), {}, None)
    later = history.others[150:]
    numbers = np.array([[r.asked.get(name, np.nan) for name in layout.names] for r in later])
    active = layout.region.conditions.active(layout.points(numbers)[0])
    wrong = (active != torch.from_numpy(~np.isnan(numbers))).any(-1)
    # A threshold is known only as closely as trials have come to it.
    assert wrong.sum() <= (3 if objective is threshold else 0)


def finite_tree(trial):
    if trial.suggest_categorical("model", ["net", "mean", "tree"]) == "net":
        count = trial.suggest_int("n", 1, 2)
        return sum(trial.suggest_int(f"units{i}", 1, 2) for i in range(count))
    return 5 if trial.params["model"] == "mean" else trial.suggest_int("depth", 1, 3)


def test_the_model_uses_up_a_finite_tree_without_a_repeat():
    study = new_study(3)
    study.optimize(finite_tree, n_trials=10)
    assert len(set(points(study.trials))) == 10


def one_corner(trial):
    a, b = trial.suggest_categorical("a", [0, 1]), trial.suggest_int("b", 0, 2)
    return trial.suggest_int("c", 0, 3) if a == b == 1 else 0


@pytest.mark.parametrize(("objective", "size"), [(finite_tree, 10), (one_corner, 9)])
@pytest.mark.parametrize("at_once", [1, 3, 10])
def test_the_first_trials_repeat_no_point_while_the_branches_are_unknown(objective, size, at_once):
    for seed in range(5):
        study = new_study(size, seed)
        for start in range(0, size, at_once):
            trials = [study.ask() for _ in range(min(at_once, size - start))]
            for trial, value in [(trial, objective(trial)) for trial in trials]:
                study.tell(trial, value)
        assert len(set(points(study.trials))) == size


def test_conditional_parameters_are_optimised():
    def objective(trial):
        if trial.suggest_categorical("branch", ["a", "b"]) == "a":
            return 0.5 + trial.suggest_float("z", 0, 1)
        x, y = (trial.suggest_float(name, 0, 1) for name in "xy")
        return (x - 0.3) ** 2 + (y - 0.7) ** 2

    study = new_study(8)
    study.optimize(objective, n_trials=22)
    # Random draws on the better branch alone would get there in one study of a hundred.
    assert study.best_value < 1.5e-4


def test_trials_that_stopped_early_teach_no_conditions():
    def objective(trial):
        if trial.suggest_float("x", 0, 1) > 0.5:
            raise MemoryError
        return trial.suggest_float("y", 0, 1)

    study = after_random_trials(objective, 20, catch=MemoryError)
    layout, *_ = lay_out(Reader().read(study, study.trials[-1]), {}, None)
    assert layout.region.conditions is None
    assert not layout.has_gaps
