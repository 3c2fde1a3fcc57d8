"""Outcome constraints, several objectives and fidelities, from Ax's configuration alone."""

import pytest
import torch
from ax.api.client import Client
from ax.core import ChoiceParameter, ParameterType, RangeParameter, SearchSpace
from ax.exceptions.core import UnsupportedError, UserInputError

from botorch_ovr import OVR, ROVR, MultiFidelityOVR, MultiObjectiveOVR
from tests.ax.campaigns import (
    acquisition_of,
    ask,
    attach,
    bowl,
    colour,
    core_unit,
    line,
    low_level_client,
    make_client,
    optima_of,
    run,
    unit,
)


def rising(point):
    x = point["x"]
    return {"gain": x, "cost": 10 + 100 * x, "waste": 50 * x * x}


def constrained(constraints, objective="gain", **options):
    client = make_client(objective=objective, outcome_constraints=constraints, **options)
    names = set(client._experiment.metrics)
    return client, lambda point: {k: v for k, v in rising(point).items() if k in names}


@pytest.mark.parametrize(
    ("objective", "constraints", "optimum"),
    [
        ("gain", ["cost <= 70"], 0.6),
        ("-gain", ["cost >= 40"], 0.3),
        ("gain", ["cost <= 70", "waste <= 8"], 0.4),
        ("gain", ["cost <= 70", "cost >= 20"], 0.6),
        ("gain", ["-2*cost >= -140"], 0.6),
        ("gain + 0.01*waste", ["cost <= 70"], 0.6),
        ("gain", ["cost <= 1.5*baseline"], 0.8),
    ],
)
def test_optima_lie_where_the_outcome_constraints_bind(objective, constraints, optimum):
    client, evaluate = constrained(constraints, objective)
    client.complete_trial(client.attach_baseline({"x": 0.5}), evaluate({"x": 0.5}))
    attach(client, evaluate, line(8))
    ask(client)
    assert optima_of(client)["x"].median() == pytest.approx(optimum, abs=0.03)


def test_it_finds_a_feasible_point_when_none_is_known():
    client, evaluate = constrained(["cost <= 20"])
    attach(client, evaluate, [{"x": x} for x in (0.3, 0.45, 0.6, 0.8, 1.0)])
    assert any(evaluate(point)["cost"] <= 20 for point in run(client, evaluate, 3))


def test_the_units_of_a_constrained_metric_do_not_change_the_suggestion():
    def suggestion(scale):
        client = make_client(objective="gain", outcome_constraints=[f"cost <= {0.3 * scale}"])
        attach(client, lambda p: {"gain": p["x"], "cost": scale * p["x"] ** 2}, line(5))
        return ask(client)["x"]

    assert suggestion(1000) == pytest.approx(suggestion(1), abs=1e-3)


def test_a_constraint_that_is_added_later_takes_effect_at_the_next_trial():
    client = make_client(objective="gain")
    client.configure_tracking_metrics(["cost", "waste"])
    ask(attach(client, rising, line()))
    client.configure_optimization("gain", ["cost <= 70"])
    ask(client)
    assert optima_of(client)["x"].median() == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize("bound", ["85", "1.4*baseline"])
def test_a_constraint_on_a_sum_is_refused_before_the_first_trial(bound):
    client, _ = constrained([f"cost + 2*waste <= {bound}"])
    with pytest.raises(UnsupportedError, match="Report the sum as a metric"):
        client.get_next_trials(1)


def test_ax_still_saves_only_the_first_term_of_a_constraint_on_a_sum(tmp_path):
    """When this fails, see whether the refusal can go."""
    constrained(["cost + 2*waste <= 85"])[0].save_to_json_file(tmp_path / "saved.json")
    goal = Client.load_from_json_file(tmp_path / "saved.json")._experiment.optimization_config
    assert goal.outcome_constraints[0].metric_names == ["cost"]


