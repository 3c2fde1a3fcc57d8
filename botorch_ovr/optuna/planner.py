"""From the history of a study to the point of its next trial."""

import logging
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from botorch.exceptions import OptimizationWarning
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState
from torch import Tensor

from botorch_ovr._seeding import seeded
from botorch_ovr._torch_state import isolated
from botorch_ovr.model.failures.screening import warn_of_penalties
from botorch_ovr.model.observations import Observations
from botorch_ovr.optuna.distributions import is_rounded, steps_around, still_best
from botorch_ovr.optuna.history import History, Point
from botorch_ovr.optuna.layout import Layout, Ranges, lay_out, stored_numbers
from botorch_ovr.optuna.namesakes import Namesakes
from botorch_ovr.optuna.outcomes import read_outcomes
from botorch_ovr.optuna.reach import Reach
from botorch_ovr.search.proposal import SpaceExhaustedError
from botorch_ovr.space.region import Region
from botorch_ovr.space.search_space import space_of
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

    def value(self, name: str, asked: BaseDistribution, trial: FrozenTrial) -> float | None:
        """None unless the plan holds for this range, and for what the trial has got so far."""
        # Optuna does not ask us for the only value of a range, which may not be the planned one.
        single = ((n, d) for n, d in trial.distributions.items() if n in self.chosen and d.single())
        if name not in self.chosen or not all(d._contains(self.chosen[n]) for n, d in single):
            return None
        return still_best(self.ranges[name], asked, self.chosen[name])


@dataclass(frozen=True)
class _Trials:
    data: Observations
    pending: Tensor
    is_pruned: Tensor  # for each row of `data`
    told: set[str]  # the labels that a warning of penalties has named
    beginnings: Tensor  # what trials that have not completed asked for, and NaN for the rest

    @property
    def X(self) -> Tensor:
        return torch.cat([self.data.X, self.pending])

    @property
    def pruned(self) -> Tensor:
        return self.data.X[self.is_pruned]

    def may_repeat(self, X: Tensor) -> Tensor:
        """Whether each point begins as such a trial does, which may never ask for more."""
        same = (X.unsqueeze(1) == self.beginnings) | self.beginnings.isnan()
        return same.all(-1).any(-1)


class Planner:
    """A plan follows from the history alone. This keeps the layout, and what the user was told."""

    def __init__(
        self, n_startup_trials: int, design_seed: int, policies: Mapping[str, Any]
    ) -> None:
        self._policies = policies  # fields of `Aims`
        self._startup, self._design_seed = n_startup_trials, design_seed
        self._layout: Layout | None = None
        self._told: defaultdict[str, set[str]] = defaultdict(set)  # by the name of the study
        self._has_run_out = False

    @isolated
    def plan(self, study: Study, history: History, ranges: Ranges, held: Point) -> Plan:
        """It draws from the enclosing `seeded`.

        Args:
            ranges: Those that the trial is known to ask for.
            held: Values that are settled, beside those that the trial has or was enqueued with.
        """
        layout, X, dependences = lay_out(history, ranges, self._layout)
        if (namesakes := Namesakes.find(history, layout, dependences, ranges)).aliases:
            history, ranges = namesakes.split(history), namesakes.renamed(ranges, ranges)
            layout, X, dependences = lay_out(history, ranges, self._layout)
        self._layout = layout
        trials, stepper = self._read(study, history, layout, X)
        own = stored_numbers([history.own], layout.ranges)[0]
        given = history.own.asked.keys() | history.own.enqueued.keys()
        fixed = {name: x for name, x in held.items() if name in layout.ranges} | {
            name: x for name, x in zip(layout.names, own.tolist(), strict=True) if name in given
        }
        fixed = {name: x for name, x in fixed.items() if not np.isnan(x)}
        free = {name: d for name, d in {**layout.ranges, **ranges}.items() if name not in fixed}
        varying = [
            j
            for j, (name, expected) in enumerate(history.ranges.items())
            if (expected.is_changing or j in dependences) and name in free and name not in ranges
        ]
        # The design keeps to one box, so that its points come from one sequence.
        learnt = () if len(trials.data) < self._startup else dependences.keys() & varying
        reach = Reach(layout, history.others, X, varying, {j: dependences[j] for j in learnt})

        def search(ranges: Ranges) -> tuple[Point, list[str], Tensor]:
            region = reach.confine(layout.part(ranges, fixed), trials.X)
            x = self._next(stepper, trials, region, is_whole=not fixed)
            point, active = layout.decode(x[0], ranges)
            return point | fixed, active, x

        point, active, x = search(ranges)
        if rounded := [name for name in active if name in free and is_rounded(free[name])]:
            x = layout.points(np.array([list(point.values())], dtype=float))[0]
            if layout.region.is_among(x, trials.X).any():
                near = {n: steps_around(free[n], point[n], len(trials.X)) for n in rounded}
                point, active, x = search({**ranges, **near})
        retired = {layout.names[j] for j in layout.branches.retired} - ranges.keys()
        chosen = {name: point[name] for name in free if name not in retired}
        expected = {name: float(point[name]) for name in active}
        join = partial(namesakes.joined, active=[*active, *ranges])
        return Plan(join(expected), join(chosen), join(free | reach.ranges_at(x)))

    def _read(
        self, study: Study, history: History, layout: Layout, X: Tensor
    ) -> tuple[_Trials, Stepper]:
        finished, running = [], []
        for i, record in enumerate(history.others):
            # A trial that ended before its first parameter says nothing about any point.
            if record.state.is_finished() and record.asked:
                finished.append(i)
            elif record.state == TrialState.RUNNING and (record.point or record.enqueued):
                running.append(i)
        records = [history.others[i] for i in finished]
        is_pruned = torch.tensor([r.state == TrialState.PRUNED for r in records], dtype=torch.bool)
        Y, aims = read_outcomes(records, study.directions)
        stepper = Stepper(space_of(layout.region), replace(aims, **self._policies))
        labels = tuple(f"trial {record.number}" for record in records)
        data = Observations(X[finished], torch.from_numpy(Y), labels=labels)
        begun = [i for i, r in enumerate(history.others) if r.state != TrialState.COMPLETE]
        beginnings = layout.as_asked([history.others[i] for i in begun], X[begun])
        told = self._told[study.study_name]
        return _Trials(data, X[running], is_pruned, told, beginnings), stepper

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
            # A stepper lasts for one plan, and would name the same trials again and again.
            penalties = data.Y.isfinite() & stepper.without_penalties(data, warn=False).Y.isnan()
            # The value of a pruned trial is our estimate, which the user can do nothing about.
            warn_of_penalties(data, penalties & ~trials.is_pruned.unsqueeze(-1), trials.told)
            if stepper.can_model(data):
                within = space_of(region)
                return stepper.propose(data, trials.pending, 1, avoid=trials.pruned, within=within)
        except (SpaceExhaustedError, Warning):  # The user has made that warning an error.
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
        warnings.warn(
            f"OVRSampler could not fit its model, so this trial is random. The cause: {cause}",
            OptimizationWarning,
            stacklevel=2,
        )
        return None
