"""What the release at commit 5cad6de stored opens whole, gives the same values, and goes on."""

import gzip
import json
import pickle
import shutil
import sqlite3
from contextlib import closing, nullcontext
from pathlib import Path

import optuna
import pandas as pd
import pytest
from ax.api.client import Client
from ax.api.configs import StorageConfig
from ax.storage.sqa_store import db
from botorch.exceptions import InputDataError, InputDataWarning, OptimizationWarning
from matplotlib.figure import Figure
from torch.testing import assert_close

from botorch_ovr import ROVR, optimize, plotting, recommend, recommend_pareto, suggest
from botorch_ovr.optuna import OVRSampler
from tests.ax.campaigns import acquisition_of, ask
from tests.stored.write_5cad6de import measure, plain, runs, spaces, tuning
from tests.stored.write_samples import BOX, MIXED, valley
from tests.zoo import tensor

FOLDER = Path(__file__).parent / "5cad6de"
COMPUTED = json.loads((FOLDER / "computed.json").read_text())
RUNS = ["failures", "categories", "objectives", "named"]


def read(name):
    return gzip.decompress((FOLDER / f"{name}.gz").read_bytes())


def load(name):
    """It is stored once more by this release, as a user who goes on would do."""
    return pickle.loads(pickle.dumps(pickle.loads(read(f"{name}.pkl"))))


def assert_same(values, then):
    assert json.dumps(plain(values)) == json.dumps(then)


@pytest.mark.parametrize("name", [name for name in COMPUTED if "mean" in COMPUTED[name]])
def test_a_model_has_the_posterior_that_it_had(name):
    sample, then = load(name), COMPUTED[name]
    posterior = getattr(sample, "model", sample).posterior(tensor(then["probes"]))
    assert_close(posterior.mean, tensor(then["mean"]))
    assert_close(posterior.variance, tensor(then["variance"]))


@pytest.mark.parametrize("name", ["failures", "penalties", "categories"])
def test_a_model_recommends_and_knows_its_direction(name):
    model = load(f"model_{name}")
    where = {"space": MIXED} if name == "categories" else {"bounds": BOX}
    assert valley(recommend(model, maximize=False, **where).unsqueeze(0)) < 5.1
    with pytest.warns(InputDataWarning, match="maximize=False"):
        ROVR.tuned(model, **where)


@pytest.mark.parametrize("name", ["failures", "penalties", "objectives"])
def test_a_model_keeps_away_from_its_failures(name):
    """Both valleys rise toward the failures, which begin at 7."""
    model, edge = load(f"model_{name}"), [[5.5, 0.0], [10.0, 2.0]]
    if name == "objectives":
        best = recommend_pareto(model, edge, maximize=[True, True])[0]
    else:
        with pytest.warns(InputDataWarning, match="maximize=False"):
            best = recommend(model, edge)
    assert (best[..., 0] < 7.5).all()


def test_a_model_knows_the_named_space_that_it_was_fitted_on():
    model, known = load("model_named"), spaces()
    assert recommend(model, space=known["reaction"])["solvent"].item() == "water"
    with pytest.raises(InputDataError, match="other names"):
        recommend(model, space=known["listed"])


@pytest.mark.parametrize("name", RUNS)
def test_a_result_is_whole_and_its_run_goes_on(name):
    result, then = load(f"result_{name}"), COMPUTED[f"result_{name}"]
    for key in ("X", "Y", "best_x"):
        assert_same(getattr(result, key), then[key])
    assert {str(row): repr(error) for row, error in result.errors.items()} == then["errors"]
    regret = {str(count): samples.mean().item() for count, samples in result.regret.items()}
    assert regret == pytest.approx(then["regret"])
    assert (bool(regret), bool(result.errors)) == (name == "categories", name == "failures")
    plotting.plot_progress(result, ax=Figure().subplots())

    options = runs()[name][1]
    options.pop("track_regret", None)
    assert len(suggest(result.X, result.Y, **options)) == 1


