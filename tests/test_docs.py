"""Every Python block of the README and the manual runs, page by page, from top to bottom."""

import ast
import inspect
import re
from pathlib import Path

import pytest
from matplotlib import pyplot

from botorch_ovr import ROVR, MultiFidelityOVR, MultiObjectiveOVR
from botorch_ovr.defaults import SETTINGS_BY_GOAL

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", flags=re.MULTILINE | re.DOTALL)
PAGES = {
    path.name: blocks
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if (blocks := BLOCK.findall(path.read_text(encoding="utf-8")))
}


def test_the_readme_has_code_and_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = {path.name for path in (ROOT / "docs").glob("*.md")} - {"index.md"}
    assert "README.md" in PAGES
    assert pages == set(re.findall(r"^\| \[.*?\]\(docs/(\S+\.md)\)", readme, flags=re.MULTILINE))


def settings_in_the_manual(column):
    text = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")
    header, *rows = (
        [cell.strip(" `") for cell in line.split("|")[1:-1]]
        for line in text.splitlines()
        if line.startswith("| ")
    )
    index = header.index(column)
    # The code writes the paper's schedule as None.
    return {
        row[0]: None if row[index] == "Falling" else ast.literal_eval(row[index])
        for row in rows
        if row[index]
    }


@pytest.mark.parametrize(
    ("column", "kind", "settings"),
    [
        ("Paper", ROVR, {}),
        ("One objective", ROVR, SETTINGS_BY_GOAL["plain"]),
        ("Constraints", ROVR, SETTINGS_BY_GOAL["constraints"]),
        ("Several objectives", MultiObjectiveOVR, SETTINGS_BY_GOAL["objectives"]),
        ("Fidelities", MultiFidelityOVR, SETTINGS_BY_GOAL["fidelities"]),
    ],
)
def test_the_manual_states_the_settings(column, kind, settings):
    tuned = set().union(*SETTINGS_BY_GOAL.values())
    arguments = inspect.signature(kind).parameters
    defaults = {name: arguments[name].default for name in tuned & set(arguments)}
    assert settings_in_the_manual(column) == defaults | dict(settings)


@pytest.mark.parametrize(
    "code",
    [
        "".join(PAGES["beyond.md"]),
        (ROOT / "tutorials" / "5_constraints_objectives_fidelities.py").read_text(encoding="utf-8"),
    ],
    ids=["beyond.md", "tutorial"],
)
def test_the_examples_of_fidelities_pass_the_tuned_settings(code):
    calls = (node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Call))
    (call,) = (call for call in calls if ast.unparse(call.func) == "MultiFidelityOVR")
    passed = {k.arg: k.value.value for k in call.keywords if isinstance(k.value, ast.Constant)}
    assert passed == SETTINGS_BY_GOAL["fidelities"]


# BoTorch and Ax warn of retries that they recover from, which a reader may also see.
@pytest.mark.filterwarnings("ignore::botorch.exceptions.BotorchWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize("page", PAGES)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    namespace = {"__name__": "__main__"}
    for number, block in enumerate(PAGES[page], start=1):
        exec(compile(block, f"{page}, block {number}", "exec"), namespace)
    pyplot.close("all")
