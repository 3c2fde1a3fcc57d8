"""Writes the pickles of this folder, and what their release computed from them.

It was run with release 0.1.0 on the path. A later release adds samples, and replaces none.
"""

import gzip
import json
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import torch

from botorch_ovr import SearchSpace, fit_gp, optimize, recommend

BOX = [[0.0, 0.0], [10.0, 2.0]]
MIXED = SearchSpace(BOX, cat_dims={1: [0, 1, 2]})
PROBES = torch.tensor([[1.0, 0.0], [4.5, 1.0], [9.0, 2.0]], dtype=torch.float64)


def valley(X):
    return (X[:, 0] / 3 - 1).square() + (X[:, 1] - 1).square() + 5


def fragile(X):
    if X[0, 0] > 7.5:
        raise ValueError("too hot")
    return valley(X) if X[0, 1] > 0.25 else float("nan")


def samples():
    common = {"budget": 10, "maximize": False, "seed": 0, "progress": False}
    with ThreadPoolExecutor(1) as pool:
        yield "result_failures", optimize(fragile, BOX, executor=pool, num_initial=6, **common)
    yield "result_categories", optimize(valley, space=MIXED, num_initial=9, **common)
    yield "result_regret", optimize(valley, BOX, num_initial=9, track_regret=True, **common)
    X = MIXED.sample(12, seed=0)
    yield "model_plain", fit_gp(X, valley(X), BOX, maximize=False)
    yield "model_noise", fit_gp(X, valley(X), BOX, train_Yvar=0.01, maximize=False)
    yield "model_categories", fit_gp(X, valley(X), space=MIXED, maximize=False)


def computed(name, sample):
    model, space = getattr(sample, "model", sample), MIXED if "categ" in name else SearchSpace(BOX)
    posterior = model.posterior(PROBES)
    values = {
        "probes": PROBES.tolist(),
        "mean": posterior.mean.tolist(),
        "variance": posterior.variance.tolist(),
        "recommendation": recommend(model, space=space, maximize=False).tolist(),
    }
    if sample is not model:
        values |= {key: getattr(sample, key).tolist() for key in ("X", "Y", "best_x")}
        values["repr"] = repr(sample)
        values["errors"] = {row: repr(error) for row, error in sample.errors.items()}
        values["regret"] = {n: regret.mean().item() for n, regret in sample.regret.items()}
    return values


if __name__ == "__main__":
    folder, expected = Path(sys.argv[1]), {}
    folder.mkdir()
    for name, sample in samples():
        (folder / f"{name}.pkl.gz").write_bytes(gzip.compress(pickle.dumps(sample), mtime=0))
        expected[name] = computed(name, sample)
    (folder / "computed.json").write_text(json.dumps(expected) + "\n")
