"""Minimise the six-dimensional Hartmann function with ROVR.

Its second-best basin is nearly as deep as the best, and a single run often settles there. So three
short runs start apart, and a last one goes on from all their data.
"""

import torch
from botorch.test_functions import Hartmann

from botorch_ovr import optimize

hartmann = Hartmann(dim=6)
runs = [optimize(hartmann, hartmann.bounds, budget=45, maximize=False, seed=s) for s in range(3)]
X, Y = torch.cat([run.X for run in runs]), torch.cat([run.Y for run in runs])
result = optimize(
    hartmann, hartmann.bounds, budget=30, initial_X=X, initial_Y=Y, maximize=False, seed=0
)
assert result.best_x is not None

value = hartmann(result.best_x).item()
print(f"recommendation after {len(result.X)} evaluations: {result.best_x.numpy().round(4)}")
print(f"value: {value:.5f} (the minimum is {hartmann.optimal_value:.5f})")
print(f"regret: {value - hartmann.optimal_value:.2g}")
