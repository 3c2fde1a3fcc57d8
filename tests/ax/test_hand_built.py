"""A `GeneratorSpec` that the user writes, with the registered input constructors."""

import inspect

import pytest
from ax.adapter.registry import Generators
from ax.api.client import Client
from ax.core import ParameterType, RangeParameter, SearchSpace
from ax.exceptions.core import UnsupportedError as AxUnsupportedError
from ax.generation_strategy.generation_strategy import GenerationNode, GenerationStrategy
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generators.torch.botorch_modular.acquisition import Acquisition
from botorch.acquisition import qLogNoisyExpectedImprovement
from botorch.exceptions import UnsupportedError

from botorch_ovr import OVR, ROVR, MultiFidelityOVR, MultiObjectiveOVR
from botorch_ovr.ax import OVRAcquisition
from tests.ax.campaigns import (
    acquisition_of,
    ask,
    attach,
    bowl,
    core_unit,
    line,
    low_level_client,
    make_client,
    optima_of,
    unit,
)

FIDELITY = RangeParameter("s", ParameterType.FLOAT, 0, 1, is_fidelity=True, target_value=1.0)


def hand_built(kind, options=None, **generator_kwargs):
    options = {"num_optima": 16, "seed": 0} | (options or {})
    generator_kwargs |= {"botorch_acqf_class": kind, "botorch_acqf_options": options}
    spec = GeneratorSpec(Generators.BOTORCH_MODULAR, generator_kwargs)
    return GenerationStrategy(nodes=[GenerationNode("MBM", [spec])])


def outcomes(point):
    x = point["x"]
    return {"speed": -((x - 0.8) ** 2), "error": (x - 0.2) ** 2, "mass": x}


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("_construct_botorch_acquisition", ["botorch_acqf_class", "botorch_acqf_options", "model"]),
        ("_update_objective_thresholds", ["torch_opt_config"]),
        ("optimize", list(inspect.signature(OVRAcquisition.optimize).parameters)[1:]),
    ],
)
def test_ax_still_has_the_methods_that_the_bridge_overrides(method, arguments):
    assert list(inspect.signature(getattr(Acquisition, method)).parameters)[1:] == arguments


@pytest.mark.parametrize("kind", [OVR, ROVR])
def test_the_class_alone_minimises_with_pending_points_and_can_be_saved(kind, tmp_path):
    client = attach(make_client(strategy=hand_built(kind)), bowl, line())
    first = ask(client)
    client.save_to_json_file(tmp_path / "saved.json")
    client = Client.load_from_json_file(tmp_path / "saved.json")
    ask(client)
    assert type(acquisition_of(client)) is kind
    assert acquisition_of(client).X_pending.tolist() == [[first["x"]]]
    assert optima_of(client)["x"].median() == pytest.approx(0.3, abs=0.05)


def test_the_class_alone_meets_outcome_constraints():
    client = make_client(
        objective="speed", outcome_constraints=["mass <= 0.5"], strategy=hand_built(OVR)
    )
    client.configure_tracking_metrics(["error"])
    ask(attach(client, outcomes, line()))
    assert optima_of(client)["x"].median() == pytest.approx(0.5, abs=0.03)


def test_only_the_acquisition_class_sees_parameter_constraints():
    def highest_sum(**generator_kwargs):
        strategy = hand_built(OVR, **generator_kwargs)
        client = make_client(
            [unit("x"), unit("y")], "gain", parameter_constraints=["x + y <= 1"], strategy=strategy
        )
        grid = [{"x": x / 3, "y": y / 3} for x in range(4) for y in range(4 - x)]
        ask(attach(client, lambda p: {"gain": p["x"] + p["y"]}, grid))
        return sum(optima_of(client).values()).max()

    assert highest_sum(acquisition_class=OVRAcquisition) <= 1 + 1e-9 < 1.1 < highest_sum()


def test_the_multi_objective_class_reads_order_directions_and_thresholds():
    client = make_client(
        objective="speed, -error",
        outcome_constraints=["speed >= -0.09", "error <= 0.25"],
        strategy=hand_built(MultiObjectiveOVR),
    )
    client.configure_tracking_metrics(["mass"])
    ask(attach(client, outcomes, line()))
    assert ((optima_of(client)["x"] - 0.6).abs() < 0.1 + 0.05).all()


@pytest.mark.filterwarnings("ignore:Encountered a `MultiObjective` without objective thresholds")
@pytest.mark.filterwarnings("ignore:To copy construct from a tensor")
@pytest.mark.parametrize("bound", [0.5, -1], ids=["feasible", "nothing feasible"])
def test_ovr_refuses_to_add_up_several_objectives(bound):
    client = make_client(
        objective="speed, -error",
        outcome_constraints=[f"mass <= {bound}"],
        strategy=hand_built(OVR),
    )
    with pytest.raises(UnsupportedError, match="MultiObjectiveOVR"):
        attach(client, outcomes, line()).get_next_trials(1)


def test_a_fidelity_needs_the_multi_fidelity_class_whose_costs_can_be_saved(tmp_path):
    def client_of(strategy):
        client = low_level_client(SearchSpace([core_unit("x"), FIDELITY]), strategy=strategy)
        return attach(client, bowl, [point | {"s": i % 3 / 2} for i, point in enumerate(line())])

    with pytest.raises(UnsupportedError, match="MultiFidelityOVR"):
        client_of(hand_built(OVR)).get_next_trials(1)
    costs = {"fidelity_weights": {1: 3.0}, "cost_intercept": 2.0}
    client_of(hand_built(MultiFidelityOVR, costs)).save_to_json_file(tmp_path / "saved.json")
    client = Client.load_from_json_file(tmp_path / "saved.json")
    ask(client)
    acquisition = acquisition_of(client)
    assert (acquisition.cost_model(acquisition.optimal_inputs) == 5).all()


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (qLogNoisyExpectedImprovement, {}, "does not serve"),
        (OVR, {"prune_irrelevant_parameters": True}, "prune_irrelevant_parameters"),
    ],
)
def test_the_acquisition_class_refuses_what_it_would_ignore(kind, options, message):
    strategy = hand_built(kind, acquisition_class=OVRAcquisition, acquisition_options=options)
    with pytest.raises(AxUnsupportedError, match=message):
        attach(make_client(strategy=strategy), bowl, line()).get_next_trials(1)
