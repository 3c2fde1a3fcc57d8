"""Results on disk: one file for each finished task, packed into one file for each study."""

import gzip
import json
import os
from pathlib import Path

from benchmarks.regret.harness.study import Record, Results, Study, Task


class Store:
    def __init__(self, directory: Path, study: Study) -> None:
        self.study = study
        self.loose = directory / "tasks" / study.name
        self.archive = directory / f"{study.name}.json.gz"
        self.packed: dict[str, Record] = {}
        if self.archive.exists():
            self.packed = json.loads(gzip.decompress(self.archive.read_bytes()))

    def write(self, key: str, record: Record) -> None:
        _write_atomically(self._path(key), json.dumps(record, allow_nan=False).encode())

    def read(self, key: str) -> Record:
        path = self._path(key)
        return json.loads(path.read_bytes()) if path.exists() else self.packed[key]

    def holds(self, task: Task) -> bool:
        return task.key in self.packed or self._path(task.key).exists()

    def pack(self) -> None:
        """Gathers the results of the study's present settings, without their traces."""
        self.packed = {
            task.key: {k: v for k, v in self.read(task.key).items() if k != "trace"}
            for task in self.study.tasks()
            if self.holds(task)
        }
        text = json.dumps(self.packed, separators=(",", ":"), sort_keys=True)
        _write_atomically(self.archive, gzip.compress(text.encode(), mtime=0))

    def results(self) -> Results:
        tasks = self.study.tasks()
        if missing := sum(not self.holds(task) for task in tasks):
            raise LookupError(
                f"{missing} of {len(tasks)} tasks have no result. "
                f"Run `python -m benchmarks.regret run {self.study.name}`."
            )
        results: Results = {}
        for task in tasks:
            pair = (task.problem.name, task.method.name)
            results.setdefault(pair, []).append(self.read(task.key))
        return results

    def _path(self, key: str) -> Path:
        return self.loose / f"{key}.json"


def _write_atomically(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    partial.write_bytes(data)
    partial.replace(path)
