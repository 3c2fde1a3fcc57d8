"""Every Python block of the README and the manual runs, page by page, from top to bottom."""

import ast
import re
from pathlib import Path

import pytest
from matplotlib import pyplot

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


@pytest.mark.parametrize(
    ("goal", "column"), [("plain", 2), ("constraints", 3), ("objectives", 3), ("fidelities", 4)]
)
def test_the_manual_states_the_tuned_settings(goal, column):
    text = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8").split("\n## ")[1]
    rows = [line.split("|")[1:] for line in text.splitlines() if line.startswith("| `")]
    cells = [(row[0].strip(" `"), row[1].strip(" `"), row[column].strip(" `")) for row in rows]
    stated = {name: ast.literal_eval(tuned) for name, _, tuned in cells if tuned}
    papers = {name: stated[name] for name, paper, tuned in cells if tuned == paper}
    assert stated == papers | dict(SETTINGS_BY_GOAL[goal])


def test_the_examples_that_spell_out_tuned_settings_have_the_right_ones():
    spelt = re.findall(r"^tuned = (.*)", "".join(PAGES["beyond.md"]), flags=re.MULTILINE)
    goals = ("objectives", "fidelities")
    assert list(map(ast.literal_eval, spelt)) == [SETTINGS_BY_GOAL[goal] for goal in goals]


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
