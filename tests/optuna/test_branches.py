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
    layout, _ = lay_out(type(history)(history.own, history.others[:150]), {}, None)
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


@pytest.mark.parametrize(("startup", "seed"), [(3, 0), (10, 1), (10, 2), (10, 3)])
def test_a_finite_tree_is_used_up_without_a_repeat(startup, seed):
    study = new_study(startup, seed)
    study.optimize(finite_tree, n_trials=10)
    assert len(set(points(study.trials))) == 10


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
    layout, _ = lay_out(Reader().read(study, study.trials[-1]), {}, None)
    assert layout.region.conditions is None
    assert not layout.has_gaps
