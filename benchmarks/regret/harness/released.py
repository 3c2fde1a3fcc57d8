"""Runs a function with an earlier release of the package, which it takes from the history."""

import io
import subprocess
import sys
import tarfile
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from benchmarks.regret.harness.study import Named

RELEASE = "5cad6de"


@dataclass(frozen=True)
class Released:
    """A method that uses public names alone, as it ran in that release."""

    method: Named
    name: str = RELEASE


def in_release(function: Callable[..., Any], *arguments: Any) -> Any:
    return _worker()[0].submit(function, *arguments).result()


@cache
def _worker() -> tuple[ProcessPoolExecutor, Any]:
    folder = tempfile.TemporaryDirectory()
    command = ["git", "archive", RELEASE, "botorch_ovr"]
    archive = subprocess.run(
        command, cwd=Path(__file__).parents[3], capture_output=True, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder.name, filter="data")
    # The standard library's pool cannot start from one of joblib's workers.
    return ProcessPoolExecutor(1, initializer=_import_from, initargs=(folder.name,)), folder


def _import_from(folder: str) -> None:
    sys.path.insert(0, folder)
    import torch

    import botorch_ovr

    if not botorch_ovr.__file__.startswith(folder):
        raise ImportError(f"botorch_ovr was already imported from {botorch_ovr.__file__}.")
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
