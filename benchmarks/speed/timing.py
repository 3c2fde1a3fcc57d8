"""Times that are comparable: methods take turns, so that all meet the same machine."""

import statistics
import time
from collections.abc import Callable, Mapping

import torch

# Given a seed, prepares the work without the clock running, and returns it.
Task = Callable[[int], Callable[[], object]]


def interleaved(
    tasks: Mapping[str, Task], repeats: int, patience: float = 20.0
) -> dict[str, float]:
    """The median seconds of each task. One that has used up `patience` seconds is not repeated."""
    times: dict[str, list[float]] = {name: [] for name in tasks}
    for seed in range(repeats):
        for name, task in tasks.items():
            if sum(times[name]) < patience:
                torch.manual_seed(seed)
                work = task(seed)
                start = time.perf_counter()
                work()
                times[name].append(time.perf_counter() - start)
    return {name: statistics.median(values) for name, values in times.items()}


def ready(work: Callable[[], object]) -> Task:
    """A task that needs no preparation."""
    return lambda seed: work