def trade_off(point):
    """The Pareto set is 0.2 <= x <= 0.8. The objectives' names are not in alphabetical order."""
    x = point["x"]
    return {"speed": 5 - 100 * (x - 0.8) ** 2, "error": (x - 0.2) ** 2, "mass": x}


def two_objectives(constraints, objective="speed, -error", **options):
    client = make_client(objective=objective, outcome_constraints=constraints, **options)
    if "mass" not in client._experiment.metrics:
        client.configure_tracking_metrics(["mass"])
    return attach(client, trade_off, line(11))


@pytest.mark.filterwarnings("ignore:Encountered a `MultiObjective` without objective thresholds")
@pytest.mark.parametrize(
    ("objective", "constraints", "lowest", "highest"),
    [
        ("speed, -error", None, 0.2, 0.8),
        ("speed, -error", ["speed >= -11", "error <= 0.16"], 0.4, 0.6),
        ("3*speed, -error", ["speed >= -11", "error <= 0.16"], 0.4, 0.6),
        ("speed, -error", ["speed >= -4"], 0.5, 0.8),
        ("speed, -error", ["mass <= 0.5"], 0.2, 0.5),
        ("speed, -error", ["error <= 0.16", "mass >= 0.4"], 0.4, 0.6),
    ],
)
def test_optima_spread_over_the_part_of_the_pareto_set_that_counts(
    objective, constraints, lowest, highest
):
    client = two_objectives(constraints, objective)
    ask(client)
    optima = optima_of(client)["x"]
    assert type(acquisition_of(client)) is MultiObjectiveOVR
    assert lowest - 0.05 < optima.min() and optima.max() < highest + 0.05
    assert optima.max() - optima.min() > (highest - lowest) / 2


def test_several_objectives_run_in_batches_on_a_mixed_space_and_give_a_front():
    def evaluate(point):
        outcome = trade_off(point)
        return {
            "speed": outcome["speed"] - 10 * (point["colour"] != "red"),
            "error": outcome["error"],
        }

    client = make_client(
        [unit("x"), colour()], "speed, -error", outcome_constraints=["speed >= -40", "error <= 0.4"]
    )
    run(client, evaluate, 6)
    for index, point in client.get_next_trials(3).items():
        client.complete_trial(index, evaluate(point))
    assert len(client._experiment.arms_by_signature) == 9
    assert len(client.get_pareto_frontier()) > 1


def test_a_sum_among_several_objectives_is_refused_before_the_first_trial():
    with pytest.raises(UnsupportedError, match="sum among several objectives"):
        make_client(objective="a + b, c").get_next_trials(1)


def fidelity_space(fidelity=None):
    fidelity = fidelity or RangeParameter(
        "s", ParameterType.FLOAT, 0, 1, is_fidelity=True, target_value=1.0
    )
    return SearchSpace([core_unit("x"), fidelity])


def with_fidelities(client, levels):
    """The optimum is at x = 0.3 for the last level, and a little further for the others."""
    points = [point | {"s": levels[i % len(levels)]} for i, point in enumerate(line(12))]
    offsets = {level: 0.02 * i for i, level in enumerate(reversed(levels))}
    return attach(client, lambda p: {"loss": (p["x"] - 0.3 - offsets[p["s"]]) ** 2}, points)


@pytest.mark.parametrize(
    ("fidelity", "levels", "seen_by_the_model", "cost_ratio"),
    [
        (None, [0.0, 0.5, 1.0], [0, 1], 3 / 2),
        (
            ChoiceParameter("s", ParameterType.INT, [1, 4], True, is_fidelity=True, target_value=4),
            [1, 4],
            [1, 4],
            6 / 3,
        ),
        (
            RangeParameter(
                "s", ParameterType.INT, 1, 100, True, is_fidelity=True, target_value=100
            ),
            [1, 10, 100],
            [0, 2],
            102 / 3,
        ),
    ],
    ids=["continuous", "discrete", "log-scale"],
)
def test_optima_lie_at_the_target_fidelity_and_cost_is_in_the_users_units(
    fidelity, levels, seen_by_the_model, cost_ratio
):
    client = with_fidelities(low_level_client(fidelity_space(fidelity), cost_intercept=2), levels)
    assert client._experiment.search_space.check_membership(ask(client))
    acquisition, optima = acquisition_of(client), optima_of(client)
    assert type(acquisition) is MultiFidelityOVR
    assert (optima["s"] == seen_by_the_model[1]).all()
    assert optima["x"].median() == pytest.approx(0.3, abs=0.06)
    cheap, dear = acquisition.cost_model(torch.tensor([[0.5, s] for s in seen_by_the_model]))
    assert (dear / cheap).item() == pytest.approx(cost_ratio)


