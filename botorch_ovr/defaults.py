"""The acquisition settings of `suggest`, `optimize` and the Ax strategy."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

# Keyword arguments of `ROVR`. docs/regret.md measures them.
ACQUISITION_SETTINGS: Mapping[str, Any] = MappingProxyType(
    {
        # At 1, the few optima in unexplored regions have so large a σ that they decide each step.
        "temperature": 0.7,
        "harvest": 0.6,
        "form": "share",
        # Choosing between two points takes their difference, not their values.
        "contrast": True,
        # So small that it only sends the search elsewhere once the best basin is resolved.
        "c": 1e-4,
        "num_optima": 32,
    }
)

# The same for each kind of goal. docs/beyond.md measures the others.
SETTINGS_BY_GOAL: Mapping[str, Mapping[str, Any]] = MappingProxyType(
    {
        "plain": ACQUISITION_SETTINGS,
        # Cooler paths find no feasible region but the known one.
        "constraints": MappingProxyType(
            {"harvest": 0.7, "temperature": 0.7, "c": 1e-4, "num_optima": 32}
        ),
        "fidelities": MappingProxyType({"temperature": 0.4, "c": 1e-4, "num_optima": 32}),
        "objectives": MappingProxyType(
            {"harvest": 0.7, "temperature": 0.7, "c": 1e-4, "num_optima": 64}
        ),
    }
)
