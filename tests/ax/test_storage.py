"""A saved experiment loads with all its trials and options, and goes on as if never stopped."""

import gzip
import json
import pickle
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import torch
from ax.api.client import Client
from ax.api.configs import StorageConfig
from ax.core import ParameterConstraint, SearchSpace
from ax.storage.sqa_store import db

from botorch_ovr import OVR, ROVR
from botorch_ovr.defaults import SETTINGS_BY_GOAL
from tests.ax.campaigns import (
    acquisition_of,
    ask,
    attach,
    bowl,
    core_unit,
    line,
    low_level_client,
    make_client,
    mixed_loss,
    nodes,
    optima_of,
    run,
)

# Never regenerate these files: they stand for the files that users have.
SAVED_BY_0_1 = Path(__file__).parent / "fixtures" / "saved_by_0.1.json"
WITH_OUR_MODEL = SAVED_BY_0_1.with_name("saved_by_0.1_with_our_model.json")
DATABASE = SAVED_BY_0_1.with_name("saved_by_0.1.sql.gz")

RESUME = """
import json, sys
import botorch_ovr.ax
from ax.api.client import Client
from ax.api.configs import StorageConfig

clients = [
    Client.load_from_json_file(sys.argv[1]),
    Client.load_from_database("campaign", StorageConfig(url=sys.argv[2])),
]
print(json.dumps([client.get_next_trials(1) for client in clients]))
"""


@pytest.mark.parametrize("steps", [2, 4])
def test_a_loaded_experiment_goes_on_as_the_original_does(steps, tmp_path, database):
    # NumPy's and torch's numbers must not reach the file.
    options = {"seed": np.int64(1), "num_optima": np.int64(7), "temperature": torch.tensor(0.5)}
    client = make_client(
        client=Client(database), acquisition=OVR, initialization_budget=3, **options
    )
    run(client, bowl, steps)
    client.save_to_json_file(tmp_path / "saved.json")
    from_sql = Client.load_from_database("campaign", database)
    copies = [Client.load_from_json_file(tmp_path / "saved.json"), from_sql]
    expected = run(make_client(acquisition=OVR, initialization_budget=3, **options), bowl, 5)
    for copy in copies:
        assert len(nodes(copy)) == steps
        points = run(copy, bowl, 5 - steps)
        assert [p["x"] for p in points] == pytest.approx(
            [p["x"] for p in expected[steps:]], abs=1e-5
        )
        assert type(acquisition_of(copy)) is OVR and len(optima_of(copy)["x"]) == 7


def test_a_new_process_resumes_from_json_and_from_sql(tmp_path, database):
    client, twin = make_client(client=Client(database)), make_client()
    for each in (client, twin):
        run(each, bowl, 6)
        each.get_next_trials(1)
    client.save_to_json_file(tmp_path / "saved.json")
    command = [sys.executable, "-c", RESUME, tmp_path / "saved.json", database.url]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    expected = {"7": pytest.approx(ask(twin), abs=1e-5)}
    assert json.loads(result.stdout.splitlines()[-1]) == [expected, expected]


def test_a_pickled_client_goes_on_as_the_original_does():
    client = attach(make_client(), bowl, line())
    ask(client)
    assert ask(pickle.loads(pickle.dumps(client))) == ask(client)


def test_an_equality_constraint_is_still_one_after_loading(tmp_path, database):
    space = SearchSpace(
        [core_unit("x"), core_unit("y")], [ParameterConstraint(equality="x + y == 1")]
    )
    client = low_level_client(space, client=Client(database), initialization_budget=3)
    run(client, lambda p: {"loss": 2 * p["x"] + p["y"]}, 3)
    client.save_to_json_file(tmp_path / "saved.json")
    from_sql = Client.load_from_database("campaign", database)
    for copy in (Client.load_from_json_file(tmp_path / "saved.json"), from_sql):
        assert sum(ask(copy).values()) == pytest.approx(1)


def test_the_experiment_that_the_first_release_saved_loads_and_goes_on(tmp_path):
    client = Client.load_from_json_file(SAVED_BY_0_1)
    statuses = [trial.status.name for trial in client._experiment.trials.values()]
    assert statuses == ["COMPLETED"] * 6 + ["FAILED", "RUNNING"]
    point = ask(client)
    client.complete_trial(8, mixed_loss(point))
    acquisition, optima = acquisition_of(client), optima_of(client)
    assert type(acquisition) is ROVR and len(acquisition.X_pending) == 1
    # The defaults of that release, whatever they are now.
    assert (
        acquisition.c == 1e-4
        and not acquisition._improvement_term
        and acquisition._reference is not None
    )
    assert len(optima["x"]) == 24 and (optima["x"] + optima["y"] <= 1 + 1e-9).all()
    client.save_to_json_file(tmp_path / "saved.json")


def test_so_does_one_whose_trials_name_our_model(tmp_path):
    assert "OVRSingleTaskGP" in WITH_OUR_MODEL.read_text()
    client = Client.load_from_json_file(WITH_OUR_MODEL)
    assert_whole(client, 6)
    ask(client)
    assert optima_of(client)["x"].median().item() == pytest.approx(0.3, abs=0.05)
    client.save_to_json_file(tmp_path / "saved.json")
    assert_whole(Client.load_from_json_file(tmp_path / "saved.json"), 6)


@pytest.mark.parametrize("name", ["tuned", "default"])
def test_so_do_those_in_its_database(name, tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript(gzip.decompress(DATABASE.read_bytes()).decode())
    storage = StorageConfig(url=f"sqlite:///{tmp_path / 'old.db'}")
    db.init_engine_and_session_factory(url=storage.url, force_init=True)
    client = Client.load_from_database(name, storage)
    assert_whole(client, 6)
    ask(client)
    assert len(acquisition_of(client).X_pending) == 1
    assert len(nodes(Client.load_from_database(name, storage))) == 8
    db.get_engine().dispose()


def assert_whole(client, completed):
    table = client.summarize().query("trial_status == 'COMPLETED'")
    assert table["loss"].tolist() == pytest.approx(((table["x"] - 0.3) ** 2).tolist())
    assert len(table) == completed and nodes(client)[completed - 1] == "MBM"


def test_a_saved_experiment_keeps_its_settings_when_those_of_the_package_change(tmp_path):
    make_client(num_optima=None).save_to_json_file(tmp_path / "saved.json")
    count = SETTINGS_BY_GOAL["plain"]["num_optima"]
    text = (tmp_path / "saved.json").read_text()
    (tmp_path / "saved.json").write_text(text.replace(f'"num_optima": {count}', '"num_optima": 3'))
    client = attach(Client.load_from_json_file(tmp_path / "saved.json"), bowl, line())
    ask(client)
    assert len(optima_of(client)["x"]) == 3
