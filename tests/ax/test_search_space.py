"""The optima and the suggestions lie in the user's real search space."""

import math

import pytest
import torch
from ax.api.configs import ChoiceParameterConfig, DerivedParameterConfig, RangeParameterConfig
from ax.core import ChoiceParameter, ParameterConstraint, ParameterType, RangeParameter, SearchSpace
from ax.exceptions.core import SearchSpaceExhausted, UserInputError

from tests.ax.campaigns import (
    ask,
    attach,
    bowl,
    colour,
    core_unit,
    line,
    low_level_client,
    make_client,
    mixed_client,
    mixed_loss,
    optima_of,
    run,
    unit,
)


def among(column, values):
    distances = column.unsqueeze(-1) - torch.tensor(values, dtype=column.dtype)
    return bool((distances.abs().amin(-1) < 1e-12).all())


@pytest.mark.parametrize(
    ("parameter", "values", "seen_by_the_model"),
    [
        (RangeParameterConfig("p", (-2, 4), "int"), range(-2, 5), range(-2, 5)),
        (
            RangeParameterConfig("p", (1, 300), "int", scaling="log"),
            range(1, 301),
            [math.log10(i) for i in range(1, 301)],
        ),
        (
            RangeParameterConfig("p", (0.0, 2.0), "float", step_size=0.5),
            [0, 0.5, 1, 1.5, 2],
            [0, 0.5, 1, 1.5, 2],
        ),
        (ChoiceParameterConfig("p", [1, 2, 7], "int", is_ordered=True), [1, 2, 7], [1, 2, 7]),
        (ChoiceParameterConfig("p", ["s", "m", "l"], "str", is_ordered=True), "sml", [0, 1, 2]),
        (ChoiceParameterConfig("p", [False, True], "bool", is_ordered=True), [False, True], [0, 1]),
    ],
    ids=["integer", "log-scale integer", "stepped", "ordered numbers", "ordered words", "boolean"],
)
def test_optima_take_only_the_values_of_a_discrete_parameter(parameter, values, seen_by_the_model):
    values = list(values)
    middle = values[len(values) // 2]
    client = make_client([unit("x"), parameter])
    # The best value of a relaxed parameter would lie between two levels.
    run(client, lambda p: {"loss": bowl(p)["loss"] + 0.1 * (p["p"] != middle)}, 5)
    assert ask(client)["p"] in values
    assert among(optima_of(client)["p"], list(seen_by_the_model))


def test_the_optimum_of_an_integer_with_very_many_values_is_found():
    client = make_client([unit("y"), RangeParameterConfig("n", (0, 10**5), "int")])
    points = [{"y": i % 3 / 2, "n": 12_500 * i} for i in range(9)]
    ask(attach(client, lambda p: bowl({"x": p["n"] / 10**5}), points))
    assert optima_of(client)["n"].median() == pytest.approx(30_000, abs=5_000)


def test_optima_of_a_log_scale_float_are_found_on_its_scale():
    client = make_client([RangeParameterConfig("x", (1e-6, 1e2), "float", scaling="log")])
    points = [{"x": 10.0**power} for power in range(-6, 3)]
    attach(client, lambda p: {"loss": (math.log10(p["x"]) + 3.5) ** 2}, points)
    assert 1e-6 <= ask(client)["x"] <= 1e2
    assert ((optima_of(client)["x"] + 3.5).abs() < 0.5).all()


def test_optima_for_the_model_of_ax_have_exactly_one_value_of_each_unordered_parameter():
    client = make_client([unit("x"), colour("a"), colour("b")], tuned_model=False)
    run(client, lambda p: {"loss": bowl(p)["loss"] + (p["a"] == p["b"])}, 5)
    ask(client)
    optima = optima_of(client)
    for name in "ab":
        group = torch.stack([column for key, column in optima.items() if key[0] == name], dim=-1)
        assert group.sort().values.tolist() == [[0.0, 0.0, 1.0]] * 16


def test_fixed_and_derived_parameters_are_filled_in_and_not_searched():
    fixed = ChoiceParameterConfig("solver", ["adam"], "str", is_ordered=True)
    client = make_client([unit("x"), fixed, DerivedParameterConfig("rest", "1 - x", "float")])
    run(client, bowl, 5)
    point = ask(client)
    assert point == {"x": point["x"], "solver": "adam", "rest": pytest.approx(1 - point["x"])}
    assert list(optima_of(client)) == ["x"]


def test_optima_meet_linear_constraints_on_floats_and_integers():
    parameters = [unit("x"), unit("y"), RangeParameterConfig("k", (0, 4), "int")]
    client = make_client(parameters, parameter_constraints=["x + y + 0.25*k <= 1.2", "x >= y"])
    run(client, lambda p: {"loss": -p["x"] - 2 * p["y"] - 0.4 * p["k"]}, 8)
    point = ask(client)
    for p in (
        optima_of(client),
        {name: torch.tensor(float(v)).double() for name, v in point.items()},
    ):
        assert (p["x"] + p["y"] + 0.25 * p["k"] <= 1.2 + 1e-6).all()
        assert (p["x"] >= p["y"] - 1e-6).all()
    assert client._experiment.search_space.check_membership(point)


def test_optima_meet_an_equality_constraint():
    mixture = [ParameterConstraint(equality="x + y + z == 1")]
    client = low_level_client(SearchSpace([core_unit(name) for name in "xyz"], mixture))
    run(client, bowl, 5)
    assert sum(ask(client).values()) == pytest.approx(1, abs=1e-9)
    assert among(sum(optima_of(client).values()), [1.0])


def test_optima_and_suggestion_keep_the_fixed_parameters():
    client = mixed_client()
    run(client, mixed_loss, 5)
    fixed = {"y": 0.9, "rate": 0.1, "layers": 2, "colour": "blue"}
    point = ask(client, fixed_parameters=fixed)
    optima = optima_of(client)
    assert {name: point[name] for name in fixed} == pytest.approx(fixed)
    assert (
        among(optima["y"], [0.9]) and among(optima["rate"], [-1]) and among(optima["layers"], [2])
    )
    assert among(optima["colour"], [2])
    assert optima["x"].max() <= 0.1 + 1e-9


def test_the_first_trial_keeps_the_fixed_parameters_too():
    client = make_client([unit("x"), unit("y")])
    assert client.get_next_trials(1, fixed_parameters={"y": 0.125})[0]["y"] == 0.125


def test_a_parameter_fixed_outside_its_range_is_refused_by_name():
    client = make_client([unit("x"), unit("y")])
    run(client, bowl, 5)
    with pytest.raises(UserInputError, match="'y' is fixed outside its range"):
        client.get_next_trials(1, fixed_parameters={"y": 2.0})


def test_optima_lie_at_the_last_step_of_a_progression():
    client = make_client()
    for i, point in enumerate(line()):
        index, last = client.attach_trial(point), 10 if i % 2 else 5
        client.complete_trial(index, {"loss": bowl(point)["loss"] + 1 / last}, progression=last)
    assert list(ask(client)) == ["x"]
    # Ax divides the steps by the last.
    assert among(optima_of(client)["step"], [1])


def test_optima_and_suggestion_lie_at_the_target_task():
    task = ChoiceParameter("task", ParameterType.INT, [0, 1], True, is_task=True, target_value=1)
    client = low_level_client(SearchSpace([core_unit("x"), task]))
    attach(client, bowl, [point | {"task": i % 2} for i, point in enumerate(line())])
    assert ask(client)["task"] == 1
    assert ask(client, fixed_parameters={"task": 0})["task"] == 0
    assert among(optima_of(client)["task"], [1])


def test_a_finite_space_is_used_up_without_repeats_and_then_says_so():
    client = make_client([RangeParameterConfig("x", (0, 2), "int"), colour()])
    points = run(client, bowl, 9)
    assert len({tuple(point.values()) for point in points}) == 9
    with pytest.raises(SearchSpaceExhausted, match="Every point"):
        client.get_next_trials(1)


@pytest.mark.parametrize(("top", "step"), [(100.0, 5.0), (1.0, 0.1)])
def test_stepped_parameters_meet_a_linear_constraint_in_the_design_and_after(top, step):
    parameters = [RangeParameterConfig(name, (0.0, top), "float", step_size=step) for name in "ab"]
    client = make_client(parameters, "gain", parameter_constraints=[f"a + b <= {0.9 * top}"])
    points = run(client, lambda p: {"gain": p["a"] * p["b"]}, 8)
    assert all(client._experiment.search_space.check_membership(point) for point in points)
    assert max(point["a"] + point["b"] for point in points) == pytest.approx(0.9 * top)


def test_the_design_spreads_a_log_scale_integer_over_its_decades():
    parameters = [RangeParameterConfig("n", (1, 10_000), "int", scaling="log"), unit("x")]
    points = run(make_client(parameters, initialization_budget=9), bowl, 9)
    assert 3 <= sum(point["n"] < 100 for point in points) <= 5


def test_a_float_with_few_digits_is_used_up_without_repeats():
    client = low_level_client(
        SearchSpace([RangeParameter("x", ParameterType.FLOAT, 0, 0.6, digits=1)])
    )
    points = [*run(client, bowl, 6), ask(client)]
    assert sorted(point["x"] for point in points) == [i / 10 for i in range(7)]


def test_a_minimisation_on_a_mixed_constrained_space_reaches_its_known_optimum():
    client = mixed_client()
    points = run(client, mixed_loss, 25)
    assert all(client._experiment.search_space.check_membership(point) for point in points)
    best = client.get_best_parameterization()[0]
    assert (best["layers"], best["colour"]) == (3, "green")
    # The loss spans about 1.5, and the next best integer costs 0.06.
    assert mixed_loss(best)["loss"] < 0.02 + 0.02
