"""Models pickled in format 1 name these two functions here."""

from botorch_ovr.model.priors import deviations as _deviations
from botorch_ovr.model.priors import set_deviations as _set_deviations

__all__ = ["_deviations", "_set_deviations"]
