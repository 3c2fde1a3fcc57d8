"""HEBO (Cowen-Rivers et al., 2022), in a process of its own since it needs older packages.

`HEBO_PATH` is the folder that holds those. docs/regret.md says how to fill it.
"""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from benchmarks.regret.field.landscape import Category, Input, Integer, Point


@dataclass(frozen=True)
class Hebo:
    name: str = "HEBO"

    def __call__(self, inputs: Sequence[Input], seed: int) -> "_Client":
        return _Client(inputs, seed)


class _Client:
    def __init__(self, inputs: Sequence[Input], seed: int) -> None:
        self._space, self._seed = [_parameter(j, kind) for j, kind in enumerate(inputs)], seed
        self._X: list[Point] = []
        self._losses: list[float] = []

    def start(self, X: Sequence[Point], losses: Sequence[float]) -> None:
        self._X, self._losses = list(X), list(losses)

    def ask(self, count: int) -> Sequence[Point]:
        server = _server()
        assert server.stdin and server.stdout
        request = [self._space, self._X, self._losses, count, 100 * self._seed + len(self._X)]
        print(json.dumps(request), file=server.stdin, flush=True)
        batch: list[Point] = json.loads(server.stdout.readline())
        self._X += batch
        return batch

    def tell(self, losses: Sequence[float]) -> None:
        self._losses += losses

    def recommend(self) -> Point:
        return self._X[np.nanargmin(self._losses)]


def _parameter(j: int, kind: Input) -> dict[str, Any]:
    if isinstance(kind, Category):
        return {"name": f"x{j}", "type": "cat", "categories": list(range(kind.count))}
    name = "int" if isinstance(kind, Integer) else "num"
    return {"name": f"x{j}", "type": name, "lb": kind.lower, "ub": kind.upper}


@cache
def _server() -> "subprocess.Popen[str]":
    path = os.pathsep.join([os.environ["HEBO_PATH"], *sys.path])
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [sys.executable, "-m", __name__]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, text=True, **pipes)


def _serve() -> None:
    import pandas as pd
    import torch
    from hebo.design_space.design_space import DesignSpace
    from hebo.optimizers.hebo import HEBO

    answers, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        space, X, losses, count, seed = json.loads(line)
        torch.manual_seed(seed)
        np.random.seed(seed)
        optimizer = HEBO(DesignSpace().parse(space), scramble_seed=seed)
        optimizer.observe(pd.DataFrame(X).add_prefix("x"), np.array(losses)[:, None])
        batch = optimizer.suggest(count)[[parameter["name"] for parameter in space]]
        print(json.dumps(batch.to_numpy(dtype=float).tolist()), file=answers, flush=True)


if __name__ == "__main__":
    _serve()
