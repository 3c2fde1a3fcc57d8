"""Small networks fitted to four laboratory data sets of Olympus (Häse et al., 2021; MIT).

The measurements are by Roch et al., 2018 (colors_bob, hplc), Schweidtmann et al., 2018 (snar)
and Häse et al., 2020 (suzuki). They are read from the `olymp` wheel, which pip fetches once.
"""

import hashlib
import json
import os
import subprocess
import sys
import zipfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor, nn

from benchmarks.regret.functions import Function, sobol

EMULATORS = ("colors_bob", "hplc", "snar", "suzuki")
VERSION = "0.0.1b0"
WIDTH = 48
EPOCHS = 1500
WEIGHT_DECAY = 1e-3


@cache
def emulator(name: str) -> Function:
    return fit_emulator(*measurements(name))


def measurements(name: str) -> tuple[Tensor, Tensor, bool]:
    """The inputs in the unit cube, the measurements, and whether larger is better."""
    with zipfile.ZipFile(_wheel()) as archive:
        folder = f"olympus/datasets/dataset_{name}"
        config = json.loads(archive.read(f"{folder}/config.json"))
        rows = archive.read(f"{folder}/data.csv").decode().splitlines()
    data = torch.from_numpy(np.loadtxt(rows, delimiter=","))
    lower = data.new_tensor([p.get("low", p.get("lower")) for p in config["parameters"]])
    upper = data.new_tensor([p.get("high", p.get("upper")) for p in config["parameters"]])
    maximize = config["default_goal"] == "maximize"
    return (data[:, :-1] - lower) / (upper - lower), data[:, -1], maximize


def fit_emulator(X: Tensor, y: Tensor, maximize: bool, epochs: int = EPOCHS) -> Function:
    """All four quantities are positive, so the network ends in a softplus."""
    d = X.shape[1]
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        layers = [nn.Linear(d, WIDTH), nn.SiLU(), nn.Linear(WIDTH, WIDTH), nn.SiLU()]
        network = nn.Sequential(*layers, nn.Linear(WIDTH, 1), nn.Softplus()).double()
    scale = y.std()

    def predict(points: Tensor) -> Tensor:
        return scale * network(4 * points - 2)[:, 0]

    digest = hashlib.sha256(repr((X.tolist(), y.tolist(), WIDTH, WEIGHT_DECAY, epochs)).encode())
    kept = _cache() / f"{digest.hexdigest()[:16]}.pt"
    if kept.exists():
        network.load_state_dict(torch.load(kept))
        epochs = 0
    optimizer = torch.optim.Adam(network.parameters(), lr=0.01, weight_decay=WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, epochs)
    for _ in range(epochs):
        optimizer.zero_grad()
        ((predict(X) - y) / scale).square().mean().backward()
        optimizer.step()
        schedule.step()
    network.requires_grad_(False)
    if epochs:
        torch.save(network.state_dict(), own := kept.with_suffix(f".{os.getpid()}"))
        own.replace(kept)

    def loss(points: Tensor) -> Tensor:
        return -predict(points) if maximize else predict(points)

    return Function(loss, (0,) * d, (1,) * d, -_minimum(loss, d))


def _minimum(loss: Callable[[Tensor], Tensor], d: int) -> float:
    def value_and_gradient(x: np.ndarray) -> tuple[float, np.ndarray]:
        point = torch.tensor(x, requires_grad=True)
        value = loss(point[None])[0]
        return value.item(), torch.autograd.grad(value, point)[0].numpy()

    candidates = sobol(4096, d, seed=0)
    starts = candidates[loss(candidates).topk(32, largest=False).indices].numpy()
    bounds = [(0, 1)] * d
    return min(
        float(minimize(value_and_gradient, start, jac=True, bounds=bounds, tol=1e-13).fun)
        for start in starts
    )


def _cache() -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "botorch-ovr"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _wheel() -> Path:
    folder = _cache()
    wheel = folder / f"olymp-{VERSION}-py3-none-any.whl"
    if not wheel.exists():
        # Workers may get here together, so each downloads into a folder of its own.
        own = folder / str(os.getpid())
        download = ["download", "--no-deps", "--pre", "--dest", str(own), f"olymp=={VERSION}"]
        subprocess.run([sys.executable, "-m", "pip", *download], check=True)
        (own / wheel.name).replace(wheel)
        own.rmdir()
    return wheel
