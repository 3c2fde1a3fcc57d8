import multiprocessing
import threading
import warnings

import optuna
import pytest
import torch
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import TrialState

from botorch_ovr.optuna import OVRSampler
from botorch_ovr.optuna.history import Reader
from tests.optuna.studies import after_random_trials, bowl, new_study, points

WORKERS, ROUNDS, PATIENCE = 4, 4, 300


def grid(trial, halfway=lambda: None):
    """It has so few points, and so clear a best, that workers would pick the same."""
    x = trial.suggest_int("x", 0, 4)
    halfway()
    return (x - 3) ** 2 + (trial.suggest_int("y", 0, 3) - 1) ** 2


def shared_study(path):
    storage = f"sqlite:///{path}"
    if path.suffix == ".log":
        storage = JournalStorage(JournalFileBackend(str(path)))
    return new_study(storage=storage, study_name="shared", load_if_exists=True)


def work(path, start, stuck):
    def hang():
        stuck.set()
        threading.Event().wait()

    torch.set_num_threads(1)
    warnings.filterwarnings("error", message="OVRSampler")
    study = shared_study(path)
    start.wait(PATIENCE)
    study.optimize(grid, n_trials=ROUNDS if stuck is None else 2)
    if stuck is not None:
        study.optimize(lambda trial: grid(trial, hang), n_trials=1)


@pytest.mark.parametrize("name", ["study.db", "study.log"])
def test_four_processes_never_share_a_point_though_one_is_killed(name, tmp_path):
    # Forking from a fresh server spares each worker the imports, and the test's threads.
    forks = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if forks else "spawn")
    context.set_forkserver_preload(["botorch_ovr.optuna", "optuna.storages._rdb.storage"])
    study = shared_study(tmp_path / name)
    start, stuck = context.Barrier(WORKERS), context.Event()
    workers = [
        context.Process(target=work, args=(tmp_path / name, start, None if i else stuck))
        for i in range(WORKERS)
    ]
    try:
        for worker in workers:
            worker.start()
        assert stuck.wait(PATIENCE)
        workers[0].kill()
        for worker in workers:
            worker.join(PATIENCE)
    finally:
        for worker in workers:
            worker.kill()
    assert [worker.exitcode for worker in workers[1:]] == [0, 0, 0]

    study.optimize(grid, n_trials=5)
    (killed,) = study.get_trials(states=[TrialState.RUNNING])
    done = points(study.get_trials(states=[TrialState.COMPLETE]))
    assert len(set(done)) == len(done) == 19
    # The one point left is the one that the killed trial claimed, and never asked for in full.
    (left,) = {(("x", x), ("y", y)) for x in range(5) for y in range(4)} - set(done)
    assert killed.params == {"x": left[0][1]}


def test_threads_never_share_a_point():
    together = threading.Barrier(WORKERS)
    study = new_study()
    study.optimize(lambda t: grid(t, lambda: together.wait(PATIENCE)), 16, n_jobs=WORKERS)
    assert len(set(points(study.trials))) == 16


def test_trials_asked_for_together_spread_out_though_none_has_all_its_parameters():
    study = after_random_trials(bowl, 6)
    trials = [study.ask() for _ in range(3)]
    for trial in trials:
        # Another sampler knows only what the storage holds, as one in another process does.
        study.sampler = OVRSampler(seed=0, n_startup_trials=4)
        trial.suggest_float("x", 0, 1)
    X = torch.tensor([[t.params["x"], t.suggest_float("y", 0, 1)] for t in trials])
    assert torch.pdist(X).min() > 0.02


def test_a_claim_fails_if_another_worker_took_the_point_meanwhile(tmp_path):
    study = shared_study(tmp_path / "study.db")
    point = {f"a parameter with a long name, number {j}": j / 7 for j in range(100)}
    first, second, third = (study.ask() and study.trials[-1] for _ in range(3))
    reader = Reader()
    seen = [reader.read(study, trial) for trial in (first, second)]
    assert reader.claim(study, seen[0], point)
    assert not reader.claim(study, seen[1], point)
    assert [record.point for record in reader.read(study, third).others] == [point, {}]
    assert all(len(str(piece)) < 2048 for piece in study.trials[0].system_attrs.values())


def test_an_enqueued_trial_counts_as_pending_before_it_asks_for_anything():
    study = optuna.create_study(sampler=OVRSampler(seed=0))
    for x in range(7):
        study.enqueue_trial({"x": x})
    study.optimize(lambda trial: trial.suggest_int("x", 0, 7), n_trials=1)
    for _ in range(6):
        study.ask()
    assert study.ask().suggest_int("x", 0, 7) == 7
