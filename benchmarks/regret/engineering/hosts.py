"""Optuna's `GPSampler` and Ax's default strategy. Neither is told the reference point."""

import logging
from dataclasses import dataclass

import numpy as np

from benchmarks.regret.engineering.problems import Problem
from benchmarks.regret.evidence import Array
from benchmarks.regret.field.hosts import suggested


@dataclass(frozen=True)
class GPSampler:
    name: str = "GPSampler"

    def __call__(self, problem: Problem, seed: int) -> "_OptunaStudy":
        return _OptunaStudy(problem, seed)


@dataclass(frozen=True)
class AxDefault:
    name: str = "Ax"

    def __call__(self, problem: Problem, seed: int) -> "_AxClient":
        return _AxClient(problem, seed)


class _OptunaStudy:
    def __init__(self, problem: Problem, seed: int) -> None:
        import optuna

        optuna.logging.set_verbosity(logging.ERROR)
        self._objectives = problem.objectives
        self._kinds, self._inputs = problem.inputs, _names("x", len(problem.inputs))
        self._study = optuna.create_study(
            sampler=optuna.samplers.GPSampler(seed=seed), directions=["minimize"] * self._objectives
        )

    def add(self, x: Array, outcomes: Array) -> None:
        self._study.enqueue_trial(dict(zip(self._inputs, x.tolist(), strict=True)))
        self.ask()
        self.tell(outcomes)

    def ask(self) -> Array:
        self._trial = self._study.ask()
        return np.array(suggested(self._trial, self._kinds), dtype=float)

    def tell(self, outcomes: Array) -> None:
        for j, value in enumerate(outcomes[self._objectives :].tolist()):
            self._trial.set_constraint(f"g{j}", value)
        self._study.tell(self._trial, outcomes[: self._objectives].tolist())


class _AxClient:
    def __init__(self, problem: Problem, seed: int) -> None:
        from ax.api.client import Client
        from ax.api.configs import RangeParameterConfig
        from ax.utils.common.logger import set_ax_logger_levels

        set_ax_logger_levels(logging.ERROR)
        objectives, constraints = _names("f", problem.objectives), _names("g", problem.constraints)
        self._inputs, self._metrics = _names("x", problem.dim), objectives + constraints
        self._client = Client(random_seed=seed)
        self._client.configure_experiment(
            [RangeParameterConfig(name, (0.0, 1.0), "float") for name in self._inputs]
        )
        self._client.configure_optimization(
            objective=", ".join(f"-{name}" for name in objectives),
            outcome_constraints=[f"{name} <= 0" for name in constraints],
        )
        # The shared starting points take the place of Ax's own.
        self._client.configure_generation_strategy(
            initialization_random_seed=seed, initialize_with_center=False
        )

    def add(self, x: Array, outcomes: Array) -> None:
        self._index = self._client.attach_trial(dict(zip(self._inputs, x.tolist(), strict=True)))
        self.tell(outcomes)

    def ask(self) -> Array:
        ((self._index, parameters),) = self._client.get_next_trials(max_trials=1).items()
        return np.array([parameters[name] for name in self._inputs])

    def tell(self, outcomes: Array) -> None:
        data = dict(zip(self._metrics, outcomes.tolist(), strict=True))
        self._client.complete_trial(self._index, data)


def _names(letter: str, count: int) -> list[str]:
    return [f"{letter}{j}" for j in range(count)]
