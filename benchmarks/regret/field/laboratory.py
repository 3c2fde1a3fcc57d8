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
# Residence time in s, temperature in °C, catalyst in mol%.
_REIZMAN_BOX = np.array([[60.0, 30.0, 0.5], [600.0, 110.0, 2.5]])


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
    return tabulated(read(name).drop(columns="entry"), ordered)


@cache
def amination(aryl_halide: int) -> Landscape:
    """The combinations of additive, base and ligand for one substrate."""
    table = read("aryl_amination").drop(columns="entry")
    return tabulated(table[table["aryl_halide"] == aryl_halide].drop(columns="aryl_halide"))


@cache
def reizman(case: int, outcome: str = "yld") -> Landscape:
    """A network of one substrate's campaign: a catalyst, then three numbers in the unit cube."""
    table = read(f"reizman_suzuki_case_{case}", skiprows=[1])
    catalysts = sorted(set(read("reizman_suzuki_case_1", skiprows=[1])["catalyst"]))
    flags = np.eye(len(catalysts))
    numbers = table[["t_res", "temperature", "catalyst_loading"]].to_numpy(dtype=float)
    shares = (numbers - _REIZMAN_BOX[0]) / np.ptp(_REIZMAN_BOX, axis=0)
    X = np.hstack([flags[[catalysts.index(name) for name in table["catalyst"]]], shares])
    function = emulators.fit_emulator(torch.tensor(X), torch.tensor(table[outcome].values), True)

    def loss(x: np.ndarray) -> float:
        return -function(torch.from_numpy(np.append(flags[int(x[0])], x[1:]))[None]).item()

    grid = torch.cartesian_prod(*[torch.linspace(0, 1, 21, dtype=torch.double)] * 3)
    best = max(
        function(torch.cat([torch.tensor(f).expand(len(grid), -1), grid], 1)).max() for f in flags
    )
    return Landscape([Category(len(catalysts)), *[Real(0, 1)] * 3], loss, -best.item(), 1.0)


def tabulated(table: pd.DataFrame, ordered: int = 0) -> Landscape:
    """The last column is to be maximised."""
    codes = [pd.factorize(table[column], sort=True)[0] for column in table.columns[:-1]]
    losses = np.full([code.max() + 1 for code in codes], np.nan)
    losses[tuple(codes)] = -table.iloc[:, -1]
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
    table = read(name)
    means = table.groupby(list(table.columns[:-1]), as_index=False).mean()
    values = torch.tensor(means.to_numpy(dtype=float))
    return values[:, :-1], values[:, -1]


def read(name: str, skiprows: list[int] | None = None) -> pd.DataFrame:
    path = Path(os.environ.get(FOLDER_VARIABLE, "")) / f"{name}.csv"
    if not path.exists():
        raise FileNotFoundError(f"{path} is missing. Pass its folder as --campaigns.")
    return pd.read_csv(path, skiprows=skiprows)
