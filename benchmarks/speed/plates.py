"""What it costs that a plate of 96 shares an input, each measurement in a new process."""

import multiprocessing
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from benchmarks.speed.memory import _peak
from botorch_ovr import Range, SearchSpace, suggest

WELLS = 96
_LABELS = {"ligand": list("ABCDEFGHIJKL"), "base": list("WXYZ"), "solvent": list("PQRS")}
CASES: dict[str, dict[str, Any]] = {
    "1,728 candidates": _LABELS | {"dose": [1, 2, 3], "heat": [90, 105, 120]},
    "3 categories, 2 ranges": _LABELS | {"dose": Range(1, 3), "heat": Range(90, 120)},
    "4 ranges": {name: Range(1, 3) for name in ("dose", "time", "water")}
    | {"heat": Range(90, 120)},
}


def rows() -> Iterator[tuple[str, dict[str, str]]]:
    for name in CASES:
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
            yield name, pool.submit(_measure, name).result()


def _measure(name: str) -> dict[str, str]:
    space = SearchSpace.named(CASES[name])
    book = space.sample(WELLS, seed=0)
    coded = book.rank(pct=True).to_numpy()
    y = -((coded - 0.6) ** 2).sum(1) + coded[:, 0] * coded[:, -1]

    def seconds(q: int, shared: list[str]) -> float:
        start = time.process_time()
        suggest(book, y, space=space, q=q, shared=shared, seed=0, progress=False)
        return time.process_time() - start

    seconds(1, [])  # loads some modules
    free, plate = seconds(WELLS, []), seconds(WELLS, ["heat"])
    return {
        "Free batch": f"{free:.3g} CPU s",
        "Plate": f"{plate / free:.2f} ({plate:.3g} CPU s)",
        "Peak": f"{_peak():.2f} GB",
    }
