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

from benchmarks.regret.paper import cube, grid
from benchmarks.regret.paper.methods import Method
MAIN = [Method(r) for r in ("EI", "UCB", "TS", "PIMS")] + [Method(r, 10) for r in ("MES", "JES", "OVR", "ROVR")]
G = [grid.GridProblem(k, n) for n in (1e-4, 1.0) for k in ("se", "matern")]
STUDIES["grid"] = Study("grid", G, MAIN + [Method(r, m) for r in ("MES", "JES", "OVR") for m in (2, 50)], range(16), grid.run, grid.PROTOCOL, lambda *_: "")
STUDIES["cube"] = Study("cube", [cube.CubeProblem(n) for n in "ackley4 hartmann3 hartmann4 hartmann6 colors_bob hplc snar suzuki".split()], MAIN, range(16), cube.run, cube.PROTOCOL, lambda *_: "")
