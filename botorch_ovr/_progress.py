"""A bar for calls that turn out to be long. A public call opens it, and the inside reports."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm.auto import tqdm

from botorch_ovr._arguments import check_flag

# In seconds. A shorter call prints nothing.
PATIENCE = 3.0
_UNCOUNTED = "{desc} [{elapsed}]"


class _Display:
    def __init__(self) -> None:
        self._due = time.monotonic() + PATIENCE
        self._bar: tqdm[Any] | None = None
        self.begin("", None)

    def begin(self, stage: str, total: int | None) -> None:
        self.close()
        self._stage, self._total, self._done = stage, total, 0

    def tick(self, done: int) -> None:
        self._done += done
        if self._bar is not None:
            self._bar.update(done)
        elif time.monotonic() >= self._due:
            self._bar = tqdm(
                desc=self._stage,
                total=self._total,
                initial=self._done,
                unit="point",
                bar_format=None if self._total else _UNCOUNTED,
                leave=False,
                # The clock moves on even while nothing is completed.
                miniters=0,
                smoothing=0,
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


_DISPLAY: ContextVar[_Display | None] = ContextVar("display", default=None)


@contextmanager
def showing(progress: bool) -> Iterator[None]:
    """Show the stages of the block on stderr, once it has run for a while."""
    display = _Display() if check_flag("progress", progress) else None
    token = _DISPLAY.set(display)
    try:
        yield
    finally:
        _DISPLAY.reset(token)
        if display is not None:
            display.close()


def begin(stage: str, points: int | None = None) -> None:
    """Name what happens from now on, and how many points it will complete, if it counts any."""
    if (display := _DISPLAY.get()) is not None:
        display.begin(stage, points)
        display.tick(0)


def tick(points: int = 0) -> None:
    """A sign of life from a loop, with the points that it has just completed."""
    if (display := _DISPLAY.get()) is not None:
        display.tick(points)
