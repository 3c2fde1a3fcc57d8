"""The named studies. A new study is one more entry here."""

from benchmarks.regret import calibration, dependent, earlier, fidelities, hartmann6, stopping
from benchmarks.regret.engineering.studies import STUDIES as _ENGINEERING
from benchmarks.regret.field.studies import STUDIES as _FIELD
from benchmarks.regret.harness.study import Study
from benchmarks.regret.paper import cube, grid
from benchmarks.regret.paper.methods import MAIN, SENSITIVITY
from benchmarks.regret.paper.report import cube_report, grid_report

_PAPER_SEEDS = range(16)

_STUDIES = [
    *_FIELD,
    hartmann6.STUDY,
    dependent.STUDY,
    *_ENGINEERING,
    fidelities.STUDY,
    calibration.STUDY,
    earlier.STUDY,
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
    stopping.STUDY,
]
STUDIES = {study.name: study for study in _STUDIES}
