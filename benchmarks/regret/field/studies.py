"""The two parts of the field study. Ax is so slow that it has a shorter study of its own."""

from benchmarks.regret.field import problems
from benchmarks.regret.field.campaign import PROTOCOL, run
from benchmarks.regret.field.hosts import AxDefault, Optuna
from benchmarks.regret.field.improvement import LogEI
from benchmarks.regret.field.ours import Optimize, Sampler
from benchmarks.regret.field.report import report
from benchmarks.regret.field.variants import VARIANTS
from benchmarks.regret.harness.study import Named, Study

_OPTUNA = (Optuna("GPSampler"), Optuna("TPESampler"))
_REPORTED: tuple[Named, ...] = (Optimize(claims=True), Sampler(), LogEI(), *_OPTUNA)
_WITH_AX: tuple[Named, ...] = (Optimize(claims=True), AxDefault(), _OPTUNA[0])
_AX_SEEDS = problems.REPORTED_SEEDS[:3]
_TUNING: tuple[Named, ...] = (Optimize(), *VARIANTS, *_OPTUNA)

STUDIES = (
    Study("field", problems.REPORTED, _REPORTED, problems.REPORTED_SEEDS, run, PROTOCOL, report),
    Study("field-ax", problems.REPORTED, _WITH_AX, _AX_SEEDS, run, PROTOCOL, report),
    Study("field-tuning", problems.TUNING, _TUNING, problems.TUNING_SEEDS, run, PROTOCOL, report),
)
