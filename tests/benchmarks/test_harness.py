import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from joblib.externals.loky import get_reusable_executor

from benchmarks.regret.harness.store import Store
from tests.benchmarks.toy_study import Thing, complete, toy

FIRST_DRAWS = [
    torch.rand((), generator=torch.Generator().manual_seed(seed)).item() for seed in range(4)
]


def entries(results, name):
    return [record[name] for record in results["p", "m"]]


def test_a_killed_study_resumes_where_it_stopped(tmp_path):
    command = [sys.executable, "-m", "tests.benchmarks.toy_study", str(tmp_path)]
    killed = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
    assert killed.returncode == -signal.SIGKILL
    with pytest.raises(LookupError, match="2 of 4 tasks"):
        Store(tmp_path, toy()).results()

    results = complete(toy(), tmp_path)
    assert entries(results, "value") == FIRST_DRAWS
    assert [pid == os.getpid() for pid in entries(results, "pid")] == [False, False, True, True]


def test_a_write_that_is_cut_short_leaves_no_result(tmp_path, monkeypatch):
    write = Path.write_bytes

    def write_half(path, data):
        write(path, data[: len(data) // 2])
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "write_bytes", write_half)
        complete(toy(), tmp_path)
    assert entries(complete(toy(), tmp_path), "value") == FIRST_DRAWS


@pytest.mark.parametrize("changed", [toy([Thing("m", 2.0)]), toy(protocol="2")])
def test_results_of_other_settings_are_never_read(tmp_path, changed):
    complete(toy(), tmp_path)
    with pytest.raises(LookupError, match="4 of 4 tasks"):
        Store(tmp_path, changed).results()


def test_the_packed_file_alone_holds_the_results_without_their_traces(tmp_path):
    complete(toy(), tmp_path)
    shutil.rmtree(tmp_path / "tasks")
    results = Store(tmp_path, toy()).results()
    assert entries(results, "value") == FIRST_DRAWS
    assert "trace" not in results["p", "m"][0]


def test_a_failing_task_costs_no_other_result(tmp_path):
    with pytest.raises(RuntimeError, match="4 tasks failed"):
        complete(toy([Thing("bad", -1.0), Thing("m")]), tmp_path)
    assert entries(Store(tmp_path, toy()).results(), "value") == FIRST_DRAWS


def test_other_processes_give_the_same_results(tmp_path):
    results = complete(toy(), tmp_path, jobs=2)
    get_reusable_executor().shutdown()
    assert entries(results, "value") == FIRST_DRAWS
    assert os.getpid() not in entries(results, "pid")


def test_a_dask_cluster_gives_the_same_results(tmp_path):
    from distributed import LocalCluster

    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", scheduler_port=0, **options) as cluster:
        results = complete(toy(), tmp_path, scheduler=cluster.scheduler_address)
    assert entries(results, "value") == FIRST_DRAWS
    assert os.getpid() not in entries(results, "pid")
