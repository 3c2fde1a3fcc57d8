"""Pickles of release 0.1.0 open whole, and give the values that the release computed from them."""

import gzip
import json
import pickle
from pathlib import Path

import pytest
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import ModelListGP
from gpytorch.mlls import ExactMarginalLogLikelihood
from matplotlib.figure import Figure
from torch.testing import assert_close

from botorch_ovr import ROVR, Result, SearchSpace, optimize, plotting, recommend, sample_regret
from tests.stored.write_samples import BOX, MIXED, valley
from tests.zoo import tensor

FOLDER = Path(__file__).parent / "0.1.0"
COMPUTED = json.loads((FOLDER / "computed.json").read_text())
RESULTS = [name for name in COMPUTED if name.startswith("result")]


def load(name):
    return pickle.loads(gzip.decompress((FOLDER / f"{name}.pkl.gz").read_bytes()))


def space_of(name):
    return MIXED if "categories" in name else SearchSpace(BOX)


@pytest.mark.parametrize("name", COMPUTED)
def test_the_model_predicts_and_recommends_as_it_did(name):
    sample, then, space = pickle.loads(pickle.dumps(load(name))), COMPUTED[name], space_of(name)
    model = sample.model if name in RESULTS else sample
    posterior = model.posterior(tensor(then["probes"]))
    assert_close(posterior.mean, tensor(then["mean"]))
    assert_close(posterior.variance, tensor(then["variance"]))
    best = recommend(model, space=space, maximize=False)
    assert_close(best, tensor(then["recommendation"]), rtol=0, atol=0.01)
    values = ROVR(model, space=space, maximize=False, num_optima=16)(space.sample(8).unsqueeze(1))
    assert values.isfinite().all() and len(values.unique()) == 8
    assert (sample_regret(model, num_samples=8, space=space, maximize=False) >= 0).all()


def test_a_stored_model_can_be_refitted_and_listed():
    model, then = load("model_plain"), COMPUTED["model_plain"]
    model.covar_module.base_kernel.sample_from_prior("spread_prior")
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    means = ModelListGP(model, load("model_plain")).posterior(tensor(then["probes"])).mean
    assert_close(means, tensor(then["mean"]).expand(-1, 2), rtol=0, atol=0.01)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_whole_and_its_run_goes_on(name):
    result, then = load(name), COMPUTED[name]
    assert isinstance(result, Result) and repr(result) == then["repr"]
    for key in ("X", "Y", "best_x"):
        assert_close(getattr(result, key), tensor(then[key]), rtol=0, atol=0, equal_nan=True)
    assert {str(row): repr(error) for row, error in result.errors.items()} == then["errors"]
    regret = {str(count): samples.mean().item() for count, samples in result.regret.items()}
    assert regret == pytest.approx(then["regret"]) and bool(regret) == ("regret" in name)
    assert result.maximize is False and result.converged is False
    plotting.plot_progress(result, ax=Figure().subplots())

    data = {"initial_X": result.X, "initial_Y": result.Y, "maximize": result.maximize}
    more = optimize(valley, space=space_of(name), budget=1, seed=0, progress=False, **data)
    assert torch.equal(more.X[:-1], result.X) and valley(more.best_x.unsqueeze(0)) < 5.2
