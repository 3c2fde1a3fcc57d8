"""The parts of the field study. Ax and HEBO are so slow that each has a shorter one of its own."""

from collections.abc import Sequence

from benchmarks.regret.field import problems
from benchmarks.regret.field.campaign import PROTOCOL, run
from benchmarks.regret.field.hebo import Hebo
from benchmarks.regret.field.hosts import AxDefault, Optuna
from benchmarks.regret.field.ours import Optimize
from benchmarks.regret.field.report import report
from benchmarks.regret.field.variants import ALONE
from benchmarks.regret.harness.released import Released
from benchmarks.regret.harness.study import Named, Study


def _study(name: str, part: Sequence[Named], seeds: Sequence[int], *methods: Named) -> Study:
    return Study(name, part, methods, seeds, run, PROTOCOL, report)


_OURS, _CLAIMING, _GP = Optimize(), Optimize(claims=True), Optuna("GPSampler")
_OTHERS = ALONE, Released(_OURS), _GP, Optuna("TPESampler")
STUDIES = (
    _study("field", problems.REPORTED, problems.REPORTED_SEEDS, _CLAIMING, *_OTHERS),
    _study("field-ax", problems.WITH_AX, problems.AX_SEEDS, _OURS, AxDefault(), _GP),
    _study("batches", problems.NOISY_BATCHES, range(200, 230), _OURS, ALONE, _GP),
    _study("batches-hebo", problems.NOISY_BATCHES, range(200, 208), _OURS, Hebo(), _GP),
    _study("plates", problems.PLATES, range(300, 312), _OURS, ALONE, _GP),
    _study("categories", problems.CATEGORIES, range(200, 212), _OURS, _GP),
    _study("field-tuning", problems.TUNING, problems.TUNING_SEEDS, _OURS, ALONE, _GP),
)
