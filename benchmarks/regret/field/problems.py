"""The problems of the field study. No setting was chosen on a reported problem or seed."""

from dataclasses import dataclass, field, replace
from typing import Any

from benchmarks.regret.field import laboratory, learning
from benchmarks.regret.field.bbob import bbob
from benchmarks.regret.field.landscape import Landscape
from benchmarks.regret.field.peaks import two_peaks

STARTING_POINTS = 10
MANY_INPUTS, TABLES, BASINS = "ten or more inputs", "tables of categories", "several basins"
TUNING_SEEDS, REPORTED_SEEDS = range(6), range(200, 212)

_SOURCES = {
    "sklearn": learning.tuning_task,
    "olympus": laboratory.olympus,
    "campaign": laboratory.emulated_campaign,
    "mixture": laboratory.emulated_mixture,
    "table": laboratory.reaction_table,
    "amination": laboratory.amination,
    "reizman": laboratory.reizman,
    "peaks": two_peaks,
}


@dataclass(frozen=True)
class Problem:
    """
    Attributes:
        budget: All evaluations, the starting points included.
        noise: The σ of the noise that is added, as a share of the median regret of random points.
    """

    name: str
    source: str
    arguments: tuple[Any, ...]
    budget: int = 40
    q: int = 1
    noise: float = 0.0
    group: str | None = field(default=None, repr=False)

    @property
    def checkpoints(self) -> tuple[int, int]:
        """The numbers of evaluations at which a run is scored. A batch is never cut in two."""
        half = self.budget // 2
        return half + (STARTING_POINTS - half) % self.q, self.budget

    @property
    def is_noisy_or_batched(self) -> bool:
        return self.noise > 0 or self.q > 1

    def landscape(self, seed: int) -> Landscape:
        if self.source == "bbob":
            return bbob(self.arguments[0], self.arguments[1], seed)
        return _SOURCES[self.source](*self.arguments)  # type: ignore[operator]


TUNING = (
    Problem("rosenbrock-4", "bbob", (8, 4)),
    Problem("ellipsoid-3", "bbob", (10, 3)),
    Problem("rastrigin-3", "bbob", (15, 3), group=BASINS),
    Problem("gallagher101-4", "bbob", (21, 4), budget=60, group=BASINS),
    Problem("powers-10", "bbob", (14, 10), budget=60, group=MANY_INPUTS),
    Problem("sphere-20", "bbob", (1, 20), budget=60, q=5, group=MANY_INPUTS),
    Problem("steps-6", "bbob", (7, 6), budget=60, q=5, noise=0.02),
    Problem("svr", "sklearn", ("svr",)),
    Problem("sgd-classifier", "sklearn", ("sgd-classifier",)),
    Problem("mlp", "sklearn", ("mlp",)),
    Problem("hplc", "olympus", ("hplc",), noise=0.05),
    Problem("snar", "olympus", ("snar",), q=5, noise=0.05),
    Problem("p3ht", "mixture", ("p3ht", True)),
    Problem("amination", "table", ("aryl_amination",), budget=60, group=TABLES),
    Problem("edge-peak-3", "peaks", (3, 1), group=BASINS),
    Problem("corner-peak-4", "peaks", (4, 4), group=BASINS),
)

# Ax is so slow that its study keeps to these, and to three seeds.
AX_SEEDS = range(100, 103)
WITH_AX = (
    Problem("ellipsoid-2", "bbob", (2, 2)),
    Problem("rosenbrock-6", "bbob", (9, 6)),
    Problem("schaffer-5", "bbob", (17, 5), group=BASINS),
    Problem("gallagher21-3", "bbob", (22, 3), group=BASINS),
    Problem("ridge-12", "bbob", (13, 12), budget=50, group=MANY_INPUTS),
    Problem("sector-30", "bbob", (6, 30), budget=60, q=5, group=MANY_INPUTS),
    Problem("svc", "sklearn", ("svc",)),
    Problem("sgd-regressor", "sklearn", ("sgd-regressor",)),
    Problem("boosting", "sklearn", ("boosting",)),
    Problem("suzuki", "olympus", ("suzuki",), noise=0.05),
    Problem("agnp", "campaign", ("agnp", False), q=5, noise=0.05),
    Problem("arylation", "table", ("direct_arylation", 2), group=TABLES),
)

REPORTED = (
    *WITH_AX,
    Problem("discus-4", "bbob", (11, 4)),
    Problem("reizman-4", "reizman", (4,)),
)

NOISY_BATCHES = (
    Problem("suzuki", "olympus", ("suzuki",), q=5, noise=0.15),
    Problem("agnp", "campaign", ("agnp", False), q=5, noise=0.15),
    Problem("reizman-2", "reizman", (2,), q=5, noise=0.1),
    Problem("reizman-3", "reizman", (3,), q=5, noise=0.1),
    Problem("arylation", "table", ("direct_arylation", 2), q=5, noise=0.1, group=TABLES),
    Problem("amination-11", "amination", (11,), q=5, noise=0.1, group=TABLES),
    Problem("sector-3", "bbob", (6, 3), q=5, noise=0.02),
    Problem("ridge-4", "bbob", (13, 4), q=5, noise=0.1),
    Problem("schaffer-3", "bbob", (18, 3), q=5, noise=0.1, group=BASINS),
    Problem("gallagher21-2", "bbob", (22, 2), q=5, noise=0.1, group=BASINS),
)

PLATES = tuple(replace(p, q=24, budget=STARTING_POINTS + 48) for p in NOISY_BATCHES)

# The priors of categories were tried on the aryl halides 2, 3, 6, 9 and 12. With 0, 4 and 7 there
# is hardly any yield.
CATEGORIES = (
    *(
        Problem(f"amination-{halide}", "amination", (halide,), budget=30, group=TABLES)
        for halide in (1, 5, 8, 10, 11, 13, 14, 15)
    ),
    Problem("arylation", "table", ("direct_arylation", 2), budget=30, group=TABLES),
)
