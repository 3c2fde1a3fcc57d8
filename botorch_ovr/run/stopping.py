"""The regret of a run's recommendation as it goes, and whether that allows it to stop."""

import math
from collections.abc import Callable

from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._arguments import check_flag, check_number, check_probability
from botorch_ovr.model.observations import Observations

_SAMPLES = 128
# A verdict needs enough samples that this many are expected beyond the tolerance.
_TAIL_SAMPLES = 25
_MOST_PROBABLE = 0.999
_LEAST_OBSERVATIONS = 10


class StoppingRule:
    """Holds the arguments of `optimize` on regret, and the samples drawn for them.

    Attributes:
        history: For each number of evaluations, samples of the regret at that time.
        met: Whether the latest of them allow the run to stop.
    """

    def __init__(self, track: bool, tolerance: float | None, probability: float) -> None:
        self._tolerance = None if tolerance is None else check_number("stop_regret", tolerance)
        self._probability = check_probability("stop_probability", probability)
        if self._probability > _MOST_PROBABLE:
            raise InputDataError(
                f"stop_probability is {probability}, which would take too many samples to "
                f"establish. Pass at most {_MOST_PROBABLE}."
            )
        self.active = check_flag("track_regret", track) or tolerance is not None
        self.history: dict[int, Tensor] = {}
        self.met = False

    def update(self, data: Observations, design_size: int, sample: Callable[[int], Tensor]) -> None:
        """Record the regret, given a function that draws so many new samples of it."""
        Y, regret = data.successes.Y, sample(_SAMPLES)
        # A model of a few points, or of a plateau, is sure that there is nothing to find.
        informed = len(Y) >= max(2 * design_size, _LEAST_OBSERVATIONS)
        informed &= self._tolerance is not None and bool(Y.max() - Y.min() > self._tolerance)
        # Asking at every step would sooner or later find lucky samples, so new ones must agree.
        if informed and self._allows_stopping(regret):
            regret = sample(max(2 * _SAMPLES, math.ceil(_TAIL_SAMPLES / (1 - self._probability))))
        self.history[len(data)] = regret
        self.met = informed and self._allows_stopping(regret)

    def _allows_stopping(self, regret: Tensor) -> bool:
        if self._tolerance is None:
            return False
        return bool((regret <= self._tolerance).sum() >= self._probability * len(regret))
