"""What the tests of the sampler share."""

import optuna

from botorch_ovr.optuna import OVRSampler

optuna.logging.set_verbosity(optuna.logging.ERROR)


def new_study(startup=4, seed=0, **options):
    return optuna.create_study(sampler=OVRSampler(seed=seed, n_startup_trials=startup), **options)


def after_random_trials(objective, count, catch=(), **options):
    """A study whose next trial is the model's first."""
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0), **options)
    study.optimize(objective, n_trials=count, catch=catch)
    study.sampler = OVRSampler(seed=0, n_startup_trials=4)
    return study


def bowl(trial):
    x, y = (trial.suggest_float(name, 0, 1) for name in "xy")
    return (x - 0.3) ** 2 + (y - 0.7) ** 2


def points(trials):
    return [tuple(sorted(trial.params.items())) for trial in trials]
