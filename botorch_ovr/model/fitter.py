"""The model of all outcomes, once or at each step of a run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Protocol

import torch
from botorch.models import ModelListGP
from botorch.models.model import Model

from botorch_ovr._arguments import check_count
from botorch_ovr._progress import begin
from botorch_ovr.model.custom import CustomModel, call_factory, check_factory
from botorch_ovr.model.failures import HUGE, find_lasting_gaps, find_penalties, fit_success
from botorch_ovr.model.gp import Blueprint
from botorch_ovr.model.inputs import Array, Inputs
from botorch_ovr.model.observations import Observations
from botorch_ovr.model.success import note_success
from botorch_ovr.space.region import Region


class _OutcomeModel(Protocol):
    def fresh(self, data: Observations) -> Model: ...

    def step(self, data: Observations, *, refit: bool) -> Model: ...


class Fitter:
    """Makes a model of each set of data: one GP, or a list with one for each outcome.

    Args:
        maximize: For each outcome. None is one that is not optimised.
        refit_every: Between so many calls of `step`, the hyperparameters are reused.
        limits: Of an outcome that is not optimised, no value within them is a penalty.
    """

    def __init__(
        self,
        region: Region,
        maximize: Sequence[bool | None],
        make_model: Callable[..., Model] | None = None,
        fit_model: Callable[[Model], Any] | None = None,
        refit_every: int = 1,
        limits: Mapping[int, tuple[float | None, float | None]] | None = None,
    ) -> None:
        check_factory("make_model", make_model)
        check_factory("fit_model", fit_model)
        self._region, self._maximize = region, tuple(maximize)
        self._limits = {j: limit for j, limit in (limits or {}).items() if maximize[j] is None}
        self._refit_every, self._steps = check_count("refit_every", refit_every), 0
        # The user's own model may have a way with outliers, and gets to see them.
        self._drops_penalties = make_model is None
        self._models: list[_OutcomeModel] = []
        for direction in maximize:
            own = _OwnModel(region, direction)
            make = own.fresh if make_model is None else partial(call_factory, make_model)
            self._models.append(CustomModel(make, fit_model) if make_model or fit_model else own)

    def fresh(self, data: Observations) -> Model:
        """A newly fitted model, which has no effect on later steps."""
        return self._join(data, [model.fresh for model in self._models])

    def step(self, data: Observations) -> Model:
        """The model for the next step of a run."""
        refit = self._steps % self._refit_every == 0
        self._steps += 1
        return self._join(data, [partial(model.step, refit=refit) for model in self._models])

    def held(self, data: Observations) -> Model:
        """A model of other data with the last step's hyperparameters, as for cross-validation."""
        return self._join(data, [partial(model.step, refit=False) for model in self._models])

    def replay(self, steps: Iterable[Observations]) -> None:
        """Continue as if `step` had been called with each. Only those since a refit matter."""
        taken = list(steps) if self._refit_every > 1 else []
        for data in taken[len(taken) - len(taken) % self._refit_every :]:
            self.step(data)

    def without_penalties(self, data: Observations) -> Observations:
        """The same rows, with NaN for each value that only says that the experiment failed."""
        if not self._drops_penalties or len(data) == 0:
            return data
        inputs = Inputs.of(self._region, data.X)
        found = [find_penalties(data.outcome(j), inputs, m) for j, m in enumerate(self._maximize)]
        for j, (lower, upper) in self._limits.items():
            Y = data.Y[:, j]
            found[j] &= (Y.clamp(lower, upper) != Y) | (Y.abs() > HUGE)
        return Observations(
            data.X, data.Y.masked_fill(torch.stack(found, -1), torch.nan), data.Yvar
        )

    def _join(self, data: Observations, fits: Sequence[Callable[[Observations], Model]]) -> Model:
        begin("Fitting the model")
        measured = self.without_penalties(data)
        models = [fit(measured.outcome(j).successes) for j, fit in enumerate(fits)]
        model = models[0] if len(models) == 1 else ModelListGP(*models)

        present = measured.Y.isfinite()
        failed = ~present.any(-1) | (~present & ~data.Y.isnan()).any(-1)
        if len(models) > 1:
            failed |= find_lasting_gaps(measured, Inputs.of(self._region, data.X))
        note_success(model, fit_success(data.X, failed, self._region))
        return model.eval()


class _OwnModel:
    """Within a run, each fit starts from that of the first few rows.

    Starting from the last step's would make the result depend on where the run was resumed.
    """

    def __init__(self, region: Region, maximize: bool | None) -> None:
        self._fit = partial(Blueprint.fit, region=region, maximize=maximize)
        self._anchor: Blueprint | None = None
        self._last: Array | None = None

    def fresh(self, data: Observations) -> Model:
        return self._fit(data).build()

    def step(self, data: Observations, *, refit: bool) -> Model:
        if not refit and self._last is not None:
            return self._fit(data, start=self._last, tune=False).build()
        stride = 2 ** max(2, len(data).bit_length() - 3)
        first, anchor = data[: len(data) // stride * stride or None], self._anchor
        if anchor is None or not _same(anchor.data, first):
            self._anchor = anchor = self._fit(first)
        blueprint = anchor if len(first) == len(data) else self._fit(data, start=anchor.theta)
        self._last = blueprint.theta
        return blueprint.build()


def _same(a: Observations, b: Observations) -> bool:
    pairs = ((a.X, b.X), (a.Y, b.Y), (a.Yvar, b.Yvar))
    return all(s is t if s is None or t is None else torch.equal(s, t) for s, t in pairs)
