"""Run tutorial scripts, and store each as a notebook with its pictures."""

import sys
from pathlib import Path
from typing import Any

import jupytext
import nbclient
import nbformat

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
OPTIONS: dict[str, Any] = {"timeout": None, "record_timing": False, "coalesce_streams": True}


def store(script: Path) -> None:
    notebook = jupytext.read(script)
    nbclient.execute(notebook, kernel_name=KERNEL["name"], **OPTIONS)
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    for number, cell in enumerate(notebook.cells):
        # Random identifiers would change at each run, and warnings name the paths of this checkout.
        cell.id, cell.metadata = f"cell-{number}", {}
        for output in [o for o in cell.get("outputs", []) if o.get("name") == "stderr"]:
            print(output.text, file=sys.stderr)
            cell.outputs.remove(output)
    nbformat.write(notebook, script.with_suffix(".ipynb"))


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        store(Path(argument))
