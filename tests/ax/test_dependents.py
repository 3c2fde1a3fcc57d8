"""Parameters that a trial has only for some values of others."""

import math

import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.exceptions.core import SearchSpaceExhausted, UnsupportedError

from tests.ax.campaigns import acquisition_of, ask, attach, make_client, run, unit

PENALISE = ChoiceParameterConfig(
    "penalise", [False, True], "bool", is_ordered=True, dependent_parameters={True: ["weight"]}
)
LEARNERS = [
    ChoiceParameterConfig(
        "learner",
        ["mean", "tree", "linear"],
        "str",
        is_ordered=False,
        dependent_parameters={"tree": ["depth"], "linear": ["penalise"]},
    ),
    RangeParameterConfig("depth", (1, 4), "int"),
    PENALISE,
]
WEIGHT = RangeParameterConfig("weight", (1e-4, 1.0), "float", scaling="log")


def loss(point):
    """The least is 0, for a linear learner with a weight of 0.001."""
    if point["learner"] == "tree":
        return {"loss": 0.5 + 0.1 * point["depth"]}
    if point.get("penalise"):
        return {"loss": (math.log10(point["weight"]) + 3) ** 2 / 10}
    return {"loss": 1.0 if point["learner"] == "mean" else 0.4}


def test_a_campaign_finds_the_best_branch_and_value_and_can_be_saved(tmp_path):
    client = make_client([*LEARNERS, WEIGHT])
    points = run(client, loss, 7)
    client.save_to_json_file(tmp_path / "saved.json")
    client = Client.load_from_json_file(tmp_path / "saved.json")
    points += run(client, loss, 7)
    assert all(client._experiment.search_space.check_membership(point) for point in points)
    assert acquisition_of(client).route == "fast"
    assert loss(client.get_best_parameterization()[0])["loss"] < 0.01


def test_the_value_of_an_inactive_parameter_does_not_move_a_prediction():
    client = make_client([*LEARNERS, WEIGHT])
    # Ax remembers what the design drew for inactive parameters, and fills in the middle later.
    points = run(client, lambda point: {"loss": (loss(point)["loss"], 0.0)}, 7)
    ask(client)
    predicted = [prediction["loss"][0] for prediction in client.predict(points)]
    assert predicted == pytest.approx([loss(point)["loss"] for point in points], abs=0.03)


def test_each_distinct_trial_of_a_finite_tree_is_proposed_once():
    client = make_client([*LEARNERS, ChoiceParameterConfig("weight", [0.1, 0.2], "float", True)])
    attach(client, loss, [{"learner": "mean"}])
    run(client, loss, 5)
    assert len(client.get_next_trials(2)) == 2
    assert len(client._experiment.arms_by_signature) == 1 + 4 + 3
    with pytest.raises(SearchSpaceExhausted):
        client.get_next_trials(1)


def test_fixing_a_branch_leaves_its_parameters_free():
    client = make_client([PENALISE, unit("weight")], initialization_budget=3)
    weights = set()
    for _ in range(5):
        ((index, point),) = client.get_next_trials(1, fixed_parameters={"penalise": True}).items()
        client.complete_trial(index, {"loss": point["weight"]})
        weights.add(point["weight"])
    assert len(weights) == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tuned_model": False}, "Ax's model would take them to matter"),
        ({"parameter_constraints": ["x + weight <= 1"]}, "Ax cannot check it"),
    ],
)
def test_what_ax_cannot_do_with_them_is_refused_before_the_first_trial(options, message):
    with pytest.raises(UnsupportedError, match=message):
        make_client([PENALISE, unit("weight"), unit("x")], **options).get_next_trials(1)
