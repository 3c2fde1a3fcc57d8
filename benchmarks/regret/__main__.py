"""The command line: `run` a study, or `report` its tables and figures from stored results."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from benchmarks.regret.harness.runner import run_tasks
from benchmarks.regret.harness.store import Store
from benchmarks.regret.studies import STUDIES

ROOT = Path(__file__).parents[2]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.regret", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="run the tasks that have no result yet")
    report = commands.add_parser("report", help="print the tables and draw the figures")
    for command in (run, report):
        command.add_argument("study", choices=STUDIES)
        command.add_argument("--results", type=Path, default=ROOT / "benchmarks" / "results")
    run.add_argument("--jobs", type=int, default=-1, help="local processes (default: all cores)")
    run.add_argument("--dask", metavar="ADDRESS", help="run on the cluster of this scheduler")
    run.add_argument("--methods", nargs="+", help="run only these methods")
    report.add_argument("--images", type=Path, default=ROOT / "docs" / "img")
    args = parser.parse_args(argv)

    study = STUDIES[args.study]
    store = Store(args.results, study)
    if args.command == "run":
        known = [method.name for method in study.methods]
        if unknown := set(args.methods or ()) - set(known):
            parser.error(f"{study.name} has no method {sorted(unknown)}. Choose from {known}.")
        tasks = [task for task in study.tasks() if task.method.name in (args.methods or known)]
        run_tasks(tasks, store, jobs=args.jobs, scheduler=args.dask)
    else:
        try:
            results = store.results()
        except LookupError as error:
            parser.error(str(error))
        args.images.mkdir(parents=True, exist_ok=True)
        print(study.report(study, results, args.images))


if __name__ == "__main__":
    main()
