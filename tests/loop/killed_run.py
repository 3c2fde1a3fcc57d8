"""A run that is killed during its eighth evaluation. Arguments: the journal, and the workers."""

import multiprocessing
import os
import signal
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from botorch_ovr import optimize
from tests.loop.objectives import bowl


def deadly(X, journal, run):
    if len(journal.read_text().splitlines()) > 7:
        os.kill(run, signal.SIGKILL)
        time.sleep(600)
    return bowl(X)


if __name__ == "__main__":
    journal, workers = Path(sys.argv[1]), int(sys.argv[2])
    fork = multiprocessing.get_context("fork")
    optimize(
        partial(deadly, journal=journal, run=os.getpid()),
        [[0, 0], [1, 1]],
        budget=12,
        q=max(workers, 1),
        executor=ProcessPoolExecutor(workers, mp_context=fork) if workers else None,
        journal=journal,
        seed=0,
        num_optima=16,
        progress=False,
    )
