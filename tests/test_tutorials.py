from pathlib import Path

import jupytext
import nbclient
import pytest

SCRIPTS = sorted((Path(__file__).parents[1] / "tutorials").glob("*.py"))
each_tutorial = pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)


@each_tutorial
def test_the_notebook_is_its_script_with_pictures_and_without_noise(script):
    source, stored = (jupytext.read(script.with_suffix(suffix)) for suffix in (".py", ".ipynb"))
    assert [cell.source for cell in stored.cells] == [cell.source for cell in source.cells], (
        "Run `make notebooks`."
    )
    outputs = [output for cell in stored.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(output.get("name") == "stderr" for output in outputs)


@each_tutorial
def test_the_notebook_runs_in_short_mode(script, tmp_path, monkeypatch):
    monkeypatch.setenv("SMOKE_TEST", "1")
    notebook = jupytext.read(script.with_suffix(".ipynb"))
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300, kernel_name="python3")
