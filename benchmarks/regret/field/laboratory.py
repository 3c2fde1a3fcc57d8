"""Published laboratory campaigns: complete tables as they are, and the others through a network.

The files are read from the folder that `--campaigns` names. `docs/regret.md` has their sources.
"""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from benchmarks.regret.field.landscape import Category, Input, Integer, Landscape, Real
from benchmarks.regret.functions import Function
from benchmarks.regret.paper import emulators

# Worker processes inherit the environment, and results must not depend on the path.
FOLDER_VARIABLE = "BOTORCH_OVR_CAMPAIGNS"
# Of the median regret of a random point.
_RESOLUTION = 0.002


@cache
def olympus(name: str) -> Landscape:
    return _emulated(emulators.emulator(name))


@cache
def emulated_campaign(name: str, maximize: bool) -> Landscape:
    X, y = _mean_outcomes(name)
    X = (X - X.amin(0)) / (X.amax(0) - X.amin(0))
    return _emulated(emulators.fit_emulator(X, y, maximize))


@cache
def emulated_mixture(name: str, maximize: bool) -> Landscape:
    """The inputs are amounts, of which only the proportions count."""
    X, y = _mean_outcomes(name)
    function = emulators.fit_emulator(X / X.sum(-1, keepdim=True), y, maximize)

    def loss(x: np.ndarray) -> float:
        return -function(torch.from_numpy(x / x.sum())[None]).item()

    return Landscape([Real(0.001, 1)] * function.dim, loss, None, _RESOLUTION * y.max().item())


@cache
def reaction_table(name: str, ordered: int = 0) -> Landscape:
    """The yield of every combination. The last `ordered` inputs are levels, not categories."""
    table = _read(name).drop(columns="entry")
    codes = [pd.factorize(table[column], sort=True)[0] for column in table.columns[:-1]]
    losses = np.full([code.max() + 1 for code in codes], np.nan)
    losses[tuple(codes)] = -table["yield"]
    split = losses.ndim - ordered
    inputs: list[Input] = [
        *(Category(size) for size in losses.shape[:split]),
        *(Integer(0, size - 1) for size in losses.shape[split:]),
    ]
    return Landscape(inputs, lambda x: losses[tuple(x.astype(int))], np.nanmin(losses), 1.0)


def _emulated(function: Function) -> Landscape:
    def loss(x: np.ndarray) -> float:
        return -function(torch.from_numpy(x)[None]).item()

    inputs = [Real(0, 1)] * function.dim
    return Landscape(inputs, loss, -function.maximum, _RESOLUTION * function.gap)


def _mean_outcomes(name: str) -> tuple[torch.Tensor, torch.Tensor]:
    table = _read(name)
    means = table.groupby(list(table.columns[:-1]), as_index=False).mean()
    values = torch.tensor(means.to_numpy(dtype=float))
    return values[:, :-1], values[:, -1]


def _read(name: str) -> pd.DataFrame:
    path = Path(os.environ.get(FOLDER_VARIABLE, "")) / f"{name}.csv"
    if not path.exists():
        raise FileNotFoundError(f"{path} is missing. Pass its folder as --campaigns.")
    return pd.read_csv(path)
