"""Our model behind Ax's predictions, cross-validation, best trial and plots."""

import math
import warnings

import optuna
import pytest
import torch
from ax.adapter.cross_validation import cross_validate
from ax.analysis.plotly.cross_validation import CrossValidationPlot
from ax.analysis.plotly.surface.slice import SlicePlot
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.utils.sensitivity.sobol_measures import ax_parameter_sens
from botorch.exceptions import InputDataWarning
from optuna.distributions import CategoricalDistribution, FloatDistribution
from optuna.trial import TrialState
from torch.testing import assert_close

from botorch_ovr import SearchSpace, best_points, fit_gp
from botorch_ovr.model import fitter
from botorch_ovr.model.fit import fits_of
from botorch_ovr.model.gp import model_of
from botorch_ovr.optuna import OVRSampler
from botorch_ovr.posterior.latent_gp import LatentGP
from botorch_ovr.step.prediction import predict_outcomes
from tests.ax.campaigns import (
    acquisition_of,
    ask,
    attach,
    bowl,
    colour,
    line,
    make_client,
    optima_of,
    unit,
)

COLOURS = ["red", "green", "blue"]
COLOURED_LINE = SearchSpace([[0, 0], [1, 2]], cat_dims={1: [0, 1, 2]})


def coloured_line(count):
    return [point | {"colour": COLOURS[i % 3]} for i, point in enumerate(line(count))]


def adapter_of(client):
    return client._generation_strategy.adapter


def test_each_metric_has_the_predictions_of_fit_gp_unless_that_is_turned_off():
    def evaluate(p):
        x, red = p["x"], p["colour"] == "red"
        return {"loss": math.exp(5 * math.sin(9 * x)) + red, "gain": 100 * x * red, "size": x**3}

    def predictions(**options):
        client = make_client(
            [unit("x"), colour()], "-loss, gain", outcome_constraints=limits, **options
        )
        ask(attach(client, evaluate, points))
        (predicted,) = client.predict([{"x": 0.8, "colour": "green"}])
        return [number for name in names for number in predicted[name]]

    points, names = coloured_line(17)[:12], ["loss", "gain", "size"]
    limits = ["loss <= 50", "gain >= -1", "size <= 0.5"]
    X = torch.tensor([[p["x"], COLOURS.index(p["colour"])] for p in points], dtype=torch.float64)
    Y = X.new_tensor([[evaluate(p)[name] for name in names] for p in points])
    model = fit_gp(X, Y, space=COLOURED_LINE, maximize=[False, True, None])
    median, lower, upper = predict_outcomes(model, X.new_tensor([[0.8, 1]]))
    expected = torch.stack([median[0], (upper - lower)[0] / 3.92], -1).flatten().tolist()
    assert predictions() == pytest.approx(expected, rel=1e-4)
    assert predictions(tuned_model=False) != pytest.approx(expected, rel=0.1)


@pytest.mark.filterwarnings("ignore:The values of .* taken for penalties")
@pytest.mark.parametrize(
    "options", [{}, {"learn_failures": False}, {"detect_penalties": False}], ids=str
)
def test_best_points_optuna_and_ax_make_one_model_of_the_same_data(options, monkeypatch):
    X = COLOURED_LINE.sample(18, seed=0)
    X[9] = X[2]
    x, label = X.T
    Y = torch.stack([(3 * x).exp() + label + 0.1 * torch.randn(18), 0.2 + label - 3 * x], -1)
    Y[x > 0.85, 0], Y[[7, 8, 9]] = 1e7, torch.nan
    made = []
    monkeypatch.setattr(
        fitter, "model_of", lambda *args, **kw: made.append(model_of(*args, **kw)) or made[-1]
    )

    aims = {"maximize": [False, None], "limits": {1: (None, 0)}}
    best_points(X, Y, space=COLOURED_LINE, **aims, **options)

    study = optuna.create_study(sampler=OVRSampler(seed=0, **options))
    ranges = {"a": FloatDistribution(0, 1), "b": CategoricalDistribution(COLOURS)}
    client = make_client([unit("a"), colour("b")], outcome_constraints=["size <= 0"], **options)
    for a, b, loss, size in torch.cat([X, Y], -1).tolist():
        point = {"a": a, "b": COLOURS[int(b)]}
        index = client.attach_trial(point)
        if math.isnan(loss):
            client.mark_trial_failed(index)
            result = {"state": TrialState.FAIL}
        else:
            client.complete_trial(index, {"loss": loss, "size": size})
            result = {"value": loss, "constraints": {"size": size}}
        study.add_trial(optuna.create_trial(params=point, distributions=ranges, **result))
    study.ask(ranges)
    ask(client)

    def answers(model):
        points = COLOURED_LINE.sample(20, seed=1)
        return *predict_outcomes(model, points), LatentGP(model).log_success(points)

    ours, of_optuna, of_ax = made
    assert (fits_of(ours)[0].penalty is None) == ("detect_penalties" in options)
    assert_close(answers(of_ax), answers(ours))
    assert_close(answers(of_optuna), answers(ours))


