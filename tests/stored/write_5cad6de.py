"""Writes the files of the folder 5cad6de, and what the release at that commit computed from them.

It was run with that release on the path. A later release adds samples, and replaces none.
"""

import gzip
import json
import pickle
import sqlite3
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import optuna
import pandas as pd
import torch
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig, StorageConfig
from ax.storage.sqa_store import db

from botorch_ovr import Range, SearchSpace, fit_gp, optimize
from botorch_ovr.ax import generation_strategy
from botorch_ovr.optuna import OVRSampler
from tests.stored.write_samples import BOX, MIXED, PROBES, fragile, valley

COMMON = {"seed": 0, "progress": False}


def spaces():
    listed = pd.DataFrame({"ligand": [1, 1, 2, 2, 3, 3], "base": ["K", "Cs"] * 3, "t": range(6)})
    reaction = {
        "solvent": ["water", "ethanol"],
        "heat": Range(20, 80, step=5),
        "catalyst": Range(0.01, 1, log=True),
        "base": [0.01, 0.1, 1.0],
    }
    parts = {name: Range(0, 100) for name in ("oil", "wax", "resin")}
    rules = ["oil + wax + resin == 100", "count(oil, wax, resin) <= 2"]
    return {
        "reaction": SearchSpace.named(reaction, ["heat + 40 * catalyst <= 100"]),
        "mixture": SearchSpace.named(parts, rules),
        "listed": SearchSpace.from_table(listed, categories=["ligand"]),
        "tensors": SearchSpace(
            BOX, cat_dims={1: [0, 1, 2]}, inequality_constraints=[([0, 1], [-1, -1], -9)]
        ),
    }


def react(rows):
    rate = rows["heat"] * rows["catalyst"] ** 0.1 * (1 + (rows["solvent"] == "water"))
    return {"yield": rate, "impurity": rows["base"] + rows["heat"] / 100}


def two_valleys(X):
    return torch.stack([valley(X), valley(X - 1)], dim=-1)


def runs():
    """For each, the objective and the options with which it goes on."""
    wishes = {"maximize": {"yield": True}, "limits": {"impurity": (None, 1.0)}}
    return {
        "failures": (fragile, {"bounds": BOX, "maximize": False}),
        "categories": (valley, {"space": MIXED, "maximize": False, "track_regret": True}),
        "objectives": (two_valleys, {"bounds": BOX, "maximize": [False, False]}),
        "named": (react, {"space": spaces()["reaction"], **wishes}),
    }


def models():
    X, reaction = MIXED.sample(16, seed=0), spaces()["reaction"]
    failing = valley(X).where(X[:, 0] < 7, torch.nan)
    yield "failures", fit_gp(X, failing, BOX, maximize=False)
    yield "penalties", fit_gp(X, failing.nan_to_num(1e9), BOX, maximize=False)
    yield "categories", fit_gp(X, valley(X), space=MIXED, train_Yvar=0.01, maximize=False)
    gaps = two_valleys(X).where(X[:, :1] < 7, torch.nan)
    yield "objectives", fit_gp(X, gaps, BOX, maximize=[False, False])
    rows = reaction.sample(12, seed=0)
    yield "named", fit_gp(rows, react(rows)["yield"], space=reaction)


def tuning(trial):
    loss = (trial.suggest_float("rate", 1e-3, 1, log=True) - 0.1) ** 2
    if trial.suggest_categorical("optimizer", ["adam", "sgd"]) == "sgd":
        loss += (trial.suggest_float("momentum", 0, 1) - 0.9) ** 2 - 0.1
    return float("nan") if trial.number == 2 else loss


def study():
    study = optuna.create_study(sampler=OVRSampler(seed=3, n_startup_trials=6))
    study.optimize(tuning, n_trials=9)
    study.ask().suggest_float("rate", 1e-3, 1, log=True)
    return study


