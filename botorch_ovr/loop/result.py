"""What a run has found."""

from functools import cached_property
from typing import Any

from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._torch_state import isolated
from botorch_ovr.loop.pickling import pack, portable_error, unpack
from botorch_ovr.loop.stopping import StoppingRule
from botorch_ovr.model.observations import Observations
from botorch_ovr.posterior.snapshot import cast_copy
from botorch_ovr.space.search_space import SearchSpace, in_space_dtype
from botorch_ovr.step.stepper import Stepper


class Result:
    """The evaluations of a run, and what follows from them. Made by `optimize`.

    Attributes:
        X: `n x d`, all evaluated points, beginning with `initial_X`.
        Y: `n x m`, their outcomes. A failed evaluation is NaN.
        errors: For each row that failed in a worker, the exception.
        maximize: Whether the run sought the maximum. With several outcomes, one entry for each.
        regret: If it was tracked: for each number of evaluations, samples of the regret of the
            recommendation at that time.
        converged: Whether the latest of them meet `stop_regret`.
    """

    def __init__(
        self,
        data: Observations,
        errors: dict[int, BaseException],
        stepper: Stepper,
        rule: StoppingRule,
    ) -> None:
        self.X, self.Y = (_narrowed(t, stepper.space) for t in (data.X, data.Y))
        self.errors = dict(errors)
        flags = stepper.aims.maximize
        self.maximize = flags[0] if len(flags) == 1 else list(flags)
        self.regret, self.converged = dict(rule.history), rule.met
        self._data = data
        self._stepper = stepper

    @cached_property
    @isolated
    def model(self) -> Model | None:
        """A model of all successful evaluations, fitted when first read. None if there are none."""
        if self._fitted is None or self.X.dtype == self._data.X.dtype:
            return self._fitted
        return cast_copy(self._fitted, self.X.dtype)

    @cached_property
    @isolated
    def best_x(self) -> Tensor | None:
        """`d`, the recommendation, as `best_points` gives it. For several objectives, `k x d`."""
        if self._fitted is None:
            return None
        best = self._stepper.recommend(self._data, self._fitted).to(self.X)
        return best if len(self._stepper.aims.objectives) > 1 else best[0]

    @cached_property
    def _fitted(self) -> Model | None:
        if lost := vars(self).get("_lost"):
            raise RuntimeError(f"{lost}\nX and Y are whole. Pass them to fit_gp or best_points.")
        return self._stepper.fit(self._data) if self._stepper.can_model(self._data) else None

    def __repr__(self) -> str:
        return f"Result({len(self.X)} evaluations, of which {len(self._data.failed_X)} failed)"

    def __getstate__(self) -> dict[str, Any]:
        # The stepper holds the user's functions, which may not pickle.
        names = ("X", "Y", "maximize", "regret", "converged", "_data")
        state = {name: getattr(self, name) for name in names} | pack(self, ("model", "best_x"))
        return state | {"errors": {row: portable_error(e) for row, e in self.errors.items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(unpack(state))


def _narrowed(tensor: Tensor, space: SearchSpace) -> Tensor:
    """A copy in the dtype of the space, unless that would lose digits."""
    narrow = in_space_dtype(space, tensor)
    lossless = ((narrow.to(tensor) == tensor) | tensor.isnan()).all()
    return (narrow if lossless else tensor).clone()
