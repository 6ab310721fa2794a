from functools import partial

import pytest

from metricopt.api.inputs import arguments
from metricopt.api.planning import false_bound
from metricopt.solvers.engine.search import Effort
from metricopt.solvers.engine.tuning import Tuning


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