def measure(point):
    loss = (point["x"] - 0.3) ** 2 + 0.2 * (point["colour"] == "red")
    return {"loss": loss, "cost": point["x"] + point["layers"] / 10}


def experiment(name, objective, constraints, storage):
    client = Client(storage)
    parameters = [
        RangeParameterConfig("x", (0.0, 1.0), "float"),
        RangeParameterConfig("layers", (1, 5), "int"),
        ChoiceParameterConfig("colour", ["red", "green", "blue"], "str", is_ordered=False),
    ]
    client.configure_experiment(parameters, name=name)
    client.configure_optimization(objective, constraints)
    client.set_generation_strategy(
        generation_strategy(seed=0, num_optima=16, initialization_budget=5)
    )
    for _ in range(8):
        ((index, point),) = client.get_next_trials(1).items()
        if index == 6:
            client.mark_trial_failed(index)
        else:
            client.complete_trial(index, measure(point))
    client.get_next_trials(1)
    return client


def plain(values):
    return values.tolist() if isinstance(values, torch.Tensor) else values.to_dict("list")


def predicted(model, name):
    probes = spaces()["reaction"].bounds if name == "named" else PROBES
    posterior = model.posterior(probes)
    return {
        "probes": plain(probes),
        "mean": plain(posterior.mean),
        "variance": plain(posterior.variance),
    }


def write(folder, scratch):
    def store(name, data):
        (folder / f"{name}.gz").write_bytes(gzip.compress(data, mtime=0))

    computed = {}
    for name, (objective, options) in runs().items():
        options |= {"journal": folder / f"{name}.jsonl", "budget": 10, "num_initial": 8}
        with ThreadPoolExecutor(1) as pool:
            result = optimize(objective, executor=pool, **options, **COMMON)
        store(f"result_{name}.pkl", pickle.dumps(result))
        computed[f"result_{name}"] = predicted(result.model, name) | {
            **{key: plain(getattr(result, key)) for key in ("X", "Y", "best_x")},
            "errors": {row: repr(error) for row, error in result.errors.items()},
            "regret": {n: regret.mean().item() for n, regret in result.regret.items()},
        }
    for name, model in models():
        store(f"model_{name}.pkl", pickle.dumps(model))
        computed[f"model_{name}"] = predicted(model, name)
    for name, space in spaces().items():
        # Used first, since a space keeps what it has worked out.
        rows = space.sample(6, seed=0)
        initial = {"initial_X": rows, "initial_Y": range(6), "num_initial": 6}
        optimize(lambda X: [0.0], space=space, budget=1, **initial, **COMMON)
        store(f"space_{name}.pkl", pickle.dumps(space))
        computed[f"space_{name}"] = {"rows": plain(rows), "bounds": plain(space.bounds)}

    store("study.pkl", pickle.dumps(begun := study()))
    computed["study"] = [[trial.state.name, trial.params] for trial in begun.trials]

    storage = StorageConfig(url=f"sqlite:///{scratch / 'ax.db'}")
    db.init_engine_and_session_factory(url=storage.url, force_init=True)
    db.create_all_tables(db.get_engine())
    aims = {"limited": ("-loss", ["cost <= 0.8"]), "objectives": ("-loss, -cost", None)}
    for name, (objective, constraints) in aims.items():
        client = experiment(name, objective, constraints, storage)
        client.save_to_json_file(scratch / "ax.json")
        store(f"ax_{name}.json", (scratch / "ax.json").read_bytes())
        computed[f"ax_{name}"] = plain(client.summarize())
    # With an outcome constraint, a client holds a function of BoTorch's that does not pickle.
    store("ax_plain.pkl", pickle.dumps(client := experiment("plain", "-loss", None, None)))
    computed["ax_plain"] = plain(client.summarize())
    with closing(sqlite3.connect(scratch / "ax.db")) as connection:
        store("ax.sql", "\n".join(connection.iterdump()).encode())
    (folder / "computed.json").write_text(json.dumps(computed) + "\n")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(sys.argv[1]), Path(scratch))
