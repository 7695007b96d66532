import ast
import subprocess
import sys
from pathlib import Path

import pytest

import sandwich_backends
import sandwich_cirq as sw

PACKAGE = Path(sw.__file__).parent
# A part may import those on earlier lines, and itself.
ORDER = [
    ["errors", "limits"],
    ["reporting", "experiments"],
    ["problem", "inference"],
    ["models", "circuits", "planning", "results", "result_plots", "energy_result", "energy_plot"],
    ["formats", "methods"],
    ["running"],
    ["sweeping"],
    ["cli"],
    ["__init__", "__main__"],
]
LEVELS = {part: level for level, parts in enumerate(ORDER) for part in parts}
RESULTS = {"results", "result_plots", "energy_result", "energy_plot"}


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_flow_one_way():
    upward = []
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for module in imported_modules(path):
            top, other, *_ = [*module.split("."), None]
            allowed = other in (part, None) or {part, other} <= RESULTS
            if top == "sandwich_backends" or (
                top == "sandwich_cirq" and not allowed and LEVELS[other] >= LEVELS[part]
            ):
                upward.append(f"{path.relative_to(PACKAGE)} imports {module}")
    assert not upward


def test_the_estimators_cannot_see_a_circuit_or_a_problem():
    modules = [
        f"sandwich_cirq.{part}.{path.stem}"
        for part in ("experiments", "inference", "planning", "methods")
        for path in (PACKAGE / part).glob("[a-z]*.py")
    ]
    code = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"cirq", "quimb", "sandwich_cirq.problem"} & set(loaded.stdout.split())


@pytest.mark.parametrize("package", [sw, sandwich_backends, sw.models], ids=lambda p: p.__name__)
def test_every_public_name_is_documented(package):
    reference = (Path(__file__).parents[1] / "docs" / "api.md").read_text()
    for name in package.__all__:
        assert name in reference
        assert getattr(package, name).__doc__
