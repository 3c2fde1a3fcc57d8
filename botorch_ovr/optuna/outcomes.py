"""The values and constraints of finished trials, as outcomes and aims."""

from collections.abc import Sequence

import numpy as np
from optuna.study import StudyDirection
from optuna.trial import TrialState

from botorch_ovr.model.inputs import Array
from botorch_ovr.optuna.history import Record
from botorch_ovr.step.aims import Aims


def read_outcomes(
    records: Sequence[Record], directions: Sequence[StudyDirection]
) -> tuple[Array, Aims]:
    """`n x m`: the objectives, then the constraints. The row of a failed trial is all NaN."""
    maximize = [direction == StudyDirection.MAXIMIZE for direction in directions]
    signs = np.where(maximize, -1.0, 1.0)
    complete = np.array([r.state == TrialState.COMPLETE for r in records], dtype=bool)
    losses = np.full((len(records), len(signs)), np.nan)
    values = [r.trial.values for r in records if r.state == TrialState.COMPLETE]
    losses[complete] = signs * np.reshape(values, (-1, len(signs)))
    for column in losses.T:
        column[column == -np.inf] = column[np.isfinite(column)].min(initial=np.inf)
    if len(signs) == 1:
        _estimate_pruned(records, losses[:, 0], signs[0])

    usable = np.isfinite(losses).all(-1)
    names = {
        name for r, flag in zip(records, usable, strict=True) if flag for name in r.constraints
    }
    excesses = [_excess(records, name, usable, complete) for name in sorted(names)]
    limited = [excess for excess in excesses if excess is not None]
    Y = np.column_stack([signs * losses, *limited])
    Y[~usable] = np.nan
    limits = dict.fromkeys(range(len(signs), Y.shape[1]), (None, 0.0))
    return Y, Aims((*maximize, *[None] * len(limited)), limits)


def _estimate_pruned(records: Sequence[Record], losses: Array, sign: float) -> None:
    """Give each pruned trial the final loss of completed trials that ranked as it did at its step.

    Its own last report is no final value, and may even be of another quantity. Without a report to
    compare, it stays a failure.
    """
    done = [
        (record.trial.intermediate_values, loss)
        for record, loss in zip(records, losses.tolist(), strict=True)
        if np.isfinite(loss)
    ]
    pruned_at: dict[int, list[int]] = {}
    for i, record in enumerate(records):
        if record.state == TrialState.PRUNED and (step := record.trial.last_step) is not None:
            pruned_at.setdefault(step, []).append(i)
    for step, rows in pruned_at.items():
        pairs = np.array([(sign * r[step], loss) for r, loss in done if step in r]).reshape(-1, 2)
        then, final = np.sort(pairs[np.isfinite(pairs[:, 0])], axis=0).T
        if len(then):
            reports = sign * np.array([records[i].trial.intermediate_values[step] for i in rows])
            slope = np.ptp(final) / np.ptp(then) if np.ptp(final) and np.ptp(then) else 1.0
            estimate = np.interp(reports, then, final) + slope * (reports - then[-1]).clip(0)
            # The pruner gave up on it, so it must not draw the search.
            losses[rows] = np.maximum(estimate, np.median(final))


def _excess(records: Sequence[Record], name: str, usable: Array, complete: Array) -> Array | None:
    """One constraint, in finite numbers. None if it has always been met in the same way.

    As Optuna has it, NaN is a violation, and a completed trial meets a constraint that it lacks.
    """
    values = np.array([record.constraints.get(name, -np.inf) for record in records], dtype=float)
    known = usable & (complete | (values != -np.inf))
    values = np.where(known, np.where(np.isnan(values), np.inf, values), np.nan)
    finite = values[np.isfinite(values)]
    above, below = finite[finite > 0], finite[finite < 0]
    violated = above.max() if len(above) else -below.min() if len(below) else 1.0
    met = np.median(below) if len(below) else -above.min(initial=violated)
    # A flag, or an excess cut off at 0, would leave a model in doubt about each feasible point.
    values[(values == -np.inf) | ((values == 0) & (len(below) == 0))] = met
    values[values == np.inf] = violated
    return None if (values[known] == met).all() else values
