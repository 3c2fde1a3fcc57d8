"""The file that holds a run: locked while it is in use, and on disk after each evaluation."""

import errno
import json
import os
import warnings
from codecs import BOM_UTF8
from collections.abc import Sequence
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Any
from weakref import WeakSet

from botorch.exceptions import InputDataError, InputDataWarning
from filelock import lock_descriptor, unlock_descriptor

from botorch_ovr.run.evaluation import Evaluation
from botorch_ovr.run.journal_format import (
    MALFORMED,
    OPENING,
    Header,
    as_line,
    evaluation_fields,
)

_OPEN: WeakSet[FileIO] = WeakSet()


def _close_in_child() -> None:
    """A forked worker would share the lock, and keep it if it outlived a killed run."""
    for file in list(_OPEN):
        file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_in_child)


class Journal:
    """Opens, locks and reads the file. Only `write` changes it.

    Attributes:
        header: That of the file, or the given one if the file is new.
        earlier: The evaluations that the file held.
    """

    def __init__(self, path: Any, header: Header) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputDataError(f"journal is {path!r}. Pass the path of a file, as 'run.jsonl'.")
        self._path = Path(path).expanduser().absolute()
        self.name = f"journal '{self._path}'"
        self.header = header
        self.earlier: list[Evaluation] = []
        # The evaluations on disk, the bytes up to their end, and what must precede the next one.
        # They change in one assignment, so that a write which was interrupted can be repeated.
        self._position = (0, 0, as_line(header.fields))
        self._file = self._open()
        _OPEN.add(self._file)
        try:
            self._lock()
            self._read()
        except BaseException:
            self._file.close()
            raise

    def close(self) -> None:
        # All is on disk, or its error is on the way. Closing alone would leave the lock with a
        # child that is just being forked.
        with suppress(OSError, ValueError), self._file:
            unlock_descriptor(self._file.fileno())

    @property
    def count(self) -> int:
        """How many evaluations are on disk."""
        return self._position[0]

    def write(self, evaluations: Sequence[Evaluation]) -> None:
        """Given all evaluations of the run, put those on disk that are not yet."""
        count, end, preamble = self._position
        text = preamble + b"".join(as_line(evaluation_fields(e)) for e in evaluations[count:])
        if not text:
            return
        try:
            if count == len(self.earlier):
                self._file.truncate(end)  # a torn line
            self._file.seek(end)
            written = 0
            while written < len(text):
                written += self._file.write(text[written:])
            os.fsync(self._file.fileno())
        except OSError as error:
            message = f"The journal cannot be written ({error.strerror})"
            raise OSError(error.errno, message, str(self._path)) from None
        if end == 0:
            _sync_directory(self._path.resolve().parent)
        self._position = (len(evaluations), end + len(text), b"")

    def _open(self) -> FileIO:
        if self._path.exists() and not self._path.is_file():
            raise self._refusal("is a folder or a device. Pass the path of a file")
        try:
            return FileIO(self._path, "r+", opener=lambda p, f: os.open(p, f | os.O_CREAT, 0o666))
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputDataError(
                f"{self.name} cannot be opened ({error.strerror}). Pass a file that you may write, "
                "in a folder that exists."
            ) from None

    def _lock(self) -> None:
        try:
            free = lock_descriptor(self._file.fileno(), blocking=False)
        except OSError as error:
            message = f"{self.name} cannot be locked ({error.strerror}). Let only one run use it."
            warnings.warn(message, InputDataWarning, stacklevel=5)
        else:
            if not free:
                raise self._refusal("is in use by another run. Wait for that run, or stop it")

    def _read(self) -> None:
        start = self._file.read(len(BOM_UTF8 + OPENING)).removeprefix(BOM_UTF8)
        if not OPENING.startswith(start[: len(OPENING)]):
            raise self._refusal("is not a journal of botorch-ovr. Move that file away")
        self._file.seek(0)
        lines = self._file.readall().splitlines(keepends=True)
        while lines and not lines[-1].strip():
            lines.pop()
        if lines and self._is_torn(lines[-1], len(lines)):
            lines.pop()
        for number, line in enumerate(lines, start=1):
            self._read_line(line, number)
        if lines:
            newline = b"" if lines[-1].endswith(b"\n") else b"\n"
            self._position = (len(self.earlier), sum(map(len, lines)), newline)

    def _is_torn(self, line: bytes, number: int) -> bool:
        """A crash cuts a line short, or leaves zeros in it. Other damage is for the user to see."""
        try:
            json.loads(line)
        except ValueError:
            return not line.endswith(b"\n") or (b"\0" in line and number > 1)
        return False

    def _read_line(self, line: bytes, number: int) -> None:
        conflict = None
        try:
            if number == 1:
                stored = json.loads(line)
                conflict = self.header.conflict(stored)
                self.header = self.header if conflict else self.header.resumed(stored)
            elif line.strip():
                self.earlier.append(self.header.evaluation(json.loads(line)))
        except MALFORMED as error:
            reason = error.msg if isinstance(error, json.JSONDecodeError) else repr(error)
            remedy = "Mend that line" if number == 1 else "Mend or delete that line"
            conflict = f"is damaged in line {number} ({reason}). {remedy}"
        if conflict:
            raise self._refusal(conflict)

    def _refusal(self, reason: str) -> InputDataError:
        return InputDataError(f"{self.name} {reason}, or pass another journal. It is unchanged.")


def _sync_directory(path: Path) -> None:
    """A new file survives a power cut only once its folder is on disk. Not all systems can."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
