"""A small lab book, its space, and the same problem written by hand in numbers."""

import numpy as np
import pandas as pd

from botorch_ovr import Range, SearchSpace

SOLVENTS = ["water", "ethanol", "None"]
SPACE = SearchSpace.named(
    {"rate": Range(1e-4, 1, log=True), "heat": Range(20, 80, step=10), "solvent": SOLVENTS}
)
CODED_SPACE = SearchSpace(
    [[-4, 20, 0], [0, 80, 2]], discrete_dims={1: range(20, 81, 10)}, cat_dims={2: range(3)}
)


def outcomes(table):
    rate, heat = np.log10(np.array(table["rate"])), np.array(table["heat"])
    bonus = 9 * (np.array(table["solvent"]) == "ethanol")
    return {"yield": 60 - 8 * (rate + 2.5) ** 2 + heat / 4 + bonus, "impurity": heat / 100}


def lab_book(rows=14):
    table = SPACE.sample(rows, seed=1).round(5)
    return table.assign(**outcomes(table), note="ok").round({"yield": 2})


def coded(table):
    solvents = [SOLVENTS.index(label) for label in table["solvent"]]
    return pd.DataFrame(
        [np.log10(np.array(table["rate"])), np.array(table["heat"]), solvents]
    ).T.to_numpy()
