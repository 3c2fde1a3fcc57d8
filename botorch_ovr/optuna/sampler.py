"""The sampler: Optuna's calls, answered from one plan for each trial."""

import secrets
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from threading import RLock
from typing import Any

from botorch.exceptions import InputDataError
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.samplers._base import _process_constraints_after_trial
from optuna.trial import FrozenTrial, TrialState

from botorch_ovr._arguments import check_count, check_flag
from botorch_ovr._seeding import check_seed, seeded, step_seed
from botorch_ovr.optuna.distributions import random_values
from botorch_ovr.optuna.history import History, Point, Reader
from botorch_ovr.optuna.layout import Ranges
from botorch_ovr.optuna.planner import LOG, Plan, Planner

# Among so many draws of a new parameter, one is likely to be no other worker's.
_DRAWS = 64


@dataclass
class _Running:
    """What one trial has been told."""

    plan: Plan | None = None
    held: Point = field(default_factory=dict)  # Optuna hands these out without asking again.


class OVRSampler(BaseSampler):
    """An Optuna sampler that chooses each trial with ROVR, on a Gaussian process of all trials.

    It handles every kind of parameter, also conditional ones, several objectives, constraints and
    parallel workers. It keeps away from where trials fail or are pruned.

    Args:
        seed: Makes a study repeatable if its trials run one at a time. Workers may share a seed.
        n_startup_trials: Until so many trials have finished, trials fill the space evenly.
        constraints_func: As for Optuna's samplers: maps a finished trial to a list of values, each
            met at or below 0. `trial.set_constraint` needs no such function.
        learn_failures: False if failed trials tell nothing of the parameters, as when machines go
            down at random.
        detect_penalties: False if even a far-off value of the objective is a measurement.
    """

    # Older pickles lack these.
    _constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None
    _learn_failures = _detect_penalties = True

    def __init__(
        self,
        *,
        seed: int | None = None,
        n_startup_trials: int = 10,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        learn_failures: bool = True,
        detect_penalties: bool = True,
    ) -> None:
        if not (constraints_func is None or callable(constraints_func)):
            raise InputDataError(
                f"constraints_func is a {type(constraints_func).__name__}. Pass a function that "
                "maps a trial to a list of numbers."
            )
        self._constraints_func = constraints_func
        self._learn_failures = check_flag("learn_failures", learn_failures)
        self._detect_penalties = check_flag("detect_penalties", detect_penalties)
        seed = check_seed(seed)
        self._n_startup_trials = check_count("n_startup_trials", n_startup_trials, least=0)
        self._seed = self._design_seed = secrets.randbits(63) if seed is None else seed
        self._start()

    def _start(self) -> None:
        # One thread plans at a time, so each counts the points of all the others.
        self._lock, self._reader = RLock(), Reader()
        policies = {
            "learn_failures": self._learn_failures,
            "detect_penalties": self._detect_penalties,
        }
        self._planner = Planner(self._n_startup_trials, self._design_seed, policies)
        self._running: dict[tuple[int, int], _Running] = {}

    def __getstate__(self) -> dict[str, Any]:
        """The rest follows from the study."""
        rebuilt = ("_lock", "_reader", "_planner", "_running")
        return {name: value for name, value in vars(self).items() if name not in rebuilt}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start()

    def reseed_rng(self) -> None:
        # The design keeps its seed: threads that fill the space together need one sequence.
        self._seed = secrets.randbits(63)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._lock:
            return _settled(self._reader.read(study, trial))

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock, seeded(step_seed(self._seed, trial.number)):
            history = self._reader.read(study, trial)
            settled = _settled(history)
            own = history.own
            if unknown := settled.keys() - {*search_space, *own.asked, *own.enqueued}:
                # A sampler around ours sets these. The plan waits, as the trial may soon hold them.
                last = {n: r.asked[n] for r in history.others for n in unknown if n in r.asked}
                self._running[_key(study, trial)] = _Running(None, last)
                return {}
            ranges = {name: d for name, d in search_space.items() if settled.get(name) != d}
            plan = self._plan(study, history, ranges, {})
            chosen = {name: x for name, x in plan.chosen.items() if name in search_space}
            self._running[_key(study, trial)] = _Running(plan, dict(chosen))
        return {name: search_space[name].to_external_repr(x) for name, x in chosen.items()}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Optuna asks this for a parameter that is new, or whose range has changed."""
        name, asked = param_name, param_distribution
        seed = step_seed(self._seed, trial.number << 32 | zlib.crc32(name.encode()))
        with self._lock, seeded(seed):
            running = self._running.setdefault(_key(study, trial), _Running())
            number = None if running.plan is None else running.plan.value(name, asked, trial)
            if number is None:
                history = self._reader.read(study, trial)
                if name not in history.ranges:
                    return asked.to_external_repr(self._draw(study, history, name, asked))
                running.held.pop(name, None)
                running.plan = self._plan(study, history, {name: asked}, running.held)
                number = running.plan.chosen[name]
        return asked.to_external_repr(number)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        self._running.pop(_key(study, trial), None)
        if self._constraints_func is not None:
            _process_constraints_after_trial(self._constraints_func, study, trial, state)

    def _plan(self, study: Study, history: History, ranges: Ranges, held: Point) -> Plan:
        while True:
            plan = self._planner.plan(study, history, ranges, held)
            if self._reader.claim(study, history, plan.point):
                return plan
            history = self._reader.read(study, history.own.trial)

    def _draw(self, study: Study, history: History, name: str, asked: BaseDistribution) -> float:
        """A value of a parameter that no trial has had, at a point that no other has claimed."""
        if history.num_finished >= max(self._n_startup_trials, 1):
            LOG.warning("OVRSampler draws %r at random this once, as no trial has had it.", name)
        known = history.own.point
        while True:
            rivals = [record for record in history.others if name in record.point]
            points = [known | {name: x} for x in random_values(asked, _DRAWS if rivals else 1)]
            point = next(
                (p for p in points if not any(r.agrees_with(p) for r in rivals)), points[0]
            )
            if self._reader.claim(study, history, point):
                return point[name]
            history = self._reader.read(study, history.own.trial)


def _settled(history: History) -> dict[str, BaseDistribution]:
    """The others wait for `sample_independent`, which is told the range of this very trial."""
    return {n: e.range for n, e in history.ranges.items() if e.is_sure and not e.range.single()}


def _key(study: Study, trial: FrozenTrial) -> tuple[int, int]:
    return id(study._storage), trial._trial_id
