"""Optuna and Ax, driven through their own interfaces with their own defaults."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from benchmarks.regret.field.landscape import Category, Input, Integer, Point


@dataclass(frozen=True)
class Optuna:
    """`name` is that of a class in `optuna.samplers`."""

    name: str

    def __call__(self, inputs: Sequence[Input], seed: int) -> "OptunaStudy":
        import optuna

        return OptunaStudy(inputs, getattr(optuna.samplers, self.name)(seed=seed))


@dataclass(frozen=True)
class AxDefault:
    name: str = "Ax"

    def __call__(self, inputs: Sequence[Input], seed: int) -> "AxClient":
        return AxClient(inputs, seed)


class OptunaStudy:
    def __init__(self, inputs: Sequence[Input], sampler: Any) -> None:
        import optuna

        optuna.logging.set_verbosity(logging.ERROR)
        self._inputs = inputs
        self._study = optuna.create_study(sampler=sampler)
        self._running: list[Any] = []

    def start(self, X: Sequence[Point], losses: Sequence[float]) -> None:
        for x in X:
            self._study.enqueue_trial({f"x{j}": value for j, value in enumerate(x)})
        self.ask(len(X))
        self.tell(losses)

    def ask(self, count: int) -> Sequence[Point]:
        self._running = []
        for _ in range(count):
            trial = self._study.ask()
            suggested(trial, self._inputs)
            self._running.append(trial)
        return [_point(trial.params) for trial in self._running]

    def tell(self, losses: Sequence[float]) -> None:
        for trial, loss in zip(self._running, losses, strict=True):
            self._study.tell(trial, loss)

    def recommend(self) -> Point:
        return _point(self._study.best_params)


def suggested(trial: Any, inputs: Sequence[Input]) -> Point:
    for j, kind in enumerate(inputs):
        if isinstance(kind, Category):
            trial.suggest_categorical(f"x{j}", range(kind.count))
        elif isinstance(kind, Integer):
            trial.suggest_int(f"x{j}", kind.lower, kind.upper)
        else:
            trial.suggest_float(f"x{j}", kind.lower, kind.upper)
    return _point(trial.params)


class AxClient:
    def __init__(self, inputs: Sequence[Input], seed: int) -> None:
        from ax.api.client import Client
        from ax.utils.common.logger import set_ax_logger_levels

        set_ax_logger_levels(logging.ERROR)
        self._client = Client(random_seed=seed)
        self._client.configure_experiment([_ax_parameter(j, k) for j, k in enumerate(inputs)])
        self._client.configure_optimization(objective="-loss")
        # The shared starting points take the place of Ax's own.
        self._client.configure_generation_strategy(
            initialization_random_seed=seed, initialize_with_center=False
        )
        self._running: list[int] = []

    def start(self, X: Sequence[Point], losses: Sequence[float]) -> None:
        rows = [{f"x{j}": value for j, value in enumerate(x)} for x in X]
        self._running = [self._client.attach_trial(row) for row in rows]
        self.tell(losses)

    def ask(self, count: int) -> Sequence[Point]:
        trials = self._client.get_next_trials(max_trials=count)
        self._running = list(trials)
        return [_point(parameters) for parameters in trials.values()]

    def tell(self, losses: Sequence[float]) -> None:
        for index, loss in zip(self._running, losses, strict=True):
            if math.isnan(loss):
                self._client.mark_trial_failed(index)
            else:
                self._client.complete_trial(index, {"loss": loss})

    def recommend(self) -> Point:
        return _point(self._client.get_best_parameterization()[0])


def _ax_parameter(j: int, kind: Input) -> Any:
    from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig

    if isinstance(kind, Category):
        return ChoiceParameterConfig(f"x{j}", list(range(kind.count)), "int", is_ordered=False)
    is_integer = isinstance(kind, Integer)
    return RangeParameterConfig(f"x{j}", (kind.lower, kind.upper), "int" if is_integer else "float")


def _point(parameters: Mapping[str, Any]) -> Point:
    return [parameters[f"x{j}"] for j in range(len(parameters))]
