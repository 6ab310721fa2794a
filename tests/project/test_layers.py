"""Imports run one way, and heavy libraries load only where they are used."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# A package may import from those in later layers.
LAYERS = (
    {"__main__"},
    {"cli"},
    {"studies"},
    {"__init__"},  # the lazy index of public names, which itself imports nothing
    {"api"},
    {"report"},
    {"files", "results", "solvers"},
    {"supply", "simulation"},
    {"demand", "kernels"},
    {"scenario"},
    {"arrays", "errors", "version"},
)
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def imports(package):
    """Pairs of a module and a module that it imports, inside functions too."""
    for path in sorted((ROOT / package).rglob("*.py")):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield module, node.module


def test_imports_run_downward():
    pairs = [
        (f"{a}.".split(".")[1], f"{b}.__init__".split(".")[1])
        for a, b in imports("metricopt")
        if b.split(".")[0] == "metricopt"
    ]
    assert {(a, b) for a, b in pairs if a not in (b, "__init__") and DEPTH[a] >= DEPTH[b]} == set()


@pytest.mark.parametrize(
    "package", ["metricopt/solvers", "metricopt/kernels", "metricopt/supply", "formulations"]
)
def test_no_module_imports_itself_in_a_circle(package):
    sorter = graphlib.TopologicalSorter()
    for module, imported in imports(package):
        sorter.add(module, imported)
    assert list(sorter.static_order())


def test_formulations_stands_alone_and_owns_the_solver_code():
    assert not [pair for pair in imports("formulations") if pair[1].startswith("metricopt")]
    assert not [pair for pair in imports("metricopt") if pair[1].startswith(("pyomo", "highspy"))]


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [(["--help"], {"numpy", "pandas", "numba"}), (["evaluate", "scenarios/tiny"], {"pyomo", "matplotlib"})],
)
def test_a_command_loads_only_what_it_needs(arguments, absent):
    code = f"import sys; from metricopt.cli.app import run; assert run({arguments}) == 0; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=True)
    assert not absent & set(done.stdout.decode(errors="replace").split())
