"""Trials that fail, in each of the ways in which a user of Ax can say so."""

import math

import pytest
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from ax.core import ParameterType, RangeParameter
from ax.exceptions.core import SearchSpaceExhausted
from botorch.exceptions import InputDataWarning

from tests.ax.campaigns import acquisition_of, ask, attach, bowl, line, make_client, nodes, run

pytestmark = pytest.mark.filterwarnings("ignore:The values of trial .* taken for penalties")

WAYS = {
    "failed": lambda client, index: client.mark_trial_failed(index),
    "abandoned": lambda client, index: client.mark_trial_abandoned(index),
    "nan": lambda client, index: client.complete_trial(index, {"loss": math.nan}),
    "penalty": lambda client, index: client.complete_trial(index, {"loss": 1e308}),
}


def falling(point):
    return {"loss": 1 - point["x"]}


@pytest.mark.parametrize(
    ("way", "options"), [*((way, {}) for way in WAYS), ("failed", {"tuned_model": False})]
)
def test_the_search_keeps_away_from_where_trials_fail(way, options):
    client = attach(make_client(**options), falling, line(11)[:6])
    for point in line(11)[6:]:
        WAYS[way](client, client.attach_trial(point))
    assert ask(client)["x"] < 0.6
    assert acquisition_of(client).X_pending is None


def test_without_those_failures_it_would_go_there():
    assert ask(attach(make_client(), falling, line(11)[:6]))["x"] > 0.6


@pytest.mark.parametrize("way", WAYS)
def test_a_failed_point_is_proposed_again_neither_by_the_design_nor_by_the_model(way):
    client = make_client([RangeParameterConfig("x", (0, 7), "int")], initialization_budget=3)
    seen = []
    for step in range(8):
        ((index, point),) = client.get_next_trials(1).items()
        seen.append(point["x"])
        if step % 2:
            client.complete_trial(index, bowl(point))
        else:
            WAYS[way](client, index)
    assert sorted(seen) == list(range(8)) and nodes(client)[-1] == "MBM"
    with pytest.raises(SearchSpaceExhausted):
        client.get_next_trials(1)


@pytest.mark.parametrize("tuned_model", [True, False])
def test_failures_that_tell_nothing_neither_steer_the_search_nor_bar_their_points(tuned_model):
    options = {"learn_failures": False, "tuned_model": tuned_model}
    client = make_client([RangeParameterConfig("x", (0, 7), "int")], **options)
    attach(client, falling, [{"x": x} for x in range(5)])
    for x, way in ((5, "abandoned"), (6, "failed"), (7, "failed")):
        WAYS[way](client, client.attach_trial({"x": x}))
    assert {ask(client)["x"], ask(client)["x"]} == {6, 7}
    assert not acquisition_of(client)._gp.successes
    # Ax itself repeats no abandoned trial.
    with pytest.raises(SearchSpaceExhausted):
        client.get_next_trials(1)


def test_nor_do_they_bar_a_point_of_the_design_also_after_loading(tmp_path):
    make_client(learn_failures=False).save_to_json_file(tmp_path / "saved.json")
    client = Client.load_from_json_file(tmp_path / "saved.json")
    run(client, bowl, 2)
    ((index, point),) = client.get_next_trials(1).items()
    client.mark_trial_failed(index)
    assert run(client, bowl, 1) == [point]


@pytest.mark.parametrize("tuned_model", [True, False])
def test_each_failure_counts_in_its_turn_and_a_success_proves_its_point(tuned_model):
    client = attach(make_client(tuned_model=tuned_model), bowl, line())
    for _ in range(3):
        client.mark_trial_failed(client.attach_trial({"x": 0.3}))
    again = client.attach_trial({"x": 0.3})
    ask(client)
    assert acquisition_of(client).X_pending.tolist() == [[0.3]]
    client.complete_trial(again, bowl({"x": 0.3}))
    ask(client)
    (success,) = acquisition_of(client)._gp.successes
    assert success.bad.tolist() == [[0.3]] * 3 and success.outage == 3
    assert success.log_chance(success.bad).exp().min() > 0.95


def test_a_failure_still_counts_after_a_parameter_is_added():
    client = attach(make_client(), bowl, line())
    client.mark_trial_failed(client.attach_trial({"x": 0.3}))
    added = RangeParameter("y", ParameterType.FLOAT, 0, 1, backfill_value=0.25)
    client._experiment.add_parameters_to_search_space([added])
    ask(client)
    assert acquisition_of(client)._gp.successes[0].bad.tolist() == [[0.3, 0.25]]


def test_neither_a_tracking_metric_nor_a_running_trial_counts_as_a_failure():
    client = make_client()
    client.configure_tracking_metrics(["memory"])
    attach(client, lambda p: bowl(p) | {"memory": math.inf if p["x"] < 0.3 else p["x"]}, line())
    client.attach_data(client.attach_trial({"x": 0.31}), {"memory": 0.31}, progression=1)
    ask(client)
    assert not acquisition_of(client)._gp.successes


@pytest.mark.parametrize("value", [1e308, math.inf, math.nan])
def test_without_one_usable_value_the_design_goes_on_until_there_is_one(value, recwarn):
    client = attach(make_client(), lambda point: {"loss": value}, line(5))
    (point,) = run(client, bowl, 1)
    told = [str(each.message) for each in recwarn if each.category is InputDataWarning]
    assert "'loss' has no usable value" in told[-1]
    assert point not in line(5)
    ask(client)
