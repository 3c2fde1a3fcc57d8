"""The command line: `run` a study, or `report` its tables and figures from stored results."""

import argparse
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks.regret.field.laboratory import FOLDER_VARIABLE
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
        command.add_argument("--methods", nargs="+", help="only these methods")
        command.add_argument("--seeds", type=int, metavar="N", help="only the first N seeds")
    run.add_argument("--jobs", type=int, default=-1, help="local processes (default: all cores)")
    run.add_argument("--dask", metavar="ADDRESS", help="run on the cluster of this scheduler")
    run.add_argument("--campaigns", type=Path, help="the folder of the laboratory csv files")
    report.add_argument("--images", type=Path, default=ROOT / "docs" / "img")
    args = parser.parse_args(argv)

    study = STUDIES[args.study]
    known = [method.name for method in study.methods]
    if unknown := set(args.methods or ()) - set(known):
        parser.error(f"{study.name} has no method {sorted(unknown)}. Choose from {known}.")
    if args.seeds is not None and args.seeds < 1:
        parser.error(f"--seeds is {args.seeds}. Pass at least 1.")
    methods = [method for method in study.methods if method.name in (args.methods or known)]
    part = replace(study, methods=methods, seeds=study.seeds[: args.seeds])
    if args.command == "run":
        if args.campaigns is not None:
            if not args.campaigns.is_dir():
                parser.error(f"--campaigns {args.campaigns} is not a folder.")
            os.environ[FOLDER_VARIABLE] = str(args.campaigns.resolve())
        # The store has the whole study, or packing would drop the other results.
        run_tasks(part.tasks(), Store(args.results, study), jobs=args.jobs, scheduler=args.dask)
    else:
        try:
            results = Store(args.results, part).results()
        except LookupError as error:
            parser.error(str(error))
        args.images.mkdir(parents=True, exist_ok=True)
        print(study.report(part, results, args.images))


if __name__ == "__main__":
    main()
