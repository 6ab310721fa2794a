from pathlib import Path

import pytest

import metricopt as mo
from tests.report.samples import KINDS, result_of


@pytest.fixture(scope="session")
def written(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """A folder for each kind of result, on the scenario with awkward names."""
    root = tmp_path_factory.mktemp("written")
    for kind in KINDS:
        mo.write_results(result_of(kind), root / kind)
    return root


@pytest.fixture
def no_charts(monkeypatch: pytest.MonkeyPatch) -> None:
    """Drawing takes most of the time, and tests of the files do not look at it."""
    monkeypatch.setattr("metricopt.report.page._svg", lambda chart: "")
