"""The loop of a run, and its rescue when something is raised."""

import math
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from botorch.exceptions import InputDataWarning, OptimizationWarning
from torch import Tensor
from tqdm.auto import tqdm

from botorch_ovr._torch_state import callers_state
from botorch_ovr.run.evaluation import Evaluator
from botorch_ovr.run.journal import Journal
from botorch_ovr.run.result import Result
from botorch_ovr.run.state import Run
from botorch_ovr.search.proposal import SpaceExhaustedError
from botorch_ovr.tables.frames import Table

Callback = Callable[[Result], Any]

# From a method of `Driver` to the line that called `optimize`.
_CALLER = 5


class Driver:
    """It closes the journal, however the run ends."""

    def __init__(self, run: Run, evaluator: Evaluator, journal: Journal | None) -> None:
        self._run, self._evaluator, self._journal = run, evaluator, journal

    def finish(self, budget: int, q: int, callback: Callback | None, *, progress: bool) -> Result:
        """Go on until the run has `budget` evaluations. Any exception gets a `partial_result`."""
        try:
            self._save(_CALLER)
            self._run.catch_up(budget, q)
            done = len(self._run.evaluations)
            total, hidden = max(budget, done), not progress
            with tqdm(total=total, initial=done, disable=hidden, unit="evaluation") as bar:
                self._loop(budget, q, callback, bar)
            self._save(_CALLER)
            self._close()
            return _with_warnings(self._run.result())
        except BaseException as error:
            last = error
            # Ctrl-C may strike at any line of the rescue, which then begins again without waiting.
            while True:
                try:
                    self._rescue(last, announce=progress)
                    break
                except (KeyboardInterrupt, SystemExit) as again:
                    last = again
            if last is error:
                raise
            raise last from error

    def _loop(self, budget: int, q: int, callback: Callback | None, bar: "tqdm[Any]") -> None:
        run, evaluator = self._run, self._evaluator
        stopping = run.may_stop()
        while True:
            done, pending = len(run.evaluations), evaluator.pending
            wanted = 0 if stopping else min(q, budget - done) - len(pending)
            try:
                if wanted > 0:
                    evaluator.submit(run.next_points(wanted, pending), self._try_to_save)
            except SpaceExhaustedError as error:
                stopping = True
                message = f"The run ends early. {error}"
                warnings.warn(message, OptimizationWarning, stacklevel=_CALLER)
            if not evaluator.pending:
                return
            evaluator.collect()
            self._save(_CALLER + 1)
            bar.set_postfix(run.summary(), refresh=False)
            bar.update(len(run.evaluations) - done)
            stopping |= run.may_stop()
            if callback is not None:
                result = run.result()
                with callers_state():
                    stopping |= callback(result) is True

    def _save(self, stacklevel: int) -> None:
        if (journal := self._journal) is not None:
            journal.write(self._evaluator.arrived)
            while journal.notices:
                warnings.warn(journal.notices.pop(0), InputDataWarning, stacklevel=stacklevel)

    def _try_to_save(self) -> None:
        """For a worker's thread, or a run that has failed already. `_save` meets the same error."""
        if self._journal is not None:
            with suppress(OSError):
                self._journal.write(self._evaluator.arrived)

    def _close(self) -> None:
        if self._journal is not None:
            self._journal.close()

    def _rescue(self, error: BaseException, *, announce: bool) -> None:
        evaluator = self._evaluator
        # A new error must not hide the one that ended the run.
        with suppress(Exception):
            evaluator.wind_down(patient=False)
            if isinstance(error, Exception) and (running := len(evaluator.pending)):
                if announce:
                    message = f"The run has failed. Waiting for {running} evaluation(s), or Ctrl-C."
                    tqdm.write(message, file=sys.stderr)
                while evaluator.pending:
                    evaluator.wind_down(patient=True)
        self._try_to_save()
        self._close()
        self._attach(error)

    def _attach(self, error: BaseException) -> None:
        result = vars(error)["partial_result"] = self._run.result()
        note = f"The {len(result.X)} evaluations so far are in this exception's partial_result. "
        journal = self._journal
        if journal is not None and journal.count >= len(self._run.evaluations):
            note += f"They are in {journal.name} too. To go on, make the same call again."
        else:
            # Printed with the traceback, so that a script that does not catch it loses nothing.
            note += "" if journal is None else f"Some are not in {journal.name}: use a new one. "
            note += "To go on, call optimize again with\n"
            note += (
                f"initial_X={_as_code(result.X)},\ninitial_Y={_as_code(result.Y, outcomes=True)}"
            )
        error.add_note(" ".join([*(journal.notices if journal else ()), note]))


def _as_code(values: Any, *, outcomes: bool = False) -> str:
    if isinstance(values, Tensor):
        return _literal((values.squeeze(-1) if outcomes else values).tolist())
    table = Table("values", values)
    columns = (f"{name!r}: {_literal(list(table.cells(name).values))}" for name in table.headers)
    return f"{{{', '.join(columns)}}}"


def _literal(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    is_unwritable = isinstance(value, float) and not math.isfinite(value)
    return f"float('{value}')" if is_unwritable else repr(value)


def _with_warnings(result: Result) -> Result:
    if result.errors:
        first = next(iter(result.errors.values()))
        message = f"{len(result.errors)} evaluation(s) raised, the first {first!r}."
        warnings.warn(f"{message} See result.errors.", OptimizationWarning, stacklevel=_CALLER)
    elif len(result.Y) and not len(result._data.successes):
        message = "Every evaluation failed, so there is no model and no recommendation."
        warnings.warn(message, OptimizationWarning, stacklevel=_CALLER)
    return result