def test_hundreds_of_categories_are_one_input_on_the_fast_route():
    values = [f"ligand {i}" for i in range(300)]
    client = make_client([unit("x"), ChoiceParameterConfig("k", values, "str", is_ordered=False)])
    attach(client, bowl, [point | {"k": values[30 * i]} for i, point in enumerate(line())])
    assert ask(client)["k"] in values
    assert list(optima_of(client)) == ["x", "k"] and acquisition_of(client).route == "fast"


@pytest.mark.filterwarnings("ignore:The values of trial 8, trial 9, trial 10 .* penalties")
@pytest.mark.parametrize(
    ("penalty", "constraints"),
    [(1e6, None), (1e6, ["size <= 900"]), (1e308, None), (math.inf, ["size <= 900"])],
)
def test_a_penalty_spoils_neither_predictions_nor_the_best_trial(penalty, constraints):
    def evaluate(point):
        # The trend of the others leads into the penalties.
        x = point["x"]
        return {"loss": penalty if x > 0.75 else 500 - 100 * x, "size": 1 + 1000 * x}

    client = make_client(outcome_constraints=constraints)
    if constraints is None:
        client.configure_tracking_metrics(["size"])
    assert ask(attach(client, evaluate, line(11)))["x"] < 0.8
    (predicted,) = client.predict([{"x": 0.45}])
    assert [predicted[name][0] for name in ("loss", "size")] == pytest.approx([455, 451], abs=2)
    best, prediction, _, _ = client.get_best_parameterization()
    assert best == {"x": 0.7} and prediction["loss"][0] == pytest.approx(430, abs=2)
    folds = cross_validate(adapter_of(client))
    observed = [fold.observed.data.means_dict["loss"] for fold in folds]
    assert sorted(observed) == pytest.approx([430 + 10 * i for i in range(8)])
    assert [fold.predicted.means_dict["loss"] for fold in folds] == pytest.approx(observed, abs=8)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_penalty_is_named_once_and_predicted_and_widens_no_interval_beside_it(sign):
    def evaluate(point):
        return {"y": sign * (-1e6 if point["x"] > 0.75 else 2 + math.sin(5 * point["x"]))}

    client = make_client(objective="y" if sign > 0 else "-y")
    client.mark_trial_failed(client.attach_trial({"x": 0.05}))
    attach(client, evaluate, line(11))
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always", InputDataWarning)
        ask(client), ask(client)
    assert len(told) == 1 and "of trial 9, trial 10, trial 11 (" in str(told[0].message)
    assert client.get_best_parameterization()[0] == {"x": 0.3}
    means, stds = torch.tensor([each["y"] for each in client.predict(line(201))]).T
    assert (sign * means[160:] == -1e6).all() and (sign * means[:141] > 1).all()
    assert stds[means.abs() < 1e6].max() < 0.5


def test_without_detection_a_far_off_trial_stays_in_the_data():
    client = make_client(detect_penalties=False)
    ask(attach(client, lambda p: {"loss": 1e6 if p["x"] > 0.75 else p["x"]}, line(11)))
    assert len(adapter_of(client).get_training_data().observation_data) == 11


def test_the_only_trials_that_meet_a_constraint_are_no_penalties_however_far_off():
    def evaluate(point):
        x = point["x"]
        return {"gain": 2 - x, "purity": 90 + x if x > 0.65 else 0.3 * math.cos(20 * x)}

    client = make_client(objective="gain", outcome_constraints=["purity >= 50"])
    ask(attach(client, evaluate, line(11)))
    assert len(adapter_of(client).get_training_data().observation_data) == 11
    assert client.get_best_parameterization()[0]["x"] > 0.65


def test_under_noise_the_best_trial_is_that_of_best_points_and_keeps_off_the_limit():
    X = torch.linspace(0, 1, 21, dtype=torch.float64).unsqueeze(-1)
    Y = X + torch.randn(21, 2) * X.new_tensor([0.01, 0.15])
    outcomes = {x: {"gain": a, "cost": b} for x, a, b in torch.cat([X, Y], -1).tolist()}
    client = make_client(objective="gain", outcome_constraints=["cost <= 0.6"])
    ask(attach(client, lambda point: outcomes[point["x"]], [{"x": x} for x in outcomes]))
    aims = {"maximize": [True, None], "limits": {1: (None, 0.6)}}
    best, (means, covariance) = adapter_of(client).model_best_point()
    assert best.parameters["x"] == best_points(X, Y, space=SearchSpace(choices=X), **aims).item()
    assert means["cost"] + 1.4 * math.sqrt(covariance["cost"]["cost"]) < 0.6


