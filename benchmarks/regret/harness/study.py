"""What a study is: problems x methods x seeds, and the function that runs one of them."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

Record = dict[str, Any]
"""The result of one task, as plain JSON data. The entry "trace" is left out of packed results."""

Results = dict[tuple[str, str], list[Record]]
"""(problem name, method name) -> one record for each seed, in the study's order."""


class Named(Protocol):
    """A problem or a method. Its `repr` must show every setting that can change a result."""

    @property
    def name(self) -> str: ...


@dataclass(frozen=True)
class Task:
    run: Callable[[Any, Any, int], Record]
    problem: Named
    method: Named
    seed: int
    protocol: str

    @property
    def key(self) -> str:
        """Names the result. It changes with any setting, so stale results are never read."""
        settings = repr((self.protocol, self.problem, self.method))
        digest = hashlib.sha256(settings.encode()).hexdigest()[:10]
        return f"{self.problem.name}/{self.method.name}/{digest}/{self.seed}"


@dataclass(frozen=True)
class Study:
    """
    Attributes:
        run: `(problem, method, seed) -> record`. Workers import it, so it is a module's function.
        protocol: The settings of `run` itself. Change it whenever `run` changes its results.
        report: `(study, results, image directory) -> Markdown tables`. Draws the figures.
    """

    name: str
    problems: Sequence[Named]
    methods: Sequence[Named]
    seeds: Sequence[int]
    run: Callable[[Any, Any, int], Record]
    protocol: str
    report: Callable[["Study", Results, Path], str]

    def tasks(self) -> list[Task]:
        """Seed by seed, so that an unfinished study is balanced."""
        return [
            Task(self.run, problem, method, seed, self.protocol)
            for seed in self.seeds
            for problem in self.problems
            for method in self.methods
        ]
