"""Peak resident memory, each measurement in a new process."""

import multiprocessing
import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import torch

from benchmarks.speed.problems import LARGE, PLAIN
from benchmarks.speed.steps import step
from botorch_ovr import OVR

Row = dict[str, float]


def in_new_process(function: Callable[..., Row], *arguments: object) -> Row:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def of_a_step(problem: str, method: str) -> Row:
    step(method, PLAIN[problem]())
    return {method: _peak()}


def of_scoring(name: str, num_optima: int) -> Row:
    problem = (PLAIN | LARGE)[name]()
    candidates = torch.rand(100_000, 1, problem.X.shape[1], dtype=torch.float64)
    peaks = {"before": _peak()}
    acquisition = OVR(problem.model, problem.bounds, num_optima=num_optima)
    problem.maximize(acquisition)
    peaks["after a step"] = _peak()
    acquisition(candidates)
    return peaks | {"after scoring 100,000 points": _peak()}


def of_many_steps(name: str) -> Row:
    peaks = {}
    for count in range(1, 201):
        step("OVR", PLAIN[name]())
        if count in (1, 20, 100, 200):
            peaks[f"step {count}"] = _peak()
    return peaks


def _peak() -> float:
    """In GB, on Linux. `getrusage` would not do: a new process inherits its parent's peak."""
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(kilobytes) * 1024 / 1e9
