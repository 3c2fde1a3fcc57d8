"""The course of a campaign: design, goals, running and failed trials, seeds and options."""

import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import torch
from ax.api.client import Client
from botorch.exceptions import InputDataError

from botorch_ovr import OVR, ROVR
from botorch_ovr.ax import generation_strategy
from botorch_ovr.defaults import SETTINGS_BY_GOAL
from botorch_ovr.theory import regularization_schedule
from tests.ax.campaigns import (
    acquisition_of,
    ask,
    attach,
    bowl,
    colour,
    line,
    make_client,
    nodes,
    optima_of,
    run,
    unit,
)

THRESHOLDS = ["loss <= 1", "size >= 0"]


def test_it_starts_with_the_centre_and_a_spread_of_points_and_then_uses_rovr():
    client = make_client(initialization_budget=9)
    first, *others = (point["x"] for point in run(client, bowl, 9))
    ask(client)
    assert nodes(client) == ["CenterOfSearchSpace", *["Sobol"] * 8, "MBM"]
    assert first == 0.5 and {int(4 * x) for x in others} == {0, 1, 2, 3}
    assert type(acquisition_of(client)) is ROVR


@pytest.mark.parametrize(("attached", "sobol"), [(2, 2), (4, 0), (9, 0)])
def test_attached_trials_count_toward_the_initial_design(attached, sobol):
    client = attach(make_client(initialization_budget=4), bowl, line(attached))
    run(client, bowl, sobol + 1)
    assert nodes(client)[attached:] == ["Sobol"] * sobol + ["MBM"]


def test_a_new_strategy_counts_the_trials_of_the_old():
    client = make_client(initialization_budget=3)
    run(client, bowl, 3)
    client.set_generation_strategy(generation_strategy(initialization_budget=3, num_optima=5))
    ask(client)
    assert len(optima_of(client)["x"]) == 5


def test_a_design_of_one_trial_is_the_centre():
    client = make_client(initialization_budget=1)
    run(client, bowl, 2)
    assert nodes(client) == ["CenterOfSearchSpace", "MBM"]


@pytest.mark.parametrize(
    ("goal", "options", "kind"),
    [
        ({}, {}, "plain"),
        ({}, {"num_optima": 5}, "plain"),
        ({"outcome_constraints": ["size <= 0.5"]}, {}, "constraints"),
        ({"objective": "-loss, size", "outcome_constraints": THRESHOLDS}, {}, "objectives"),
    ],
)
def test_the_settings_follow_the_goal_unless_they_are_given(goal, options, kind):
    client = make_client(strategy=generation_strategy(**options), **goal)
    ask(attach(client, lambda point: bowl(point) | {"size": point["x"]}, line()))
    acq, expected = acquisition_of(client), {**SETTINGS_BY_GOAL[kind], **options}
    assert len(acq.optimal_inputs) == expected["num_optima"]
    assert acq._c == expected["c"] and bool(acq._improvement_term) == bool(expected.get("harvest"))
    assert (acq._reference is not None) == expected.get("contrast", False)


def test_a_named_class_has_the_settings_of_the_paper():
    client = attach(make_client(acquisition=ROVR), bowl, line())
    ask(client)
    acq = acquisition_of(client)
    assert (
        acq._c == regularization_schedule(10, 1)
        and not acq._improvement_term
        and acq._reference is None
    )


def test_the_options_reach_the_acquisition_function():
    client = attach(make_client(acquisition=OVR, num_optima=5, temperature=0), bowl, line())
    ask(client)
    optima = optima_of(client)["x"]
    assert type(acquisition_of(client)) is OVR
    # At temperature 0 every path is the posterior mean.
    assert len(optima) == 5 and optima.std() < 1e-4


@pytest.mark.parametrize(
    ("objective", "optimum"), [("-a", 0.2), ("b", 0.8), ("3*b - a", 0.65), ("b - 3*a", 0.35)]
)
def test_optima_follow_the_direction_and_the_weights_of_the_objective(objective, optimum):
    client = make_client(objective=objective)
    client.configure_tracking_metrics([name for name in "ab" if name not in objective])
    attach(client, lambda p: {"a": (p["x"] - 0.2) ** 2, "b": 7 - (p["x"] - 0.8) ** 2}, line())
    ask(client)
    assert optima_of(client)["x"].median() == pytest.approx(optimum, abs=0.05)


def test_large_terms_that_cancel_in_a_sum_do_not_make_an_optimum():
    def evaluate(point):
        shared = 5 * np.exp(-(((point["x"] - 1) / 0.15) ** 2))
        return {"gain": (shared, 0.01), "cost": (shared + bowl(point)["loss"], 0.01)}

    client = attach(make_client(objective="gain - cost"), evaluate, line(21))
    ask(client)
    assert optima_of(client)["x"].median() == pytest.approx(0.3, abs=0.1)


def test_a_change_of_objective_takes_effect_at_the_next_trial():
    client = attach(make_client(objective="-a"), lambda p: {"a": bowl(p)["loss"]}, line())
    ask(client)
    client.configure_optimization("a")
    ask(client)
    assert optima_of(client)["x"].median() > 0.8


