"""The trials of a study, with the points that running ones have claimed.

Optuna stores a parameter only when the objective asks for it. So a trial first writes its whole
point into its system attributes, where other workers find it.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.samplers import BaseSampler, PartialFixedSampler
from optuna.trial import FrozenTrial, TrialState

from botorch_ovr.optuna.distributions import Expected, expected_range, scale_of, stored_form

# By name, as Optuna stores them: numbers, and the positions of categories.
Point = dict[str, float]

_CLAIM = "botorch_ovr:point:"
# Databases hold 2,048 characters in one attribute.
_PIECE = 2000


class Record:
    """One trial, read once."""

    def __init__(self, trial: FrozenTrial) -> None:
        self.trial, self.number, self.state = trial, trial.number, trial.state
        # Copies, since another thread may be adding to a running trial.
        self.params, self.distributions = dict(trial.params), dict(trial.distributions)
        attributes = dict(trial.system_attrs)
        self.scales = {name: scale_of(self.distributions[name]) for name in self.params}
        pieces = [piece for key, piece in attributes.items() if key.startswith(_CLAIM)]
        self.pieces = len(pieces)
        claim = {name: number for piece in pieces for name, number in piece.items()}
        self.asked: Point = {
            name: _position(self.distributions[name], value, claim.get(name))
            for name, value in self.params.items()
        }
        # Any other trial may have stopped, or may still be, short of its last parameter.
        self.point = self.asked if self.state == TrialState.COMPLETE else claim | self.asked
        self.enqueued: dict[str, Any] = attributes.get("fixed_params", {})

    @cached_property
    def constraints(self) -> dict[str, float]:
        return self.trial.constraints

    def agrees_with(self, point: Point) -> bool:
        """Whether it may be the same point: they share parameters, and differ in none."""
        shared = point.keys() & self.point.keys()
        return bool(shared) and all(point[name] == self.point[name] for name in shared)


def _position(distribution: BaseDistribution, value: Any, claimed: float | None) -> float:
    """Optuna stores the first of equal categories, such as 1 and 1.0. The claim tells which."""
    number = stored_form(distribution, value)
    if isinstance(distribution, CategoricalDistribution) and claimed not in (None, number):
        choices = dict(enumerate(distribution.choices))
        if claimed in choices and stored_form(distribution, choices[int(claimed)]) == number:
            return claimed
    return number


@dataclass(frozen=True)
class History:
    """A study as one of its trials sees it."""

    own: Record
    others: Sequence[Record]  # those that have started, in order

    @cached_property
    def ranges(self) -> dict[str, Expected]:
        """Of each parameter that has had more than one possible value."""
        seen = defaultdict(list)
        for record in (*self.others, self.own):
            for name, distribution in record.distributions.items():
                seen[name].append(distribution)
        return {
            name: expected_range(each)
            for name, each in seen.items()
            if not (each[0].single() and each.count(each[0]) == len(each))
        }

    @cached_property
    def num_finished(self) -> int:
        return sum(record.state.is_finished() for record in self.others)


class Reader:
    """Reads a study again and again, but each finished trial only once."""

    def __init__(self) -> None:
        self._records: dict[int, Record] = {}
        self._distributions: dict[str, BaseDistribution] = {}

    def read(self, study: Study, trial: FrozenTrial) -> History:
        # The public `get_trials` shows only one bracket of a Hyperband pruner.
        trials = study._get_trials(deepcopy=False, use_cache=False)
        records = {t.number: self._record(t) for t in trials if t.state != TrialState.WAITING}
        self._records = dict(records)
        own = records.pop(trial.number, None) or Record(trial)
        own.enqueued = _fixed_by(study.sampler) | own.enqueued
        return History(own, list(records.values()))

    def claim(self, study: Study, history: History, point: Point) -> bool:
        """Whether the point is ours: False if another worker took it since `history` was read.

        Each writes before it looks, so of two that want one point at least one sees the other.
        """
        trial = history.own.trial
        count = _write(study, trial, point, history.own.pieces)
        before = {record.number: record for record in history.others}
        for record in self.read(study, trial).others:
            old = before.get(record.number)
            if (old is None or old.point != record.point) and record.agrees_with(point):
                _write(study, trial, {}, count)
                return False
        return True

    def _record(self, trial: FrozenTrial) -> Record:
        # Storages hand out the same object for as long as a trial is unchanged.
        known = self._records.get(trial.number)
        if known is not None and known.trial is trial and known.state != TrialState.RUNNING:
            return known
        record = Record(trial)
        # Each plan compares the ranges of all trials, which is quick if equal ones are one object.
        for name, distribution in record.distributions.items():
            if (
                first := self._distributions.setdefault(repr(distribution), distribution)
            ) == distribution:
                record.distributions[name] = first
        return record


def _fixed_by(sampler: BaseSampler) -> dict[str, Any]:
    """What samplers around ours will hand out. They ask us before the trial holds any of it."""
    if not isinstance(sampler, PartialFixedSampler):
        return {}
    return _fixed_by(sampler._base_sampler) | sampler._fixed_params


def _write(study: Study, trial: FrozenTrial, point: Point, earlier: int) -> int:
    """Each piece is a point of its own, so that a reader can never meet half a text."""
    pieces: list[Point] = []
    room = 0
    for name, number in point.items():
        size = len(json.dumps({name: number}))
        if size > room:
            pieces.append({})
            room = _PIECE
        pieces[-1][name] = number
        room -= size
    for index, (piece, _) in enumerate(zip_longest(pieces, range(earlier))):
        study._storage.set_trial_system_attr(trial._trial_id, f"{_CLAIM}{index}", piece or {})
    return max(len(pieces), earlier)
