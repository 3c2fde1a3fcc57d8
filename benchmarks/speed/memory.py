"""Peak resident memory, each measurement in a new process."""

import multiprocessing
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import torch

from benchmarks.speed.calls import Case, suggestion
from botorch_ovr import SearchSpace, suggest

Work = Callable[[], object]


def _among_candidates(size: int, count: int) -> Work:
    torch.manual_seed(0)
    points = 20 * torch.rand(count, 10, dtype=torch.float64) - 10
    X, Y = points[:size], Case(size, 10).losses(points[:size].tolist())
    return lambda: suggest(X, Y, space=SearchSpace(choices=points), maximize=False, seed=0)


CASES: dict[str, Callable[[], Work]] = {
    "100 points": partial(suggestion, Case(100, 10), 0),
    "5,000 points": partial(suggestion, Case(5000, 10), 0),
    "100 points, 100,000 candidates": partial(_among_candidates, 100, 100_000),
}


def in_new_process(name: str) -> dict[str, str]:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, name).result()


def _measure(name: str) -> dict[str, str]:
    work = CASES[name]()
    before, start = _peak(), time.perf_counter()
    work()
    seconds = f"{time.perf_counter() - start:.3g} s"
    return {"Before the call": f"{before:.2f} GB", "Peak": f"{_peak():.2f} GB", "Time": seconds}


def _peak() -> float:
    """In GB, on Linux. `getrusage` would not do: a new process inherits its parent's peak."""
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(kilobytes) * 1024 / 1e9
