"""Calling the objective: here and now, or on the workers of an executor."""

import uuid
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any, Protocol

import torch
from botorch.exceptions import InputDataError
from torch import Tensor

from botorch_ovr._torch_state import callers_state
from botorch_ovr.loop.data import as_outcomes

_RESULT = "The result of objective"

Objective = Callable[[Tensor], Any]
# Takes `n x d` points, their `n x m` values, and the exception if they failed by one.
Recorder = Callable[[Tensor, Tensor, BaseException | None], None]


class Evaluator(Protocol):
    @property
    def pending(self) -> list[Tensor]:
        """The points in flight, each `1 x d`."""

    def submit(self, X: Tensor) -> None: ...

    def collect(self) -> None:
        """Wait until something has been recorded."""

    def abandon(self) -> None:
        """Record what has finished, and cancel the rest."""


class InlineEvaluator:
    """Evaluates each batch in one call. An exception ends the run."""

    def __init__(self, objective: Objective, record: Recorder, outcomes: int) -> None:
        self._objective, self._record, self._outcomes = objective, record, outcomes
        self.pending: list[Tensor] = []

    def submit(self, X: Tensor) -> None:
        self.pending = list(X.split(1))

    def collect(self) -> None:
        X, self.pending = torch.cat(self.pending), []
        with callers_state():
            values = self._objective(X.clone())
        self._record(X, as_outcomes(_RESULT, values, len(X), self._outcomes), None)

    def abandon(self) -> None:
        self.pending = []


class ExecutorEvaluator:
    """Evaluates each point in a task of its own. An exception fails that point alone."""

    def __init__(
        self, objective: Objective, record: Recorder, outcomes: int, executor: Executor
    ) -> None:
        self._outcomes = outcomes
        self._objective, self._record, self._executor = objective, record, executor
        self._futures: dict[Future[Any], Tensor] = {}

    @property
    def pending(self) -> list[Tensor]:
        return list(self._futures.values())

    def submit(self, X: Tensor) -> None:
        for x in X.split(1):
            # Plain lists, since torch would pass tensors between processes as shared memory that
            # dies with its sender. The token stops Dask from answering a repeat from its cache.
            task = (self._objective, x.tolist(), x.dtype, x.device, uuid.uuid4().hex)
            self._futures[self._executor.submit(_evaluate, *task)] = x

    def collect(self) -> None:
        wait(self._futures, return_when=FIRST_COMPLETED)
        if fatal := self._record_finished():
            raise fatal

    def abandon(self) -> None:
        self._record_finished()
        for future in self._futures:
            future.cancel()
        self._futures.clear()

    def _record_finished(self) -> Exception | None:
        """Returns the error, if any, that no later evaluation would escape."""
        fatal: Exception | None = None
        for future in [future for future in self._futures if future.done()]:
            x = self._futures.pop(future)
            error = RuntimeError("Cancelled.") if future.cancelled() else future.exception()
            if isinstance(error, BrokenExecutor):
                fatal = error
            elif error is None:
                try:
                    self._record(x, as_outcomes(_RESULT, future.result(), 1, self._outcomes), None)
                except InputDataError as malformed:
                    fatal = malformed
            elif not isinstance(error, KeyboardInterrupt):
                self._record(x, torch.full((1, self._outcomes), torch.nan), error)
        return fatal


def _evaluate(
    objective: Objective, x: list[Any], dtype: torch.dtype, device: torch.device, token: str
) -> Any:
    value = objective(torch.tensor(x, dtype=dtype, device=device))
    return value.tolist() if isinstance(value, Tensor) else value
