import ast
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import networkx as nx
import pytest
import typer

import sandwich_backends
import sandwich_cirq as sw
from sandwich_cirq.backend import adapter
from sandwich_cirq.cli import build_app
from sandwich_cirq.experiments.base import KINDS
from sandwich_cirq.methods.registry import METHODS

DOCS = Path(__file__).parents[1] / "docs"
# A part may import those on earlier lines, and itself.
ORDER = [
    ["errors", "late", "layouts", "limits", "numba_cache", "significance", "tuning"],
    ["reporting", "experiments", "hamiltonians"],
    ["steps", "results"],
    ["formulas", "interop", "inference"],
    ["states", "methods"],
    ["problem", "options", "task"],
    ["models", "circuits", "backend"],
    ["formats", "storage", "classical", "questions"],
    ["driver"],
    ["planning"],
    ["run"],
    ["api", "exchange"],
    ["sweeping"],
    ["cli"],
]
LEVELS = {part: level for level, parts in enumerate(ORDER) for part in parts}
TREES = {
    ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__"): (
        ast.parse(path.read_text())
    )
    for root in (Path(sw.__file__).parent, Path(sandwich_backends.__file__).parent)
    for path in root.rglob("*.py")
}


def import_graph(trees):
    """Every import, also those inside functions and those for the type checker."""
    graph = nx.DiGraph()
    for module, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                graph.add_edges_from((module, x.name) for x in node.names if x.name in trees)
            elif isinstance(node, ast.ImportFrom) and node.module in trees:
                named = (f"{node.module}.{alias.name}" for alias in node.names)
                graph.add_edges_from((module, x if x in trees else node.module) for x in named)
    return graph


GRAPH = import_graph(TREES)


def test_a_cycle_through_a_late_import_would_be_found():
    sources = {"a.b": "def f():\n from a import c", "a.c": "from a.b import f", "a": ""}
    graph = import_graph({name: ast.parse(text) for name, text in sources.items()})
    assert [sorted(cycle) for cycle in nx.simple_cycles(graph)] == [["a.b", "a.c"]]


def test_there_is_no_import_cycle():
    assert len(GRAPH) > 150
    assert [sorted(part) for part in nx.strongly_connected_components(GRAPH) if len(part) > 1] == []


def test_imports_flow_one_way():
    def flows(module, imported):
        (top, *part), (other_top, *other) = module.split("."), imported.split(".")
        if top != "sandwich_cirq" or other_top != top:
            return top != "sandwich_cirq"
        if not part or part == ["__main__"]:
            return True
        return bool(other) and (other[0] == part[0] or LEVELS[other[0]] < LEVELS[part[0]])

    assert [edge for edge in GRAPH.edges if not flows(*edge)] == []


def test_no_estimator_imports_another():
    def folder(module):
        found = re.match(r"sandwich_cirq\.methods\.(\w+)\.", module)
        return found and found[1]

    inside = [edge for edge in GRAPH.edges if edge[0].startswith("sandwich_cirq.methods")]
    assert [(a, b) for a, b in inside if folder(b) not in (None, folder(a))] == []


def test_the_estimators_cannot_see_a_circuit_or_a_problem():
    modules = [
        name for name in TREES if re.match(r"sandwich_cirq\.(methods|inference|experiments)", name)
    ]
    code = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "sandwich_cirq.methods.joint.fit" in loaded.stdout.split()
    assert not {"cirq", "quimb", "sandwich_cirq.problem"} & set(loaded.stdout.split())


def test_a_model_on_a_simulator_loads_no_cirq():
    command = ["estimate", str(DOCS.parent / "examples" / "chain.toml"), "--k", "2"]
    code = (
        "import atexit, sys; from sandwich_cirq.cli import main\n"
        f"atexit.register(lambda: print(*sys.modules)); main({command})"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "sandwich_backends.mps" in done.stdout.split()
    assert not {"cirq", "quimb", "networkx", "matplotlib"} & set(done.stdout.split())


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, tree in TREES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_no_code_tests_for_the_name_of_a_method():
    """`hadamard` is also a leaf, and two names are also tags, but none is compared."""
    found = [
        f"{module}, line {node.lineno}"
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare)
        and any(isinstance(x, ast.Constant) and x.value in METHODS for x in ast.walk(node))
    ]
    assert found == []


def names_in_code(page):
    """Whole identifiers between backticks. Prose and the longer snippets do not count."""
    text = re.sub(r"^```.*?^```", "", (DOCS / page).read_text(), flags=re.M | re.S)
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]*)`", text))))


@pytest.mark.parametrize("package", [sw, sandwich_backends, sw.models], ids=lambda p: p.__name__)
def test_every_public_name_is_documented(package):
    assert f"::: {package.__name__}\n" in (DOCS / "reference" / "python.md").read_text()
    for name in package.__all__:
        written = vars(getattr(package, name)).get("__doc__") or getattr(package, name).__doc__
        assert written and not written.startswith(f"{name}("), name  # a dataclass makes one up


def test_every_flag_has_its_help():
    """The manual's reference is built from that, and from the docstrings."""
    verbs = typer.main.get_command(build_app()).commands
    assert len(verbs) > 10
    assert [(verb, x.name) for verb in verbs for x in verbs[verb].params if not x.help] == []


def test_every_member_of_a_backend_method_and_stored_tag_is_documented():
    assert {*adapter.METHODS} - names_in_code("guides/devices.md") == set()
    assert {*METHODS} - names_in_code("index.md") == set()
    assert KINDS.keys() - names_in_code("reference/stored-runs.md") == set()


def test_the_page_on_the_architecture_names_only_what_exists():
    root, text = DOCS.parent, (DOCS.parent / "ARCHITECTURE.md").read_text()
    places = re.findall(r"`([\w/]+\.py)(?:::([\w.]+))?`", text)
    assert len(places) > 30
    for file, name in places:
        paths = [x / file for x in (root, root / "sandwich_cirq") if (x / file).exists()]
        assert paths, file
        for word in filter(None, name.split(".")):
            assert re.search(rf"(def|class) {word}\b", paths[0].read_text()), (file, name)
    rows = re.findall(r"^\| (`[^|]*) \|", text.split("## Parts")[1].split("\n## ")[0], re.M)
    listed = [part for row in rows for part in re.findall(r"`(\w+)`", row)]
    assert sorted(listed, key=LEVELS.get) == listed and set(listed) == LEVELS.keys()
