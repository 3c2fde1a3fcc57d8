import multiprocessing
import os
import threading
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import pytest
import torch
from botorch.exceptions import OptimizationWarning
from torch.testing import assert_close

from botorch_ovr import ROVR, optimize
from tests.loop.objectives import bowl, crashing, fragile
from tests.zoo import unit_box

run = partial(optimize, bounds=unit_box(2), progress=False, num_optima=16, seed=0)


def process_pool():
    return ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn"))


def assert_only_failures_are_lost(executor):
    with pytest.warns(OptimizationWarning, match="too far right"):
        result = run(fragile, budget=14, q=2, executor=executor)
    failed = result.X[:, 0] > 0.75
    assert len(result.X.unique(dim=0)) == 14 and failed.any()
    assert list(result.errors) == failed.nonzero().flatten().tolist()
    assert result.Y[failed].isnan().all()
    assert_close(result.Y[~failed, 0], bowl(result.X[~failed]))
    assert (result.best_x - 0.3).norm() < 0.15


def test_a_process_pool():
    with process_pool() as executor:
        assert_only_failures_are_lost(executor)


def test_a_dask_cluster():
    from distributed import Client, LocalCluster

    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        assert_only_failures_are_lost(client.get_executor())


def test_a_slow_evaluation_stays_pending_while_the_others_go_on():
    release, lock, started, pending = threading.Event(), threading.Lock(), [], []

    def objective(X):
        with lock:
            started.append(X)
            is_first = len(started) == 1
        if is_first:
            assert release.wait(timeout=120)
        return bowl(X)

    def acquisition(model, **options):
        pending.append(options["X_pending"])
        return ROVR(model, **options)

    def callback(result):
        if len(result.X) == 6:
            release.set()

    with ThreadPoolExecutor(4) as executor:
        options = {"acquisition": acquisition, "callback": callback, "num_initial": 3}
        result = run(objective, budget=7, q=2, executor=executor, **options)
    assert_close(result.X[-1:], started[0])
    assert len(pending) == 4 and all(torch.equal(X, started[0]) for X in pending)


def test_a_broken_pool_ends_the_run_with_its_results_and_blames_no_point():
    objective = partial(crashing, parent=os.getpid())
    with process_pool() as executor, pytest.raises(BrokenExecutor) as caught:
        run(objective, budget=12, executor=executor)
    result = caught.value.partial_result
    assert (result.X[:, 0] <= 0.75).all() and result.Y.isfinite().all()
