"""A study that costs nothing. Run as a script, it dies by SIGKILL in the task of seed 2."""

import os
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

import torch

from benchmarks.regret.harness.runner import run_tasks
from benchmarks.regret.harness.store import Store
from benchmarks.regret.harness.study import Study


@dataclass(frozen=True)
class Thing:
    name: str
    size: float = 1.0


def draw(problem, method, seed):
    if seed == 2 and __name__ == "__main__":
        os.kill(os.getpid(), signal.SIGKILL)
    if method.size < 0:
        raise ValueError("a negative size")
    return {"value": method.size * torch.rand(()).item(), "pid": os.getpid(), "trace": [seed]}


def toy(methods=None, protocol="1"):
    methods = methods or [Thing("m")]
    return Study("toy", [Thing("p")], methods, range(4), draw, protocol, lambda *_: "")


def complete(study, directory, jobs=1, scheduler=None):
    store = Store(directory, study)
    run_tasks(study.tasks(), store, jobs=jobs, scheduler=scheduler)
    return store.results()


if __name__ == "__main__":
    complete(toy(), Path(sys.argv[1]))
