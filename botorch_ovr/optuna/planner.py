"""From the history of a study to the point of its next trial."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from botorch.exceptions import OptimizationWarning
from optuna.study import StudyDirection
from optuna.trial import TrialState
from torch import Tensor

from botorch_ovr._seeding import seeded
from botorch_ovr._torch_state import isolated
from botorch_ovr.model.observations import Observations
from botorch_ovr.optuna.distributions import is_rounded, steps_around
from botorch_ovr.optuna.history import History, Point
from botorch_ovr.optuna.layout import Layout, Ranges, lay_out, stored_numbers
from botorch_ovr.optuna.outcomes import read_outcomes
from botorch_ovr.search.proposal import SpaceExhaustedError
from botorch_ovr.space.region import Region
from botorch_ovr.space.search_space import region_of, space_of
from botorch_ovr.step.choice import least_tried
from botorch_ovr.step.design import design_points
from botorch_ovr.step.stepper import Stepper

LOG = logging.getLogger("botorch_ovr.optuna")
# If most of the first trials fail, the design goes on until so many have a value.
_LEAST_VALUES = 3
_ALTERNATIVES = 32


@dataclass(frozen=True)
class Plan:
    """
    Attributes:
        point: The parameters that the trial is expected to have.
        chosen: A value for each that was free, also on other branches, in case it is asked for.
        ranges: Those from which they were chosen.
    """

    point: Point
    chosen: Point
    ranges: Ranges


@dataclass(frozen=True)
class _Trials:
    data: Observations
    pending: Tensor
    pruned: Tensor
    beginnings: Tensor  # what trials that have not completed asked for, and NaN for the rest

    @property
    def X(self) -> Tensor:
        return torch.cat([self.data.X, self.pending])

    def may_repeat(self, X: Tensor) -> Tensor:
        """Whether each point begins as such a trial does, which may never ask for more."""
        same = (X.unsqueeze(1) == self.beginnings) | self.beginnings.isnan()
        return same.all(-1).any(-1)


class Planner:
    """Keeps a layout and its `Stepper` for as long as they fit the study."""

    def __init__(self, n_startup_trials: int, design_seed: int) -> None:
        self._startup, self._design_seed = n_startup_trials, design_seed
        self._layout: Layout | None = None
        self._stepper: Stepper | None = None
        self._has_run_out = False

    @isolated
    def plan(
        self, history: History, directions: Sequence[StudyDirection], ranges: Ranges, held: Point
    ) -> Plan:
        """It draws from the enclosing `seeded`.

        Args:
            ranges: Those that the trial is known to ask for.
            held: Values that are settled, beside those that the trial has or was enqueued with.
        """
        layout, X = lay_out(history, ranges, self._layout)
        self._layout = layout
        trials, stepper = self._read(history, directions, layout, X)
        own = stored_numbers([history.own], layout.ranges)[0]
        given = history.own.asked.keys() | history.own.enqueued.keys()
        fixed = {name: x for name, x in held.items() if name in layout.ranges} | {
            name: x for name, x in zip(layout.names, own.tolist(), strict=True) if name in given
        }
        fixed = {name: x for name, x in fixed.items() if not np.isnan(x)}
        free = {name: d for name, d in {**layout.ranges, **ranges}.items() if name not in fixed}

        def search(ranges: Ranges) -> tuple[Point, list[str]]:
            x = self._next(stepper, trials, layout.part(ranges, fixed), is_whole=not fixed)
            point, active = layout.decode(x[0], ranges)
            return point | fixed, active

        point, active = search(ranges)
        if rounded := [name for name in active if name in free and is_rounded(free[name])]:
            x = layout.points(np.array([list(point.values())], dtype=float))[0]
            if layout.region.is_among(x, trials.X).any():
                near = {n: steps_around(free[n], point[n], len(trials.X)) for n in rounded}
                point, active = search({**ranges, **near})
        retired = {layout.names[j] for j in layout.branches.retired} - ranges.keys()
        chosen = {name: point[name] for name in free if name not in retired}
        return Plan({name: float(point[name]) for name in active}, chosen, free)

    def _read(
        self, history: History, directions: Sequence[StudyDirection], layout: Layout, X: Tensor
    ) -> tuple[_Trials, Stepper]:
        finished, running = [], []
        for i, record in enumerate(history.others):
            # A trial that ended before its first parameter says nothing about any point.
            if record.state.is_finished() and record.asked:
                finished.append(i)
            elif record.state == TrialState.RUNNING and (record.point or record.enqueued):
                running.append(i)
        records = [history.others[i] for i in finished]
        pruned = [i for i in finished if history.others[i].state == TrialState.PRUNED]
        Y, aims = read_outcomes(records, directions)
        stepper = self._stepper
        if stepper is None or region_of(stepper.space) is not layout.region or stepper.aims != aims:
            self._stepper = stepper = Stepper(space_of(layout.region), aims)
        data = Observations(X[finished], torch.from_numpy(Y))
        begun = [i for i, r in enumerate(history.others) if r.state != TrialState.COMPLETE]
        beginnings = layout.as_asked([history.others[i] for i in begun], X[begun])
        return _Trials(data, X[running], X[pruned], beginnings), stepper

    def _next(self, stepper: Stepper, trials: _Trials, region: Region, *, is_whole: bool) -> Tensor:
        try:
            if (x := self._by_model(stepper, trials, region)) is not None:
                return x
            return self._by_design(trials, region)
        except SpaceExhaustedError:
            if is_whole and len(trials.data) and not self._has_run_out:
                self._has_run_out = True
                LOG.warning("OVRSampler has no untried point left, so trials now repeat points.")
            shunned = torch.cat([trials.data.failed_X, trials.pruned])
            return least_tried(region, trials.data.X, shunned, trials.pending)

    def _by_design(self, trials: _Trials, region: Region) -> Tensor:
        """So early, little is known of which parameters each branch has."""
        for count in (1, _ALTERNATIVES):
            with seeded(self._design_seed):
                X = design_points(region, count, trials.X)
            if not (doubtful := trials.may_repeat(X)).all():
                return X[~doubtful][:1]
        return X[:1]

    def _by_model(self, stepper: Stepper, trials: _Trials, region: Region) -> Tensor | None:
        data, count = trials.data, len(trials.data.successes)
        if len(data) < max(self._startup, 1) or 0 < count < min(self._startup, _LEAST_VALUES):
            return None
        cause = "no trial has completed with a finite value"
        try:
            if stepper.can_model(data):
                within = space_of(region)
                return stepper.propose(data, trials.pending, 1, avoid=trials.pruned, within=within)
        except SpaceExhaustedError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
        warnings.warn(
            f"OVRSampler could not fit its model, so this trial is random. The cause: {cause}",
            OptimizationWarning,
            stacklevel=2,
        )
        return None
