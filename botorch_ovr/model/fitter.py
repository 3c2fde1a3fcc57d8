"""The model of all outcomes, once or at each step of a run."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_ovr._arguments import check_count
from botorch_ovr._progress import begin
from botorch_ovr.model.custom import CustomModel, call_factory, check_factory
from botorch_ovr.model.failures.screening import (
    HUGE,
    Limits,
    find_lasting_gaps,
    find_penalties,
    warn_of_penalties,
)
from botorch_ovr.model.failures.success import Success
from botorch_ovr.model.fit import Fit, OutcomeFit, Penalty
from botorch_ovr.model.gp import build_gp, carrying, model_of
from botorch_ovr.model.inputs import Array, Inputs
from botorch_ovr.model.observations import Observations
from botorch_ovr.space.region import Region


class Fitter:
    """Makes a model of each set of data: one GP, or a list with one for each outcome.

    Args:
        maximize: For each outcome. None is one that is not optimised.
        refit_every: Between so many calls of `step`, the hyperparameters are reused.
        limits: With the last two, as `Aims` has them.
    """

    def __init__(
        self,
        region: Region,
        maximize: Sequence[bool | None],
        make_model: Callable[..., Model] | None = None,
        fit_model: Callable[[Model], Any] | None = None,
        refit_every: int = 1,
        limits: Limits | None = None,
        learn_failures: bool = True,
        detect_penalties: bool = True,
    ) -> None:
        check_factory("make_model", make_model)
        check_factory("fit_model", fit_model)
        self._region, self._maximize, self._limits = region, tuple(maximize), limits or {}
        self._learns_failures, self._detects_penalties = learn_failures, detect_penalties
        self._refit_every, self._steps = check_count("refit_every", refit_every), 0
        # The user's own model may have a way with outliers, and gets to see them.
        self._drops_penalties = make_model is None
        self._custom = [
            CustomModel(
                partial(call_factory, make_model)
                if make_model
                else partial(_starting_model, region, flag),
                fit_model,
            )
            for flag in (maximize if make_model or fit_model else ())
        ]
        self._thetas: list[Array] = []
        # The labels of the rows that a warning has named.
        self._told: set[str] = set()
        # A step asks several times about the same data, so the last answers are kept.
        self._screened: tuple[Observations, Observations] | None = None
        self._fitted: tuple[Observations, Fit] | None = None
        self._made: tuple[Observations, Model] | None = None

    def fresh(self, data: Observations, *, private: bool = False) -> Model:
        """A model that depends on the data alone, and has no effect on later steps."""
        if self._custom:
            if self._made is None or self._made[0] is not data:
                self._made = data, self._custom_model(data, [m.fresh for m in self._custom])
            return self._made[1]
        return model_of(self._fit(data), private=private)

    def step(self, data: Observations, *, private: bool = False) -> Model:
        """The model for the next step of a run."""
        refit = self._steps % self._refit_every == 0
        self._steps += 1
        if self._custom:
            return self._custom_model(data, [partial(m.step, refit=refit) for m in self._custom])
        fit = self._fit(data) if refit else self._with_outcomes(data, self._thetas)
        self._thetas = [outcome.theta for outcome in fit.outcomes]
        return model_of(fit, private=private)

    def replay(self, steps: Iterable[Observations]) -> None:
        """Continue as if `step` had been called with each. Only those since a refit matter."""
        taken = list(steps) if self._refit_every > 1 else []
        for data in taken[len(taken) - len(taken) % self._refit_every :]:
            self.step(data)

    def without_penalties(self, data: Observations, *, warn: bool = True) -> Observations:
        """The same rows, with NaN for each value that only says that the experiment failed."""
        if not self._drops_penalties or len(data) == 0:
            return data
        if self._screened is None or self._screened[0] is not data:
            inputs = Inputs.of(self._region, data.X)
            found = find_penalties(
                data, inputs, self._maximize, self._limits, self._detects_penalties
            )
            if warn:
                warn_of_penalties(data, found, self._told)
            self._screened = data, replace(data, Y=data.Y.masked_fill(found, torch.nan))
        return self._screened[1]

    def _fit(self, data: Observations) -> Fit:
        if self._fitted is None or self._fitted[0] is not data:
            self._fitted = data, self._with_outcomes(data, [None] * len(self._maximize))
        return self._fitted[1]

    def _with_outcomes(self, data: Observations, thetas: Sequence[Array | None]) -> Fit:
        fit, measured = self._failures(data), self.without_penalties(data)
        outcomes = [
            OutcomeFit.of(measured.outcome(j).successes, self._region, flag, theta)
            for j, (flag, theta) in enumerate(zip(self._maximize, thetas, strict=True))
        ]
        return replace(fit, outcomes=tuple(outcomes), penalty=self._penalty(data, measured.Y))

    def _custom_model(self, data: Observations, fits: Sequence[Callable[..., Model]]) -> Model:
        fit, measured = self._failures(data), self.without_penalties(data)
        return carrying([f(measured.outcome(j).successes) for j, f in enumerate(fits)], fit)

    def _failures(self, data: Observations) -> Fit:
        begin("Fitting the model")
        measured = self.without_penalties(data)
        ended = measured.finished
        penalised = (ended.Y.isnan() & data.finished.Y.isfinite()).any(-1)
        failed = ended.failed | penalised
        if len(self._maximize) > 1 and len(ended):
            failed |= find_lasting_gaps(ended, Inputs.of(self._region, data.X))
        # A penalty is a result, even if failures tell nothing.
        counted = ~failed | penalised | self._learns_failures
        success = Success.of(ended.X[counted], failed[counted], self._region)
        return Fit(self._maximize, success, measured)

    def _penalty(self, data: Observations, measured: Tensor) -> Penalty | None:
        reported = data.Y.abs() <= HUGE
        for j in (reported & measured.isnan()).any(0).nonzero().flatten().tolist():
            rows = reported[:, j]
            penalised = measured[rows, j].isnan()
            spared = Success.of(data.X[rows], penalised, self._region, accidents=False)
            assert spared is not None
            return Penalty(j, data.Y[rows, j][penalised].median().item(), spared)
        return None


def _starting_model(region: Region, maximize: bool | None, data: Observations) -> Model:
    """What the user's `fit_model` starts from."""
    return build_gp(OutcomeFit.of(data, region, maximize))