@pytest.mark.parametrize("name", RUNS)
def test_a_journal_goes_on(name, tmp_path):
    path, (objective, options) = Path(shutil.copy(FOLDER / f"{name}.jsonl", tmp_path)), runs()[name]
    before, then = path.read_bytes(), COMPUTED[f"result_{name}"]
    objective = valley if name == "failures" else objective
    with pytest.warns(OptimizationWarning, match="too hot") if then["errors"] else nullcontext():
        result = optimize(objective, budget=11, journal=path, progress=False, **options)
    assert_same(result.X[:10], then["X"])
    assert_same(result.Y[:10], then["Y"])
    assert path.read_bytes().startswith(before) and path.read_text().count("\n") == 12


@pytest.mark.parametrize("name", ["reaction", "mixture", "listed", "tensors"])
def test_a_space_is_the_one_that_its_arguments_make_today(name):
    old, new, then = load(f"space_{name}"), spaces()[name], COMPUTED[f"space_{name}"]
    rows = tensor(then["rows"]) if name == "tensors" else pd.DataFrame(then["rows"])
    assert old.bounds.tolist() == then["bounds"] and old.contains(rows).all()
    assert_same(old.sample(6, seed=1), plain(new.sample(6, seed=1)))
    plans = [suggest(rows[:4], [1, 3, 2, 0], space=space, seed=0) for space in (old, new)]
    assert_same(plans[0], plain(plans[1]))


@pytest.mark.parametrize(
    ("name", "selection"),
    [("reaction", {"solvent": "water"}), ("mixture", {"oil": 40}), ("listed", {"base": "K"})],
)
def test_a_named_space_has_parts_like_a_new_one(name, selection):
    old, new = (space.within(selection) for space in (load(f"space_{name}"), spaces()[name]))
    assert_same(old.sample(3, seed=0), plain(new.sample(3, seed=0)))


def test_a_study_goes_on_as_it_would_with_a_new_sampler_of_the_same_options():
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study, twin = load("study"), load("study")
    assert [[trial.state.name, trial.params] for trial in study.trials] == COMPUTED["study"]
    twin.sampler = OVRSampler(seed=3, n_startup_trials=6)
    for each in (study, twin):
        each.optimize(tuning, n_trials=2)
    assert [trial.params for trial in study.trials] == [trial.params for trial in twin.trials]
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 12


def assert_goes_on(client, name):
    # Ax itself stores ten decimals.
    then = pd.DataFrame(COMPUTED[f"ax_{name}"])
    pd.testing.assert_frame_equal(client.summarize(), then, check_like=True, rtol=0, atol=1e-10)
    client.complete_trial(9, measure(ask(client)))
    assert len(acquisition_of(client).X_pending) == 1


@pytest.mark.parametrize("name", ["limited", "objectives"])
def test_an_ax_experiment_in_json_goes_on(name, tmp_path):
    (path := tmp_path / "ax.json").write_bytes(read(f"ax_{name}.json"))
    assert_goes_on(client := Client.load_from_json_file(path), name)
    client.save_to_json_file(path)
    assert len(Client.load_from_json_file(path).summarize()) == 10


@pytest.mark.filterwarnings("ignore:`sort_values` is not specified")  # Ax does not store it.
@pytest.mark.parametrize("name", ["limited", "objectives"])
def test_an_ax_experiment_in_a_database_goes_on(name, tmp_path):
    with closing(sqlite3.connect(tmp_path / "ax.db")) as connection:
        connection.executescript(read("ax.sql").decode())
    storage = StorageConfig(url=f"sqlite:///{tmp_path / 'ax.db'}")
    db.init_engine_and_session_factory(url=storage.url, force_init=True)
    assert_goes_on(Client.load_from_database(name, storage), name)
    assert len(Client.load_from_database(name, storage).summarize()) == 10
    db.get_engine().dispose()


def test_a_pickled_ax_client_predicts_and_goes_on():
    client, best = load("ax_plain"), {"x": 0.3, "layers": 3, "colour": "green"}
    assert client.get_best_parameterization()[0].keys() == best.keys()
    (predicted,) = client.predict([best])
    assert predicted["loss"][0] == pytest.approx(measure(best)["loss"], abs=0.05)
    assert_goes_on(client, "plain")
    assert measure(client.get_best_parameterization()[0])["loss"] < 0.05
