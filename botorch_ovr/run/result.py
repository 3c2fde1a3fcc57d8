"""What a run has found."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._torch_state import isolated
from botorch_ovr.calls.problem import Form
from botorch_ovr.model.observations import Observations
from botorch_ovr.posterior.coding import note_coding
from botorch_ovr.posterior.snapshot import cast_copy
from botorch_ovr.run.pickling import pack, portable_error, unpack
from botorch_ovr.run.stopping import StoppingRule
from botorch_ovr.space.search_space import SearchSpace, in_space_dtype, region_of
from botorch_ovr.step.stepper import Stepper
from botorch_ovr.tables.frames import default_kind, make_table


class Result:
    """The evaluations of a run, and what follows from them. Made by `optimize`.

    Attributes:
        X: `n x d`, all evaluated points, beginning with `initial_X`. With a named space, a table.
        Y: `n x m`, their outcomes. A failed evaluation is NaN. If they were keyed by name, a table.
        errors: For each row that failed in a worker, the exception.
        maximize: Whether the run sought the maximum. With several outcomes, one entry for each.
            It is None for an outcome that has a target, or only limits.
        regret: If it was tracked: for each number of evaluations, samples of the regret of the
            recommendation at that time.
        converged: Whether the latest of them meet `stop_regret`.
    """

    # Older pickles lack these.
    _within_limits: Tensor | None = None
    _targets: Mapping[int, float] = MappingProxyType({})

    def __init__(
        self,
        data: Observations,
        errors: dict[int, BaseException],
        stepper: Stepper,
        rule: StoppingRule,
        form: Form | None = None,
        names: tuple[str, ...] | None = None,
    ) -> None:
        X, Y = (_narrowed(t, stepper.space) for t in (data.X, data.Y))
        self._like, self._schema = X[:0], None if form is None else form.schema
        self._kind = None if form is None else form.kind
        self.X: Any = self._written(X)
        self.Y: Any = Y
        if names is not None:
            columns = dict(zip(names, Y.T.tolist(), strict=True))
            self.Y = make_table(columns, self._kind or default_kind())
        self.errors = dict(errors)
        flags = stepper.aims.maximize
        self.maximize = flags[0] if len(flags) == 1 else list(flags)
        self.regret, self.converged = dict(rule.history), rule.met
        self._data, self._within_limits = data, eligible(data, stepper)
        self._stepper, self._targets = stepper, stepper.aims.targets

    @cached_property
    @isolated
    def model(self) -> Model | None:
        """A model of all successful evaluations, fitted when first read. None if there are none."""
        if self._fitted is None:
            return None
        if self._like.dtype == self._data.X.dtype:
            return note_coding(self._fitted, self._schema)
        return cast_copy(self._fitted, self._like.dtype)

    @cached_property
    @isolated
    def best_x(self) -> Any:
        """`d`, the recommendation, as `best_points` gives it. For several objectives, `k x d`.

        With a named space, a table. None if no evaluation has succeeded.
        """
        if self._fitted is None:
            return None
        best = self._stepper.recommend(self._data, self._fitted).to(self._like)
        is_one_point = self._schema is None and len(self._stepper.aims.objectives) == 1
        return best[0] if is_one_point else self._written(best)

    def _written(self, X: Tensor) -> Any:
        return X if self._schema is None else self._schema.write(X, self._kind)

    @cached_property
    def _fitted(self) -> Model | None:
        if lost := vars(self).get("_lost"):
            raise RuntimeError(f"{lost}\nX and Y are whole. Pass them to fit_gp or best_points.")
        return self._stepper.fit(self._data) if self._stepper.can_model(self._data) else None

    def __repr__(self) -> str:
        return f"Result({len(self.X)} evaluations, of which {len(self._data.failed_X)} failed)"

    def __getstate__(self) -> dict[str, Any]:
        # The stepper holds the user's functions, which may not pickle.
        names = ("X", "Y", "maximize", "regret", "converged", "_data", "_within_limits")
        state = {name: getattr(self, name) for name in names} | pack(self, ("model", "best_x"))
        state["_targets"] = dict(self._targets)
        return state | {"errors": {row: portable_error(e) for row, e in self.errors.items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(unpack(state))


def eligible(data: Observations, stepper: Stepper) -> Tensor:
    """Which rows may count as the best: those within the limits, and within any selection."""
    region, met = region_of(stepper.space), stepper.aims.within_limits(data.Y)
    return met if region.whole is None else met & region.contains(data.X)


def _narrowed(tensor: Tensor, space: SearchSpace) -> Tensor:
    """A copy in the dtype of the space, unless that would lose digits."""
    narrow = in_space_dtype(space, tensor)
    lossless = ((narrow.to(tensor) == tensor) | tensor.isnan()).all()
    return (narrow if lossless else tensor).clone()
