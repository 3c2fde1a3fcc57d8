"""OVR as a sampler for Optuna."""

from importlib.util import find_spec

if find_spec("optuna") is None:
    raise ModuleNotFoundError(
        'botorch_ovr.optuna needs Optuna. Install the `optuna` extra: pip install ".[optuna]" in '
        "a clone of the project.",
        name="optuna",
    )

from botorch_ovr.optuna.sampler import OVRSampler

__all__ = ["OVRSampler"]
