"""Install the committed project in each way that a user can, and use it outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
INSTALL = ("-m", "pip", "install", "--quiet", "--constraint", ROOT / "constraints.txt")
NAMES_ITS_EXTRA = """
try:
    import botorch_ovr.{module}
except ImportError as error:
    assert "[{extra}]" in str(error), error
else:
    raise SystemExit("botorch_ovr.{module} works without its extra, so this checks nothing.")
"""
NAMED_SPACE = """
from botorch_ovr import Range, SearchSpace
assert list(SearchSpace.named({"a": Range(0, 1)}).sample(2).columns) == ["a"]
"""
NAMED_SPACE_NAMES_ITS_EXTRA = """
from botorch_ovr import SearchSpace
try:
    SearchSpace.named({"a": [0, 1]})
except ImportError as error:
    assert "[tables]" in str(error), error
else:
    raise SystemExit("A named space works without its extra, so this checks nothing.")
"""


def code_of(page: str) -> str:
    text = (ROOT / page).read_text(encoding="utf-8")
    return "\n".join(re.findall(r"^```python\n(.*?)^```", text, flags=re.MULTILINE | re.DOTALL))


def main(folder: Path) -> None:
    def run(*command: str | Path) -> None:
        environment = os.environ | {"MPLBACKEND": "agg"}
        subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)

    run("git", "clone", "--quiet", ROOT, "clone")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", ".", "clone")
    (wheel,) = folder.glob("*.whl")
    run(sys.executable, "-m", "venv", "base")
    index = ("--index-url", os.environ["TORCH_INDEX"]) if "TORCH_INDEX" in os.environ else ()
    run(folder / "base" / "bin" / "python", *INSTALL, *index, "torch")

    plain = code_of("docs/settings.md")
    extras = {"ax": "ax", "optuna": "optuna", "plotting": "plot"}
    missing = [NAMES_ITS_EXTRA.format(module=m, extra=e) for m, e in extras.items()]
    checks = {
        f"{wheel}": "".join([plain, *missing, NAMED_SPACE_NAMES_ITS_EXTRA]),
        f"git+{(folder / 'clone').as_uri()}": plain,
        f"{wheel}[tables,optuna]": code_of("README.md"),
        f"{wheel}[ax]": code_of("docs/ax.md"),
        f"{wheel}[optuna]": code_of("docs/optuna.md"),
        f"{wheel}[plot]": code_of("docs/diagnostics.md"),
        f"{wheel}[demo]": (ROOT / "examples" / "tune_network.py").read_text(encoding="utf-8"),
        f"{wheel}[tables,plot]": code_of("docs/tables.md"),
        f"{wheel}[tables]": NAMED_SPACE,
        f"{wheel}[benchmarks]": plain + "import distributed, joblib, numpyro",
        f"{wheel}[docs]": "import botorch_ovr.ax, botorch_ovr.plotting, jupytext, mkdocs",
        f"{wheel}[dev]": "import botorch_ovr.ax, botorch_ovr.plotting, distributed, pytest",
    }
    for requirement, code in checks.items():
        # Hard links spare each environment its own copy of torch.
        copy = shutil.copytree(
            folder / "base", folder / "env", symlinks=True, copy_function=os.link
        )
        run(copy / "bin" / "python", *INSTALL, requirement)
        run(copy / "bin" / "python", "-c", code)
        shutil.rmtree(copy)
        print("works:", requirement.replace(f"{folder}/", ""), flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
