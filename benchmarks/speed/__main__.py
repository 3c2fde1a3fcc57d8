"""Run the speed study on one thread, and print its tables: `python -m benchmarks.speed`."""

import argparse
import os
import statistics
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import torch
from botorch.acquisition.utils import get_optimal_samples

from benchmarks.speed import beyond, calls, memory, plates
from benchmarks.speed.problems import OTHERS, PLAIN, Problem
from benchmarks.speed.sampler import share_of_maxima_found
from benchmarks.speed.steps import METHODS, NUM_OPTIMA, step
from benchmarks.speed.timing import interleaved, ready
from botorch_ovr import OVR, sample_optima

Rows = Iterator[tuple[str, Mapping[str, str]]]


def _ratios(seconds: Mapping[str, float]) -> dict[str, str]:
    """Each time, and its ratio to the first."""
    peer = next(iter(seconds.values()))
    return {name: f"{value / peer:.2f} ({value:.3g} s)" for name, value in seconds.items()}


def _calls(repeats: int) -> Rows:
    # Each library loads some of its modules in its first call.
    interleaved(calls.first_calls(calls.CALLS[0]), 1)
    ratios = []
    for case in calls.CALLS:
        seconds = interleaved(calls.first_calls(case), min(repeats, 5), patience=4.0)
        ratios.append(seconds["suggest"] / seconds["GPSampler"])
        yield str(case), _ratios(seconds)
    for name, summary in (("Geometric mean", statistics.geometric_mean), ("Worst", max)):
        yield f"**{name}**", {"GPSampler": "1", "suggest": f"**{summary(ratios):.2f}**"}


def _trials(repeats: int) -> Rows:
    for case in calls.TRIALS:
        seconds = interleaved(calls.further_trials(case), min(repeats, 10), patience=10.0)
        yield f"after {case.size:,} trials", _ratios(seconds)


def _intervals(repeats: int) -> Rows:
    for case in calls.INTERVALS:
        yield str(case), _ratios(interleaved(calls.intervals(case), min(repeats, 5)))


def _steps(problems: Mapping[str, Callable[[], Problem]], methods: tuple[str, ...], n: int) -> Rows:
    for name, make in problems.items():
        yield name, _ratios(interleaved({m: ready(partial(step, m, make())) for m in methods}, n))


def _sampler(repeats: int) -> Rows:
    for name, make in PLAIN.items():
        arguments = (make().model, make().bounds, NUM_OPTIMA)
        samplers = (sample_optima, get_optimal_samples)
        times = _ratios(
            interleaved({f.__name__: ready(partial(f, *arguments)) for f in samplers}, repeats)
        )
        found = share_of_maxima_found(make())
        yield name, {key: f"{times[key]}, finds {found[key]:.0%}" for key in times}


def _scaling(repeats: int) -> Rows:
    def ovr(problem: Problem, count: int) -> None:
        problem.maximize(OVR(problem.model, problem.bounds, num_optima=count))

    for name, make in PLAIN.items():
        tasks = {f"M = {m}": ready(partial(ovr, make(), m)) for m in (64, 256, 1024)}
        yield name, _ratios(interleaved(tasks, min(repeats, 5)))


def _ax(repeats: int) -> Rows:
    from benchmarks.speed.ax_trial import cases

    for name, tasks in cases().items():
        yield name, _ratios(interleaved(tasks, min(repeats, 7)))


def _beyond(repeats: int) -> Rows:
    # BoTorch compiles an extension in the first call of qLogNEHVI.
    interleaved(next(beyond.cases())[1], 1)
    for name, tasks in beyond.cases():
        yield name, _ratios(interleaved(tasks, min(repeats, 5), patience=10.0))


def _memory(repeats: int) -> Rows:
    for name in memory.CASES:
        yield name, memory.in_new_process(name)


SECTIONS: dict[str, Callable[[int], Rows]] = {
    "call": _calls,
    "trial": _trials,
    "intervals": _intervals,
    "memory": _memory,
    "plates": lambda repeats: plates.rows(),
    "step": partial(_steps, PLAIN, METHODS),
    "models": partial(_steps, OTHERS, ("LogEI", "OVR")),
    "sampler": _sampler,
    "scaling": _scaling,
    "ax": _ax,
    "beyond": _beyond,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--repeats", type=int, default=15)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    os.environ.update(OMP_NUM_THREADS="1", PYTHONWARNINGS="ignore")  # for new processes
    warnings.simplefilter("ignore")
    for section in arguments.only:
        columns: list[str] = []
        for name, cells in SECTIONS[section](arguments.repeats):
            if list(cells) != columns:
                columns = list(cells)
                print(f"\n| {section} | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
            print(f"| {name} | {' | '.join(cells.values())} |", flush=True)


if __name__ == "__main__":
    main()
