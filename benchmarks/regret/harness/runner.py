"""Runs the tasks that have no result yet, on local cores or on a Dask cluster."""

import traceback
import warnings
from collections.abc import Iterator, Sequence

import joblib
import torch
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks.regret.harness.released import Released, in_release
from benchmarks.regret.harness.store import Store
from benchmarks.regret.harness.study import Record, Task

Outcome = tuple[str, Record | str]
"""A task's key, with its record or with the traceback of its failure."""


def run_tasks(tasks: Sequence[Task], store: Store, *, jobs: int, scheduler: str | None) -> None:
    """Only this process writes, so a cluster needs no shared file system."""
    todo = [task for task in tasks if not store.holds(task)]
    outcomes = _on_cores(todo, jobs) if scheduler is None else _on_cluster(todo, scheduler)
    done = len(tasks) - len(todo)
    failures = 0
    for key, outcome in tqdm(outcomes, store.study.name, total=len(tasks), initial=done):
        if isinstance(outcome, str):
            failures += 1
            tqdm.write(f"{key} failed:\n{outcome}")
        else:
            store.write(key, outcome)
    store.pack()
    if failures:
        raise RuntimeError(f"{failures} tasks failed. The others are stored; run again to retry.")


def _execute(task: Task) -> Outcome:
    # One thread, because the order of a sum, and so a whole run, depends on the thread count.
    with threadpool_limits(1), torch.random.fork_rng(devices=[]), warnings.catch_warnings():
        # BoTorch warns of every jitter and line search that it recovers from.
        warnings.simplefilter("ignore")
        torch.manual_seed(task.seed)
        try:
            if isinstance(task.method, Released):
                return task.key, in_release(task.run, task.problem, task.method.method, task.seed)
            return task.key, task.run(task.problem, task.method, task.seed)
        except Exception:
            return task.key, traceback.format_exc()


def _on_cores(tasks: Sequence[Task], jobs: int) -> Iterator[Outcome]:
    parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)
    yield from parallel(joblib.delayed(_execute)(task) for task in tasks)


def _on_cluster(tasks: Sequence[Task], scheduler: str) -> Iterator[Outcome]:
    from distributed import Client, as_completed

    with Client(scheduler) as client:
        futures = client.map(_execute, tasks, pure=False)
        for _, outcome in as_completed(futures, with_results=True):
            yield outcome
