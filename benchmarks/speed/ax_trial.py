"""One model-based trial through Ax's `Client`: its default strategy and ours, on the same data."""

import logging
import math
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.utils.common.logger import set_ax_logger_levels
from botorch.test_functions import Hartmann

from benchmarks.speed.timing import Task
from botorch_ovr.ax import generation_strategy

NUM_TRIALS = 30

Point = Mapping[str, Any]


@dataclass(frozen=True)
class Case:
    parameters: list[RangeParameterConfig | ChoiceParameterConfig]
    constraints: list[str]
    draw: Callable[[random.Random], Point]
    loss: Callable[[Point], float]


def _unit(name: str) -> RangeParameterConfig:
    return RangeParameterConfig(name, (0.0, 1.0), "float")


_NAMES = [f"x{j}" for j in range(6)]
_CONTINUOUS = Case(
    parameters=[_unit(name) for name in _NAMES],
    constraints=[],
    draw=lambda rng: {name: rng.random() for name in _NAMES},
    loss=lambda p: Hartmann()(torch.tensor([p[n] for n in _NAMES], dtype=torch.float64)).item(),
)

_OFFSETS = {"relu": 0.3, "tanh": 0.0, "gelu": 0.6}
_MIXED = Case(
    parameters=[
        _unit("x"),
        _unit("y"),
        RangeParameterConfig("rate", (1e-4, 1.0), "float", scaling="log"),
        RangeParameterConfig("layers", (1, 8), "int"),
        ChoiceParameterConfig("activation", list(_OFFSETS), "str", is_ordered=False),
    ],
    constraints=["x + y <= 1"],
    draw=lambda rng: {
        "x": (x := rng.random()),
        "y": rng.uniform(0, 1 - x),
        "rate": 10 ** rng.uniform(-4, 0),
        "layers": rng.randint(1, 8),
        "activation": rng.choice(list(_OFFSETS)),
    },
    loss=lambda p: (
        math.sin(5 * p["x"]) * math.cos(3 * p["y"])
        + (math.log10(p["rate"]) + 2.5) ** 2 / 4
        + (p["layers"] - 5) ** 2 / 16
        + _OFFSETS[p["activation"]]
    ),
)


def _trial(case: Case, ours: bool, seed: int) -> Callable[[], object]:
    """The timed call fits the model and proposes one trial."""
    client = Client(random_seed=seed)
    client.configure_experiment(case.parameters, parameter_constraints=case.constraints)
    client.configure_optimization(objective="-loss")
    if ours:
        client.set_generation_strategy(generation_strategy(seed=seed))
    else:
        # With the centre, Ax would propose one Sobol point before it turns to the model.
        client.configure_generation_strategy(initialize_with_center=False)
    rng = random.Random(seed)
    for _ in range(NUM_TRIALS):
        point = case.draw(rng)
        client.complete_trial(client.attach_trial(point), {"loss": case.loss(point)})
    return partial(client.get_next_trials, max_trials=1)


def cases() -> dict[str, dict[str, Task]]:
    set_ax_logger_levels(logging.WARNING)
    named = {"Hartmann, d = 6": _CONTINUOUS, "mixed and constrained, d = 5": _MIXED}
    return {
        f"{name}, n = {NUM_TRIALS}": {
            "Ax's default": partial(_trial, case, False),
            "ROVR": partial(_trial, case, True),
        }
        for name, case in named.items()
    }
