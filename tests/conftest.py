import gc
import os
from functools import partial

import pytest

# Before NumPy is loaded. Its threads would only spin, on the core that the other worker needs.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from metricopt.api.inputs import arguments
from metricopt.api.planning import false_bound
from metricopt.kernels import meanwhile
from metricopt.solvers.engine.search import Effort
from metricopt.solvers.engine.tuning import Tuning
from tests.marks import mark_slow_cases


def pytest_configure():
    # Importing and compiling make many objects and little garbage, and looking for it is a tenth of the time.
    gc.set_threshold(100_000, 50, 100)


@pytest.hookimpl(tryfirst=True)  # before `-m` chooses
def pytest_collection_modifyitems(items):
    mark_slow_cases(items)


@pytest.fixture(autouse=True, scope="session")
def no_second_process_compiles():
    """The workers fill the cores and share the compiling, so another process would only repeat their work."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(meanwhile._backlog, "hand_on", lambda: None)
        yield


@pytest.fixture(autouse=True)
def no_false_bound(request, monkeypatch):
    """A user gets a warning where a known plan disproves a bound. A test fails."""
    if not request.node.get_closest_marker("false_bound"):
        monkeypatch.setattr(false_bound, "false_bound_warning", lambda: pytest.fail("A bound was false."))


@pytest.fixture
def tune(monkeypatch):
    """Call it with the tuning values that the public functions are to use."""

    def use(**values):
        monkeypatch.setattr(arguments, "Effort", partial(Effort, tuning=Tuning(**values)))

    return use
