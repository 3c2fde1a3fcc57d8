"""How closely the refitted emulators follow the networks that Olympus publishes.

Run `python -m benchmarks.regret.paper.agreement DIRECTORY`. The directory holds `<name>.npz` for
each emulator: the mean weights `W0`…`W3` and `b0`…`b3`, their `activations`, the box from `lower`
to `upper`, and `x_shift`, `x_scale`, `y_shift` and `y_scale`.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import special, stats

from benchmarks.regret.evidence import Array
from benchmarks.regret.functions import sobol
from benchmarks.regret.paper.emulators import EMULATORS, emulator, measurements
from benchmarks.regret.reporting.tables import table

_ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "linear": lambda h: h,
    "relu": lambda h: np.maximum(h, 0),
    "leaky_relu": lambda h: np.maximum(h, 0.2 * h),
    "softplus": lambda h: np.logaddexp(h, 0),
    "sigmoid": special.expit,
}


def published(path: Path, U: Array) -> Array:
    """The network's prediction at `n x d` points of the unit cube."""
    with np.load(path) as net:
        h = (net["lower"] + U * (net["upper"] - net["lower"]) - net["x_shift"]) / net["x_scale"]
        for i, activation in enumerate(net["activations"]):
            h = _ACTIVATIONS[str(activation)](h @ net[f"W{i}"] + net[f"b{i}"])
        return net["y_shift"] + net["y_scale"] * h[:, 0]


def _row(name: str, directory: Path) -> list[str]:
    f, (X, y, maximize) = emulator(name), measurements(name)
    sign, U = 1 if maximize else -1, sobol(4096, f.dim, seed=0)
    ours, theirs = sign * f(U).numpy(), published(directory / f"{name}.npz", U.numpy())
    fits = sign * f(X).numpy(), published(directory / f"{name}.npz", X.numpy())
    return [
        name,
        *(f"{1 - np.mean((fit - y.numpy()) ** 2) / y.numpy().var():.3f}" for fit in fits),
        f"{stats.pearsonr(ours, theirs).statistic:.2f}",
        f"{stats.spearmanr(ours, theirs).statistic:.2f}",
        f"{sign * f.maximum:.4g}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path)
    directory = parser.parse_args().directory
    header = ["emulator", "R², ours", "R², published", "Pearson", "Spearman", "our optimum"]
    title = "R² on the measurements, and the correlation of the two networks over the box"
    print(table(title, header, (_row(name, directory) for name in EMULATORS)))


if __name__ == "__main__":
    main()
