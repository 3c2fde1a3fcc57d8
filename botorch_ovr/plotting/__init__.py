"""Pictures of a posterior, its optima, an acquisition function, a run and a cross-validation.

Each function draws on the axes that it is given, or on a new figure, and returns them.
"""

from importlib.util import find_spec

if find_spec("matplotlib") is None:
    raise ImportError(
        "botorch_ovr.plotting needs matplotlib. Install the `plot` extra: "
        'pip install ".[plot]" in a clone of the project.'
    )

from botorch_ovr.plotting.landscape import plot_acquisition, plot_posterior
from botorch_ovr.plotting.optima import plot_optima
from botorch_ovr.plotting.progress import plot_progress, plot_regret
from botorch_ovr.plotting.validation import plot_cross_validation

__all__ = [
    "plot_acquisition",
    "plot_cross_validation",
    "plot_optima",
    "plot_posterior",
    "plot_progress",
    "plot_regret",
]
