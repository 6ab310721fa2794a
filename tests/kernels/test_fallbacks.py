"""Without Numba's private parts, or without compiling at all, the answers are the same."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import metricopt as mo
from metricopt.kernels.cache import CAN_CACHE
from metricopt.kernels.linking import linking_works
from metricopt.supply.two_echelon.kernels.depot import waiting_moments
from tests.oracle.cases import random_case
from tests.oracle.goals import optimum
from tests.oracle.plans import Plans
from tests.pools.cases import one_pool

ROOT = Path(__file__).parents[2]
# A Poisson pipeline with a mean of 2 and one spare has 1 + exp(-2) backorders.
SMALL_KERNEL = """
import math, numpy as np
from metricopt.supply.two_echelon.kernels.depot import fill_waiting
from metricopt.supply.two_echelon.kernels.model import STATE
states = np.zeros(1, STATE)
states["depot_mean"] = 2
states["ratio"] = 1
out = np.zeros(1)
fill_waiting(states, np.array([1]), out)
assert math.isclose(out[0], 1 + math.exp(-2)), out
assert fill_waiting.signatures
"""


def python(*arguments, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=ROOT, env=os.environ | environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def test_the_tested_numba_needs_no_fallback():
    assert CAN_CACHE and linking_works()
    assert {"_nrt", "no_cfunc_wrapper", "no_cpython_wrapper"} <= waiting_moments.targetoptions.keys()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("removal", "is_cached"),
    [
        ("del core.codegen.JITCodeLibrary", True),
        ("import numba.core.ccallback; del core.caching.NullCache", False),
        ("del core.compiler.CompileResult._rebuild", False),
        ("del core.cpu.CPUTargetOptions.__base__.no_cfunc_wrapper", True),
        # This one is there, but no longer works as it did.
        ("core.codegen.JITCodeLibrary = type('Library', (), {})", True),
    ],
)
def test_a_missing_private_part_is_done_without(tmp_path, removal, is_cached):
    python("-c", f"from numba import core\n{removal}\n{SMALL_KERNEL}", NUMBA_CACHE_DIR=str(tmp_path))
    assert bool(list(tmp_path.glob("*/*.bin"))) == is_cached


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", ["metric", "exact"])
def test_kernels_solve_as_plain_python(tmp_path, method):
    plans = Plans.every(random_case(1, 2, 2), method)
    budget = float(plans.investment.max()) / 6
    mo.write_scenario(plans.case.scenario, tmp_path)
    goal = ["--budget", budget, "--method", method, "--gap", 0, "--json"]
    plan = json.loads(python("-m", "metricopt", "solve", tmp_path, *goal, NUMBA_DISABLE_JIT="1"))
    assert plan["objective"] == pytest.approx(optimum(plans, {"budget": budget}))


@pytest.mark.slow
def test_pools_are_evaluated_as_plain_python(tmp_path):
    """R. C. Larson's two sites with one spare each, as in tests/pools."""
    mo.write_scenario(one_pool([1, 1], 0.5, lateral_time=0.1, outside_time=1), tmp_path / "fleet")
    (tmp_path / "stock.csv").write_text("item,depot,b0,b1\ni0,0,1,1\n")
    arguments = ["evaluate", tmp_path / "fleet", "--stock", tmp_path / "stock.csv", "--json"]
    plan = json.loads(python("-m", "metricopt", *arguments, NUMBA_DISABLE_JIT="1"))
    assert plan["supply_shares"]["b0"]["lateral"] == pytest.approx(0.2)
