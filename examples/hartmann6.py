"""Minimise the six-dimensional Hartmann function with ROVR."""

from botorch.test_functions import Hartmann

from botorch_ovr import optimize

hartmann = Hartmann(dim=6)
result = optimize(hartmann, hartmann.bounds, budget=150, maximize=False, seed=0)
assert result.best_x is not None

value = hartmann(result.best_x).item()
print("recommendation:", [round(x, 4) for x in result.best_x.tolist()])
print(f"value: {value:.5f} (the minimum is {hartmann.optimal_value:.5f})")
print(f"regret: {value - hartmann.optimal_value:.2g}")