def test_a_trial_takes_a_low_fidelity_only_where_that_saves_cost():
    def fidelity(intercept):
        client = low_level_client(fidelity_space(), cost_intercept=intercept)
        return ask(with_fidelities(client, [0.0, 0.5, 1.0]))["s"]

    assert fidelity(0.01) < 0.5 < fidelity(1000)


def test_optima_stay_at_the_target_when_the_user_fixes_a_lower_fidelity():
    client = with_fidelities(low_level_client(fidelity_space()), [0.0, 0.5, 1.0])
    assert ask(client, fixed_parameters={"s": 0.25})["s"] == 0.25
    assert (optima_of(client)["s"] == 1).all()


def test_a_fidelity_is_refused_with_several_objectives_or_a_target_at_its_low_end():
    with pytest.raises(UnsupportedError, match="several objectives and the fidelity 's'"):
        low_level_client(fidelity_space(), "a, b").get_next_trials(1)
    mesh = RangeParameter("s", ParameterType.FLOAT, 0.1, 1, is_fidelity=True, target_value=0.1)
    with pytest.raises(UnsupportedError, match="rise toward the target"):
        low_level_client(fidelity_space(mesh)).get_next_trials(1)


def test_a_cost_without_a_fidelity_is_refused():
    with pytest.raises(UserInputError, match="no fidelity parameter"):
        attach(make_client(cost_intercept=1), bowl, line()).get_next_trials(1)


@pytest.mark.parametrize(("acquisition", "has_bonus"), [(ROVR, True), (OVR, False)])
def test_the_choice_of_ovr_or_rovr_carries_over_to_several_objectives(acquisition, has_bonus):
    client = two_objectives(["speed >= -11", "error <= 0.16"], acquisition=acquisition)
    ask(client)
    assert (acquisition_of(client)._c > 0) == has_bonus


def _relative(client):
    client, evaluate = constrained(["cost <= 1.5*baseline"], client=client)
    client.complete_trial(client.attach_baseline({"x": 0.4}), evaluate({"x": 0.4}))
    return attach(client, evaluate, line(5))


def _weighted_sum(client):
    return attach(*constrained(None, "20*gain - waste", client=client), line(5))


def _objectives(client):
    def evaluate(point):
        # Ax's JSON keeps whole numbers exactly. A lost digit may tip a near tie along a front.
        return {name: float(round(100 * value)) for name, value in trade_off(point).items()}

    limits = ["speed >= -1100", "error <= 16", "mass <= 50"]
    client = make_client(objective="speed, -error", outcome_constraints=limits, client=client)
    return attach(client, evaluate, line(11))


def _fidelity(client):
    client = low_level_client(fidelity_space(), client=client, cost_intercept=0.1)
    return with_fidelities(client, [0.0, 0.5, 1.0])


@pytest.mark.parametrize("build", [_relative, _weighted_sum, _objectives, _fidelity])
def test_each_kind_of_problem_survives_json_and_sql(build, tmp_path, database):
    client = build(Client(database))
    ask(client)
    client.save_to_json_file(tmp_path / "saved.json")
    from_sql = Client.load_from_database("campaign", database)
    expected = pytest.approx(ask(client), abs=1e-3)
    assert ask(Client.load_from_json_file(tmp_path / "saved.json")) == expected
    assert ask(from_sql) == expected
