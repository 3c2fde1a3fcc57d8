"""The tuned settings: those of `ROVR.tuned`, `suggest`, `optimize`, Ax and Optuna."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

# Keyword arguments of `ROVR`. docs/regret.md measures them.
ACQUISITION_SETTINGS: Mapping[str, Any] = MappingProxyType(
    {
        "temperature": "auto",
        # The lookahead alone samples beside the optimum, so its evaluated points are poor.
        "harvest": 0.6,
        # Otherwise the few optima in unexplored regions have so large a σ that they decide.
        "form": "share",
        # Choosing between two points takes their difference, not their values.
        "contrast": True,
        # So small that it only counts where the optima have nothing to teach.
        "c": 1e-4,
        "num_optima": 32,
    }
)

# Cooler paths find no feasible region, and no part of the front, but the known one.
_SEVERAL_OUTCOMES = MappingProxyType(
    {"temperature": 1.0, "harvest": 0.6, "form": "share", "c": 1e-4, "num_optima": 32}
)

# The same for each kind of goal.
SETTINGS_BY_GOAL: Mapping[str, Mapping[str, Any]] = MappingProxyType(
    {
        "plain": ACQUISITION_SETTINGS,
        "constraints": _SEVERAL_OUTCOMES,
        # Beside the exact gain in hypervolume the lookahead adds nothing, and the optima only
        # start the search.
        "objectives": MappingProxyType({**_SEVERAL_OUTCOMES, "harvest": 1.0}),
        "fidelities": MappingProxyType({"temperature": 0.4, "c": 1e-4, "num_optima": 32}),
    }
)
