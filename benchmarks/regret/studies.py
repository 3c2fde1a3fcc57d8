"""The named studies. A new study is one more entry here."""

from benchmarks.regret.fitted import loop, problems
from benchmarks.regret.fitted.opponents import LogEI, QLogNEI
from benchmarks.regret.harness.study import Study

STUDIES = {
    name: Study(name, split, [QLogNEI(), LogEI()], seeds, loop.run, loop.PROTOCOL, lambda *_: "")
    for name, split, seeds in [
        ("tuning", problems.TUNING, problems.TUNING_SEEDS),
        ("reported", problems.REPORTED, problems.REPORTED_SEEDS),
    ]
}