def test_a_tracking_metric_that_some_trials_lack_changes_nothing():
    plain, tracked = attach(make_client(), bowl, line()), make_client()
    tracked.configure_tracking_metrics(["cost"])
    attach(tracked, lambda p: bowl(p) | ({"cost": p["x"]} if p["x"] > 0.3 else {}), line())
    assert ask(tracked)["x"] == pytest.approx(ask(plain)["x"], abs=1e-4)
    assert acquisition_of(tracked).X_pending is None


@pytest.mark.filterwarnings("ignore:Very small noise values")
def test_known_noise_widens_the_spread_of_the_optima():
    def spread(error):
        client = attach(make_client(), lambda p: {"loss": (bowl(p)["loss"], error)}, line())
        ask(client)
        return optima_of(client)["x"].std()

    assert spread(0.1) > 5 * spread(0.0)


def test_a_running_trial_that_rounding_puts_outside_a_constraint_is_pending():
    client = make_client([unit("x"), unit("y")], parameter_constraints=["x + y <= 0.3"])
    run(client, bowl, 5)
    assert 0.1 + 0.2 > 0.3
    client.attach_trial({"x": 0.1, "y": 0.2})
    ask(client)
    assert acquisition_of(client).X_pending.tolist() == [[0.1, 0.2]]


def test_several_trials_at_once_differ_even_where_all_optima_agree():
    client = make_client([unit("x"), colour()])
    run(client, lambda p: {"loss": p["x"] + (p["colour"] != "red")}, 8)
    client.get_next_trials(4)
    assert nodes(client)[-4:] == ["MBM"] * 4
    assert len(client._experiment.arms_by_signature) == 12
    assert len(acquisition_of(client).X_pending) == 3


def test_a_batch_trial_has_distinct_arms():
    client = attach(make_client(), bowl, line())
    ((generator_run,),) = client._generation_strategy.gen(client._experiment, n=3)
    assert len({arm.signature for arm in generator_run.arms}) == 3


@pytest.mark.parametrize("tuned_model", [True, False])
def test_the_same_seed_repeats_a_run_and_leaves_the_global_generators_alone(tuned_model):
    def points(seed, global_seed):
        state = torch.manual_seed(global_seed).get_state()
        numpy_state = pickle.dumps(np.random.get_state())
        options = {"seed": seed, "initialization_budget": 3, "tuned_model": tuned_model}
        client = make_client(outcome_constraints=["size <= 0.8"], **options)
        found = run(client, lambda point: bowl(point) | {"size": point["x"]}, 4)
        assert torch.equal(torch.get_rng_state(), state)
        assert pickle.dumps(np.random.get_state()) == numpy_state
        return found

    assert points(2**64 - 1, 1) == points(2**64 - 1, 2) != points(0, 1)


def test_the_torch_state_of_the_caller_does_not_change_a_trial():
    expected = run(make_client(initialization_budget=3), bowl, 4)
    with torch.inference_mode(), torch.autocast("cpu"), torch.device("meta"):
        assert run(make_client(initialization_budget=3), bowl, 4) == expected


def test_a_weighted_sum_with_unit_weights_may_have_an_outcome_constraint():
    client = make_client(objective="b - a", outcome_constraints=["size <= 0.9"])
    attach(client, lambda p: {"a": bowl(p)["loss"], "b": 0.2 * p["x"], "size": p["x"]}, line())
    ask(client)
    assert optima_of(client)["x"].median() == pytest.approx(0.4, abs=0.05)


def test_the_seed_of_the_client_repeats_a_run_too():
    first, second = (make_client(client=Client(random_seed=4), seed=None) for _ in range(2))
    assert run(first, bowl, 6) == run(second, bowl, 6)


@pytest.mark.parametrize("seed", [0, None])
def test_the_step_after_a_failed_trial_draws_new_paths(seed):
    client = attach(make_client(client=Client(random_seed=0), seed=seed), bowl, line(5))
    first, optima = ask(client), optima_of(client)["x"]
    client.mark_trial_failed(5)
    assert ask(client) != first
    assert (optima_of(client)["x"] - optima).abs().max() > 1e-3


@pytest.mark.parametrize(
    "options",
    [
        {"acquisition": partial(ROVR, c=0.1)},
        {"acquisition": type("Mine", (OVR,), {})},
        {"acquisition": "OVR"},
        {"temperature": lambda t: 1 / t},
        {"temperature": float("nan")},
        {"num_optima": 0},
        {"tuned_model": "no"},
        {"learn_failures": "no"},
        {"detect_penalties": None},
        {"initialization_budget": 0},
        {"cost_intercept": -1},
        {"seed": -1},
        {"seed": torch.Generator()},
    ],
    ids=lambda options: next(iter(options)),
)
def test_an_option_that_is_malformed_or_could_not_be_saved_is_refused_at_once(options):
    with pytest.raises(InputDataError, match=f"^{next(iter(options))} is"):
        generation_strategy(**options)


def test_the_package_does_not_import_ax_and_names_the_extra_when_it_is_missing():
    script = (
        "import sys, botorch_ovr\n"
        "assert 'ax' not in sys.modules\n"
        "sys.modules['ax'] = None\n"
        "import botorch_ovr.ax"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert 'pip install ".[ax]"' in result.stderr.splitlines()[-1]
