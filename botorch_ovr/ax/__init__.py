"""OVR as a generation strategy for Ax. Importing this lets Ax save and load that strategy."""

from importlib.util import find_spec

if find_spec("ax") is None:
    raise ModuleNotFoundError(
        'botorch_ovr.ax needs Ax. Install the `ax` extra: pip install ".[ax]" in a clone of the '
        "project.",
        name="ax",
    )

from botorch_ovr.ax.acquisition import OVRAcquisition
from botorch_ovr.ax.storage import register as _register
from botorch_ovr.ax.strategy import generation_strategy

_register()

__all__ = ["OVRAcquisition", "generation_strategy"]
