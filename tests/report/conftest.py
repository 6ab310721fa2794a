from collections.abc import Iterator
from pathlib import Path

import pytest

import metricopt as mo
from tests.report.browser import Browser, chromium
from tests.report.samples import KINDS, result_of


@pytest.fixture(scope="session")
def written(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """A folder for each kind of result, on the scenario with awkward names."""
    root = tmp_path_factory.mktemp("written")
    for kind in KINDS:
        mo.write_results(result_of(kind), root / kind)
    return root


@pytest.fixture(scope="session")
def browser(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Browser]:
    with chromium(tmp_path_factory.mktemp("profile")) as running:
        yield running
