import ast
import re
from pathlib import Path

import botorch_ovr

ROOT = Path(__file__).parents[1]


def test_imports_point_down_the_table_of_the_code_map():
    text = (ROOT / "docs" / "code.md").read_text(encoding="utf-8").split("\n## ")[0]
    order = re.findall(r"^\| `(\w+)` \|", text, flags=re.MULTILINE)
    order += ["_progress", "_seeding", "_arguments", "_torch_state"]
    package = ROOT / "botorch_ovr"
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        part = path.relative_to(package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("botorch_ovr"):
                imported = [*node.module.split("."), node.names[0].name][1]
                assert order.index(imported) >= order.index(part), f"{path} imports {imported}"


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: botorch_ovr\.(\w+)", (ROOT / "docs" / "api.md").read_text(), re.M)
    assert set(listed) == {*botorch_ovr.__all__, "ax", "optuna", "plotting"}
