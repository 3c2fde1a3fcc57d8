"""Calling the objective: here and now, or on the workers of an executor.

Ctrl-C can strike between any two lines. So a result is recorded before it is let go, and under a
key, which makes it harmless to record it twice.
"""

import traceback
import uuid
from collections.abc import Callable, Hashable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from functools import partial
from threading import RLock
from typing import Any, NamedTuple, Protocol

import torch
from torch import Tensor

from botorch_ovr._torch_state import callers_state
from botorch_ovr.run.returned import OutcomeReader

Objective = Callable[[Tensor], Any]


class Evaluation(NamedTuple):
    x: list[float]
    # NaN for a missing outcome, and infinite for one that says that the point failed.
    y: list[float]
    error: BaseException | None = None


Recorder = Callable[[Hashable, Evaluation], None]
# What a call of the objective gave, and the error, if any, that ends the run.
_Reading = tuple[list[Evaluation], BaseException | None]


class Evaluator(Protocol):
    @property
    def pending(self) -> list[Tensor]:
        """The points in flight, each `1 x d`."""

    @property
    def arrived(self) -> list[Evaluation]:
        """All that have finished, in the order in which they are, or are going to be, recorded."""

    def submit(self, X: Tensor, on_arrival: Callable[[], None]) -> None:
        """Another thread calls `on_arrival` if one finishes while this one is busy."""

    def collect(self) -> None:
        """Wait until something has been recorded."""

    def wind_down(self, *, patient: bool) -> None:
        """Record what has finished, and start nothing more. `patient` waits for one that runs."""


class InlineEvaluator:
    """Evaluates each batch in one call. An exception ends the run."""

    def __init__(self, objective: Objective, record: Recorder, outcomes: OutcomeReader) -> None:
        self._objective, self._record, self._outcomes = objective, record, outcomes
        self.pending: list[Tensor] = []
        self._returned: tuple[object, Tensor, Any] | None = None
        self._arrived: dict[Hashable, Evaluation] = {}

    @property
    def arrived(self) -> list[Evaluation]:
        return list(self._arrived.values())

    def submit(self, X: Tensor, on_arrival: Callable[[], None]) -> None:
        self.pending = list(X.split(1))

    def collect(self) -> None:
        X, self.pending = torch.cat(self.pending), []
        with callers_state():
            self._returned = (object(), X, self._objective(X.clone()))
        if malformed := self._record_returned():
            raise malformed

    def wind_down(self, *, patient: bool) -> None:
        self.pending = []
        self._record_returned()

    def _record_returned(self) -> Exception | None:
        if self._returned is None:
            return None
        batch, X, values = self._returned
        found, malformed = _read(X, values, self._outcomes)
        # One bad entry does not spoil the others. A tuple may be anything, such as (values, log).
        if malformed and isinstance(values, list) and len(values) == len(X) > 1:
            pairs = zip(X.split(1), values, strict=True)
            found = [row for x, value in pairs for row in _read(x, value, self._outcomes)[0]]
        for row, evaluation in enumerate(found):
            self._arrived[batch, row] = evaluation
            self._record((batch, row), evaluation)
        self._returned = None
        return malformed


class ExecutorEvaluator:
    """Evaluates each point in a task of its own. An exception fails that point alone."""

    def __init__(
        self, objective: Objective, record: Recorder, outcomes: OutcomeReader, executor: Executor
    ) -> None:
        self._outcomes = outcomes
        self._objective, self._record, self._executor = objective, record, executor
        self._futures: dict[Future[Any], Tensor] = {}
        self._arrived: dict[Future[Any], _Reading] = {}
        self._arriving = RLock()

    @property
    def pending(self) -> list[Tensor]:
        return list(self._futures.values())

    @property
    def arrived(self) -> list[Evaluation]:
        with self._arriving:
            return [evaluation for found, _ in self._arrived.values() for evaluation in found]

    def submit(self, X: Tensor, on_arrival: Callable[[], None]) -> None:
        def receive(x: Tensor, future: Future[Any]) -> None:
            if not future.cancelled():
                self._receive(future, x)
                on_arrival()

        for x in X.unsqueeze(1):
            # Plain lists, since torch would pass tensors between processes as shared memory that
            # dies with its sender. The token stops Dask from answering a repeat from its cache.
            task = (self._objective, x.tolist(), x.dtype, x.device, uuid.uuid4().hex)
            self._futures[future := self._executor.submit(_evaluate, *task)] = x
            future.add_done_callback(partial(receive, x))

    def collect(self) -> None:
        wait(self._futures, return_when=FIRST_COMPLETED)
        if fatal := self._record_finished():
            raise fatal

    def wind_down(self, *, patient: bool) -> None:
        self._futures = {future: x for future, x in self._futures.items() if not future.cancel()}
        if patient:
            wait(self._futures, return_when=FIRST_COMPLETED)
        self._record_finished()

    def _receive(self, future: Future[Any], x: Tensor) -> None:
        error = RuntimeError("Cancelled.") if future.cancelled() else future.exception()
        with self._arriving:
            if future in self._arrived:
                return
            if isinstance(error, BrokenExecutor | KeyboardInterrupt):
                self._arrived[future] = [], error
            elif error is None:
                self._arrived[future] = _read(x, future.result(), self._outcomes)
            else:
                nothing = [torch.nan] * self._outcomes.count
                self._arrived[future] = [Evaluation(x[0].tolist(), nothing, error)], None

    def _record_finished(self) -> BaseException | None:
        """Returns the error, if any, that ends the run."""
        for future, x in self._futures.items():
            if future.done():  # `wait` returns before the callbacks have run.
                self._receive(future, x)
        with self._arriving:
            new = [item for item in self._arrived.items() if item[0] in self._futures]
        fatal: BaseException | None = None
        for future, (found, error) in new:
            fatal = error if fatal is None or isinstance(error, KeyboardInterrupt) else fatal
            for evaluation in found:
                self._record(future, evaluation)
            del self._futures[future]
        return fatal


def describe_error(error: BaseException) -> str:
    """Its type and message, even if its own `__str__` raises."""
    return "".join(traceback.format_exception_only(error)).strip()


def _read(
    X: Tensor, values: Any, outcomes: OutcomeReader
) -> tuple[list[Evaluation], Exception | None]:
    """The evaluations, or else the reason why `values` cannot be read."""
    try:
        Y = outcomes(values, X)
    except Exception as malformed:
        shown = values.tolist() if hasattr(values, "tolist") else values
        malformed.add_note(f"For the points {X.tolist()}, objective returned {shown!r}.")
        return [], malformed
    return [Evaluation(x, y) for x, y in zip(X.tolist(), Y.tolist(), strict=True)], None


def _evaluate(
    objective: Objective, x: list[Any], dtype: torch.dtype, device: torch.device, token: str
) -> Any:
    value = objective(torch.tensor(x, dtype=dtype, device=device))
    return value.tolist() if isinstance(value, Tensor) else value
