"""One small use of each public call, on data that the test places and converts as it likes."""

import tempfile
from pathlib import Path

import optuna
import torch
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.models import ModelListGP
from matplotlib.figure import Figure

import botorch_ovr as ovr
from botorch_ovr import plotting
from botorch_ovr.optuna import OVRSampler
from tests.zoo import gp, on_general_route, rand, two_outputs, unit_box

FEW = {"num_optima": 4, "seed": 0}


def make_inputs():
    """Everything that the calls take, as tensors and models."""
    X = rand(9, 3)
    X[:, 2] = torch.arange(9) % 2
    Y = two_outputs(X) / torch.tensor([1, 20])
    models = [gp(X, Y[:, :1]), gp(X, Y[:, 1:])]
    failures = torch.cat([Y, torch.full_like(Y[:1], torch.nan)])
    return {
        "X": X,
        "Y": Y,
        "all_X": torch.cat([X, X[:1], rand(1, 3)]),
        "all_Y": torch.cat([Y, Y[:1] + 0.1, failures[-1:]]),
        "box": unit_box(3),
        "weights": torch.tensor([1.0, 0.5], dtype=torch.float64),
        "model": models[0],
        "both": ModelListGP(*models),
        "opaque": on_general_route(models[0]),
    }


def _values(acquisition, X):
    acquisition.set_X_pending(X[:1] / 2)
    batches = (X[:4] * 0.9).view(2, 2, 3)
    return [
        acquisition.optimal_inputs,
        acquisition(batches),
        acquisition.criterion(batches),
        acquisition.standard_error(batches, batches[0]),
        acquisition.initial_conditions(2, q=2),
    ]


def _limit(Y):
    return Y[..., 1] - 11


def _at_most_two(x):
    return 2 - (x > 0).sum(-1).to(x)


def _space(box, weights, **_):
    rows = weights.new_tensor([0, 1]).long()
    return ovr.SearchSpace(
        box,
        cat_dims={2: [0, 1]},
        inequality_constraints=[(rows, -weights, -1.2)],
        nonlinear_inequality_constraints=[(lambda x: 1.5 - x[..., :2].square().sum(-1), True)],
    )


def acquisitions(model, both, opaque, box, X, weights, **_):
    transform = ScalarizedPosteriorTransform(weights)
    built = [
        ovr.OVR(model, box, observation_noise=lambda X: 0.1 + X[..., 0], **FEW),
        ovr.ROVR.tuned(both, box, posterior_transform=transform, constraints=[_limit], **FEW),
        ovr.ROVR(opaque, space=ovr.SearchSpace(choices=X * 0.8), **FEW),
        ovr.MultiObjectiveOVR(both, box, ref_point=weights, **FEW),
        ovr.MultiFidelityOVR(model, box, target_fidelities={1: 1.0}, **FEW),
    ]
    return [_values(acquisition, X) for acquisition in built]


def sampler(model, box, X, **inputs):
    paths, space = ovr.draw_paths(model, 3, seed=0), _space(box, **inputs)
    return [
        paths(X),
        ovr.maximize_paths(paths, box, seed=0),
        ovr.sample_optima(model, space=space, **FEW),
        ovr.sample_regret(model, box, 4, seed=0),
        space.sample(3, seed=0),
        space.contains(X),
        ovr.SearchSpace(box, nonlinear_inequality_constraints=[(_at_most_two, True)]).sample(
            3, seed=0
        ),
    ]


def recommendations(model, both, box, all_X, all_Y, **_):
    fitted = ovr.fit_gp(all_X, all_Y[:, 0], box)
    return [
        ovr.recommend(model, box),
        ovr.recommend(fitted, box),
        ovr.recommend_pareto(both, box, num_points=3),
        ovr.best_points(all_X, all_Y, box, maximize=[True, None], limits={1: (None, 11)}),
    ]


def suggestions(all_X, all_Y, X, Y, box, **inputs):
    noise = torch.full_like(Y[:, 0], 0.01)
    return [
        ovr.suggest(all_X, all_Y[:, 0], space=_space(box, **inputs), q=2, **FEW),
        ovr.suggest(X, Y[:, 0], box, train_Yvar=noise, X_pending=X[:1] / 2, **FEW),
        ovr.suggest(X, Y, box, maximize=[True, False], **FEW),
    ]


def run(box, **_):
    def objective(X):
        return -(X - 0.3).square().sum(-1)

    with tempfile.TemporaryDirectory() as folder:
        options = {"journal": Path(folder, "run"), "num_initial": 4, "progress": False} | FEW
        ovr.optimize(objective, box, budget=4, **options)
        result = ovr.optimize(objective, box, budget=5, track_regret=True, **options)
    drawn = [_drawn(plot, result) for plot in (plotting.plot_progress, plotting.plot_regret)]
    return [result.X, result.Y, result.best_x, result.regret[5], drawn]


def _drawn(plot, *args, **options):
    return [line.get_xydata() for line in plot(*args, ax=Figure().subplots(), **options).lines]


def pictures(model, box, X, **_):
    line = torch.stack([box[0], box[1] * box.new_tensor([1, 0, 0])])
    axes = plotting.plot_optima(X, box, best_x=X[0], axes=Figure().subplots(1, 3))
    return [
        _drawn(plotting.plot_posterior, model, line, optima=X),
        _drawn(plotting.plot_posterior, model, torch.stack([box[0], box[1] * (X[0] > 0)])),
        _drawn(plotting.plot_acquisition, ovr.OVR(model, optimal_inputs=X / 2, seed=0), line),
        [line.get_xydata() for ax in axes for line in ax.lines],
    ]


def named_inputs(**_):
    """These take no tensors, and so have no device."""
    inputs = {"rate": ovr.Range(1e-3, 1, log=True), "layers": range(1, 4), "kind": ["a", "b"]}
    space = ovr.SearchSpace.named(inputs, ["rate + layers <= 3.5"])
    table = space.sample(6, seed=0)
    chosen = ovr.suggest(table, table["rate"] * table["layers"], space=space, predict=True, **FEW)
    study = optuna.create_study(sampler=OVRSampler(seed=0, n_startup_trials=3))
    study.optimize(lambda trial: trial.suggest_float("x", -1, 1) ** 2, n_trials=4)
    return [chosen.select_dtypes("number").to_numpy(float), [t.value for t in study.trials]]


ON_TENSORS = [acquisitions, sampler, recommendations, suggestions, run, pictures]
CALLS = [*ON_TENSORS, named_inputs]
