"""Heavy libraries load only where they are used. The layers themselves are contracts in pyproject.toml."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "absent"),
    [(["--help"], {"numpy", "pandas", "numba"}), (["evaluate", "scenarios/tiny"], {"pyomo", "matplotlib"})],
)
def test_a_command_loads_only_what_it_needs(arguments, absent):
    code = f"import sys; from metricopt.cli.app import run; assert run({arguments}) == 0; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=True)
    assert not absent & set(done.stdout.decode(errors="replace").split())


def test_no_solver_or_question_asks_whether_a_scenario_is_a_network():
    """They ask the supply what it can do. import-linter sees only imports, and this is an attribute."""
    folders = ("solvers", "margins", "api", "studies")
    sources = [path for folder in folders for path in (ROOT / "metricopt" / folder).rglob("*.py")]
    asking = [path.name for path in sources if "is_network" in path.read_text(encoding="utf-8")]
    assert sources and not asking
