"""Small experiments, and a view of what the strategy did in them."""

import math

from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.core import Experiment, ParameterType, RangeParameter

from botorch_ovr.ax import generation_strategy


def unit(name):
    return RangeParameterConfig(name, (0.0, 1.0), "float")


def colour(name="colour"):
    return ChoiceParameterConfig(name, ["red", "green", "blue"], "str", is_ordered=False)


def make_client(
    parameters=None,
    objective="-loss",
    *,
    parameter_constraints=None,
    outcome_constraints=None,
    strategy=None,
    client=None,
    **options,
):
    client = client or Client()
    client.configure_experiment(
        parameters or [unit("x")], parameter_constraints=parameter_constraints, name="campaign"
    )
    client.configure_optimization(objective, outcome_constraints)
    # Few optima keep the tests quick.
    options = {"seed": 0, "num_optima": 16} | options
    client.set_generation_strategy(strategy or generation_strategy(**options))
    return client


def core_unit(name):
    return RangeParameter(name, ParameterType.FLOAT, 0, 1)


def low_level_client(space, objective="-loss", *, outcome_constraints=None, client=None, **options):
    """For what only the classes of `ax.core` can express."""
    client = client or Client()
    client.set_experiment(Experiment(space, name="campaign"))
    client.configure_optimization(objective, outcome_constraints)
    strategy = options.pop("strategy", None)
    options = {"seed": 0, "num_optima": 16} | options
    client.set_generation_strategy(strategy or generation_strategy(**options))
    return client


def bowl(point):
    return {"loss": (point["x"] - 0.3) ** 2}


def run(client, evaluate, steps):
    points = []
    for _ in range(steps):
        ((index, point),) = client.get_next_trials(1).items()
        client.complete_trial(index, evaluate(point))
        points.append(point)
    return points


def attach(client, evaluate, points):
    for point in points:
        client.complete_trial(client.attach_trial(point), evaluate(point))
    return client


def line(count=9):
    return [{"x": i / (count - 1)} for i in range(count)]


def ask(client, **options):
    (point,) = client.get_next_trials(1, **options).values()
    assert nodes(client)[-1] == "MBM"
    assert client._generation_strategy.last_generator_run._generator_key == "BoTorch"
    return point


def nodes(client):
    """The node that made each trial, or None for an attached one."""
    trials = client._experiment.trials.values()
    return [trial.generator_runs[0]._generation_node_name for trial in trials]


def acquisition_of(client):
    return client._generation_strategy.adapter.generator._acquisition.acqf


def optima_of(client):
    """The last step's x*, as a column for each input of Ax's model."""
    names = client._generation_strategy.adapter.parameters
    return dict(zip(names, acquisition_of(client).optimal_inputs.T, strict=True))


def mixed_client(**options):
    """Its least loss is 0.02, at x = 0.6, y = 0.4, rate = 0.01, layers = 3 and green."""
    parameters = [
        unit("x"),
        unit("y"),
        RangeParameterConfig("rate", (1e-4, 1.0), "float", scaling="log"),
        RangeParameterConfig("layers", (1, 5), "int"),
        colour(),
    ]
    return make_client(parameters, parameter_constraints=["x + y <= 1"], **options)


def mixed_loss(point):
    return {
        "loss": (point["x"] - 0.7) ** 2
        + (point["y"] - 0.5) ** 2
        + (math.log10(point["rate"]) + 2) ** 2 / 16
        + (point["layers"] - 3) ** 2 / 16
        + {"red": 0.2, "green": 0.0, "blue": 0.3}[point["colour"]]
    }
