"""The file that holds a run: locked while it is in use, and on disk after each evaluation."""

import errno
import json
import os
from codecs import BOM_UTF8
from collections.abc import Sequence
from contextlib import suppress
from io import FileIO
from itertools import takewhile
from pathlib import Path
from threading import RLock
from typing import Any
from weakref import WeakSet

from botorch.exceptions import InputDataError
from filelock import lock_descriptor, unlock_descriptor

from botorch_ovr.run.evaluation import Evaluation
from botorch_ovr.run.journal_format import (
    MALFORMED,
    OPENING,
    Header,
    as_line,
    evaluation_fields,
    is_cut_short,
)

_OPEN: WeakSet[FileIO] = WeakSet()
# A power cut may leave zeros in place of the last bytes.
_BLANK = b"\0 \t\r\n"


def _close_in_child() -> None:
    """A forked worker would share the lock, and keep it if it outlived a killed run."""
    for file in list(_OPEN):
        file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_in_child)


class Journal:
    """Opens, locks and reads the file. Only `write` changes it, and any thread may call that.

    Attributes:
        header: That of the file, or the given one if the file is new.
        earlier: The evaluations that the file held.
        notices: What the user has yet to be warned of, which a worker's thread cannot do.
    """

    def __init__(self, path: Any, header: Header) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputDataError(f"journal is {path!r}. Pass the path of a file, as 'run.jsonl'.")
        self._path = Path(path).expanduser().absolute()
        self._aside = Path(f"{self._path}.aside")
        self.name = f"journal '{self._path}'"
        self.header = header
        self.earlier: list[Evaluation] = []
        self.notices: list[str] = []
        self._writing, self._is_closed = RLock(), False
        if self._path.exists() and not self._path.is_file():
            raise self._refusal("is a folder or a device. Pass the path of a file")
        try:
            self._file = self._open()
        except BlockingIOError:
            raise self._refusal("is in use by another run. Wait for that run, or stop it") from None
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputDataError(
                f"{self.name} cannot be opened ({error.strerror}). Pass a file that you may write, "
                "in a folder that exists."
            ) from None
        try:
            # How many evaluations were added, the lines that count, and all that the file holds.
            # They change in one assignment, so that a write which was interrupted can be repeated.
            self._state = (0, *self._read())
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with self._writing:
            self._is_closed = True
            _release(self._file)

    @property
    def count(self) -> int:
        """How many evaluations are on disk."""
        return len(self.earlier) + self._state[0]

    def write(self, added: Sequence[Evaluation]) -> None:
        """Make the file hold the `earlier` evaluations and these, whatever has become of it."""
        with self._writing:
            if self._is_closed:
                return
            try:
                self._write(added)
            except OSError as error:
                message = f"The journal cannot be written ({error.strerror})"
                raise OSError(error.errno, message, error.filename or str(self._path)) from None

    def _write(self, added: Sequence[Evaluation]) -> None:
        count, lines, left = self._state
        if is_replaced := not _is_at(self._file, self._path):
            _release(self._file)
            self._file = self._open()
        self._file.seek(0)
        found, new = self._file.readall(), added[count:]
        if lines and found == left and not new:
            return
        text = (lines or as_line(self.header.fields)).removesuffix(b"\n") + b"\n"
        text += b"".join(as_line(evaluation_fields(evaluation)) for evaluation in new)
        end = _shared_length(found, text)
        is_moved = self._set_aside(found[end:])
        if found != left and end < max(len(lines), len(found)):
            where = f" The lines that differed are in '{self._aside}'." if is_moved else ""
            self.notices.append(
                f"{self.name} was changed or removed during the run, and has been restored.{where} "
                "Edit it only while no run has it open."
            )
        if end < len(found):
            self._file.truncate(end)
        _append(self._file, text[end:])
        if is_replaced or not lines:
            _sync_directory(self._path.resolve().parent)
        self._state = (count + len(new), text, text)

    def _set_aside(self, text: bytes) -> bool:
        if not text.strip(_BLANK):
            return False
        with FileIO(self._aside, "a") as file:
            _append(file, text.removesuffix(b"\n") + b"\n")
        _sync_directory(self._aside.parent)
        return True

    def _open(self) -> FileIO:
        file = FileIO(self._path, "r+", opener=lambda p, f: os.open(p, f | os.O_CREAT, 0o666))
        _OPEN.add(file)
        try:
            if lock_descriptor(file.fileno(), blocking=False):
                return file
        except OSError as error:
            message = f"{self.name} cannot be locked ({error.strerror}). Let only one run use it."
            self.notices.append(message)
            return file
        file.close()
        raise BlockingIOError(errno.EAGAIN, "another run has taken it")

    def _read(self) -> tuple[bytes, bytes]:
        """The lines that count, and the whole file."""
        start = self._file.read(len(BOM_UTF8 + OPENING)).removeprefix(BOM_UTF8)
        if not OPENING.startswith(start[: len(OPENING)]):
            raise self._refusal("is not a journal of botorch-ovr. Move that file away")
        self._file.seek(0)
        found = self._file.readall()
        lines = found.splitlines(keepends=True)
        while lines and not lines[-1].strip(_BLANK):
            lines.pop()
        if lines and is_cut_short(lines[-1]):
            self.notices.append(
                f"Line {len(lines)} of {self.name} is unfinished, as after a crash, and does not "
                f"count. Before other text takes its place, it is moved to '{self._aside}'."
            )
            lines.pop()
        for number, line in enumerate(lines, start=1):
            self._read_line(line, number)
        return b"".join(lines), found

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


def _is_at(file: FileIO, path: Path) -> bool:
    """Editors and synchronising tools save by renaming, which leaves an open file nameless."""
    try:
        return not file.closed and os.path.samestat(os.fstat(file.fileno()), path.stat())
    except OSError:
        return False


def _shared_length(found: bytes, text: bytes) -> int:
    """How much of `found` may stay: all if `text` goes on from it, or else their common lines."""
    if text.startswith(found):
        return len(found)
    pairs = zip(found.splitlines(keepends=True), text.splitlines(keepends=True), strict=False)
    return sum(len(line) for line, _ in takewhile(lambda pair: pair[0] == pair[1], pairs))


def _append(file: FileIO, text: bytes) -> None:
    file.seek(0, os.SEEK_END)
    while text:
        text = text[file.write(text) :]
    os.fsync(file.fileno())


def _release(file: FileIO) -> None:
    # All is on disk, or its error is on the way. Closing alone would leave the lock with a child
    # that is just being forked.
    with suppress(OSError, ValueError), file:
        unlock_descriptor(file.fileno())


def _sync_directory(path: Path) -> None:
    """A new file survives a power cut only once its folder is on disk. Not all systems can."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
