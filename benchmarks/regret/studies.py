"""The named studies. A new study is one more entry here."""

from benchmarks.regret import stopping
from benchmarks.regret.beyond.studies import STUDIES as _BEYOND
from benchmarks.regret.fitted import loop, problems, through_ax, variants
from benchmarks.regret.fitted.opponents import LogEI, QLogNEI, QLogNEIOnTunedModel
from benchmarks.regret.fitted.report import report
from benchmarks.regret.harness.study import Named, Study
from benchmarks.regret.paper import cube, grid
from benchmarks.regret.paper.methods import MAIN, SENSITIVITY
from benchmarks.regret.paper.report import cube_report, grid_report

_PAPER_SEEDS = range(16)
_CONTENDERS: tuple[Named, ...] = (
    QLogNEI(),
    variants.DEFAULTS,
    variants.ON_BOTORCH_MODEL,
    QLogNEIOnTunedModel(),
    LogEI(),
)

_STUDIES = [
    Study(
        "grid",
        grid.PROBLEMS,
        (*MAIN, *SENSITIVITY),
        _PAPER_SEEDS,
        grid.run,
        grid.PROTOCOL,
        grid_report,
    ),
    Study("cube", cube.PROBLEMS, MAIN, _PAPER_SEEDS, cube.run, cube.PROTOCOL, cube_report),
    Study(
        "tuning",
        problems.TUNING,
        (QLogNEI(), variants.DEFAULTS, variants.PAPER, LogEI(), *variants.ABLATIONS),
        problems.TUNING_SEEDS,
        loop.run,
        loop.PROTOCOL,
        report,
    ),
    Study(
        "reported",
        problems.REPORTED,
        _CONTENDERS,
        problems.REPORTED_SEEDS,
        loop.run,
        loop.PROTOCOL,
        report,
    ),
    Study(
        "edges",
        problems.EDGES,
        (QLogNEI(), variants.DEFAULTS),
        problems.EDGES_SEEDS,
        loop.run,
        loop.PROTOCOL,
        report,
    ),
    Study(
        "ax",
        problems.REPORTED,
        (through_ax.AX_DEFAULT, through_ax.OURS),
        through_ax.SEEDS,
        through_ax.run,
        through_ax.PROTOCOL,
        through_ax.report,
    ),
    *_BEYOND,
    stopping.STUDY,
]
STUDIES = {study.name: study for study in _STUDIES}