def test_cross_validation_leaves_out_the_trial_that_it_predicts():
    def evaluate(point):
        return {"loss": (math.exp(3 * point["x"]) + 5 * (point["x"] == 0.5), 0.01)}

    client = attach(make_client(), evaluate, line(21))
    ask(client)
    # Ax has a closed form for one metric, and asks for each fold if it is given a selector.
    for options in ({}, {"test_selector": lambda observation: True}):
        folds = cross_validate(adapter_of(client), **options)
        (odd,) = (fold for fold in folds if fold.observed.features.parameters["x"] == 0.5)
        assert odd.predicted.means[0] == pytest.approx(math.exp(1.5), abs=2)


def test_the_folds_of_several_metrics_have_intervals_that_fit_their_errors():
    def evaluate(point):
        noise = torch.randn(2).tolist()
        return {"loss": 5 * point["x"] + 0.3 * noise[0], "size": 50 * point["x"] + 4 * noise[1]}

    client = attach(make_client(outcome_constraints=["size <= 40"]), evaluate, line(20))
    ask(client)
    folds = cross_validate(adapter_of(client), use_posterior_predictive=True)
    for name in ("loss", "size"):
        squares = [
            (fold.predicted.means_dict[name] - fold.observed.data.means_dict[name]) ** 2
            / fold.predicted.covariance_matrix[name][name]
            for fold in folds
        ]
        assert 0.5 < sum(squares) / len(squares) < 1.5


def test_the_best_trial_meets_the_outcome_constraints_and_may_lie_on_a_parameter_constraint():
    parameters = [RangeParameterConfig(name, (0.0, 1.0), "float") for name in "xy"]
    client = make_client(
        parameters,
        "gain",
        parameter_constraints=["x + y <= 0.3"],
        outcome_constraints=["cost <= 15"],
    )
    points = [{"x": x / 10, "y": y / 10} for x in range(4) for y in range(4 - x)]
    attach(client, lambda p: {"gain": 3 * p["x"] + 2 * p["y"], "cost": 100 * p["x"]}, points)
    ask(client)
    assert adapter_of(client).model_best_point()[0].parameters == {"x": 0.1, "y": 0.2}


@pytest.mark.parametrize(("cost", "count"), [(1e4, 9), (math.inf, 7)])
def test_the_pareto_frontier_keeps_a_costly_trial_but_no_failed_one(cost, count):
    def evaluate(point):
        return {"gain": point["x"], "cost": point["x"] * (cost if point["x"] > 0.8 else 1)}

    client = make_client(objective="gain, -cost", outcome_constraints=["gain >= -1", "cost <= 2e4"])
    ask(attach(client, evaluate, line()))
    assert sorted(p["x"] for p, *_ in client.get_pareto_frontier()) == [i / 8 for i in range(count)]


@pytest.mark.filterwarnings("ignore:The values of trial 12 .* penalties")
def test_the_plots_of_ax_show_the_units_of_the_user_with_categories_and_a_penalty():
    def evaluate(point):
        loss = 1000 + 100 * point["x"] + 5 * (point["colour"] == "red")
        return {"loss": 1e308 if point["x"] == 1 else loss}

    client = attach(make_client([unit("x"), colour()]), evaluate, coloured_line(13))
    ask(client)
    folds, section = (
        plot.compute(client._experiment, client._generation_strategy).flatten()[0].df
        for plot in (CrossValidationPlot(), SlicePlot("x", "loss"))
    )
    assert folds["predicted"].between(990, 1110).all()
    assert section["loss_mean"].between(990, 1110).all()
    shares = ax_parameter_sens(adapter_of(client), order="total", num_mc_samples=256)["loss"]
    assert shares["x"] > 10 * abs(shares["colour"])
    importances = adapter_of(client).feature_importances("loss")
    assert importances.keys() == {"x", "colour"} and sum(importances.values()) == pytest.approx(1)


def test_ax_finds_which_parameter_matters_also_if_all_are_categories():
    client = make_client([colour("a"), colour("b")])
    points = [{"a": a, "b": b} for a in COLOURS for b in COLOURS]
    ask(attach(client, lambda p: {"loss": len(p["a"]) + 0.01 * len(p["b"])}, points[:-1]))
    shares = ax_parameter_sens(adapter_of(client), order="total", num_mc_samples=256)["loss"]
    assert shares["a"] > 10 * shares["b"] and acquisition_of(client).route == "fast"


def test_the_noise_is_inferred_if_only_some_trials_state_it():
    def evaluate(point):
        loss = bowl(point)["loss"]
        return {"loss": (loss, 0.5) if point["x"] < 0.5 else loss}

    partly, never = (attach(make_client(), each, line()) for each in (evaluate, bowl))
    assert ask(partly) == ask(never)
