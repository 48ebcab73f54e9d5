"""Imports run one way: down the list of packages, and with no cycle among the modules."""

import ast
import graphlib
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import es_dss

PACKAGE = Path(es_dss.__file__).parent
# "" is the root, whose names come from every package but the command line.
ORDER = [
    "errors", "system", "model", "remedies", "inputs", "opendss", "powerflow", "reading",
    "checking", "assessment", "hosting", "placement", "planning", "simulation", "sizing", "study",
    "fleet", "report", "campaign", "", "cli", "__main__",
]  # fmt: skip
# These start a process, which must answer before the heavy modules have loaded.
MAY_DEFER = ("es_dss.cli", "es_dss.opendss.worker", "es_dss.report.drawing_process")


def imports_of(path, module, known):
    """Each imported module, and whether a function hides the import."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    hidden = {inner for function in functions for inner in ast.walk(function)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, node in hidden) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield (inner if inner in known else node.module), node in hidden


def faults(package):
    paths = {
        ".".join(["es_dss", *path.relative_to(package).with_suffix("").parts]).removesuffix(
            ".__init__"
        ): path
        for path in package.rglob("*.py")
    }

    def rank(module):
        return ORDER.index([*module.split("."), ""][1])

    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for other, hidden in imports_of(path, module, paths):
            top = other.split(".")[0]
            if top in ("opendssdirect", "dss") and not module.startswith("es_dss.opendss"):
                yield f"{module} touches OpenDSS"
            if top != "es_dss":
                continue
            graph[module].add(other)
            if rank(other) > rank(module):
                yield f"{module} reaches up to {other}"
            if hidden and not module.startswith(MAY_DEFER):
                yield f"{module} hides its import of {other}"
            if ".kernel." in module and rank(other) == rank(module) and ".kernel" not in other:
                yield f"{module} reaches out to {other}"
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        yield f"cycle: {' '.join(error.args[1])}"


def test_the_package_has_no_faults():
    assert list(faults(PACKAGE)) == []
    assert len(list(PACKAGE.glob("*.py"))) <= 5


@pytest.mark.long
@pytest.mark.parametrize(
    ("file", "text", "fault"),
    [
        ("opendss/engine.py", "from es_dss.opendss.network import read_network", "cycle"),
        ("cli/options.py", "def f():\n    from es_dss.cli import flow", "cycle"),
        ("opendss/engine.py", "def f():\n    import es_dss.model.graph", "hides"),
        ("opendss/engine.py", "from es_dss.reading import levels", "reaches up"),
        ("model/feeder.py", "from es_dss.opendss.records import Circuit", "reaches up"),
        ("placement/optimize.py", "import es_dss", "reaches up"),
        ("study/execution.py", "from es_dss import __version__", "reaches up"),
        ("powerflow/kernel/lanes.py", "from es_dss.powerflow import ordering", "reaches out"),
        ("reading/build.py", "import opendssdirect", "touches OpenDSS"),
    ],
)
def test_each_kind_of_fault_is_caught(file, text, fault, tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    with (copy / file).open("a", encoding="utf-8") as source:
        source.write(f"\n{text}\n")
    assert any(fault in found for found in faults(copy))


def test_both_ways_of_starting_the_command():
    script = shutil.which("es-dss", path=Path(sys.executable).parent) or "es-dss"
    for command in ([script], [sys.executable, "-m", "es_dss"]):
        printed = subprocess.check_output([*command, "--version"], text=True)
        assert printed == f"es-dss {es_dss.__version__}\n"


def test_a_command_loads_neither_the_engine_nor_what_only_others_need():
    program = "import sys; from es_dss.cli import main\ntry: main()\nfinally: print(*sys.modules)"
    said = subprocess.check_output([sys.executable, "-c", program, "hosting", "lv-pv"], text=True)
    assert {"opendssdirect", "pandas", "scipy.optimize", "loky"}.isdisjoint(said.split())
