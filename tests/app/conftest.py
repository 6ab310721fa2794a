import pytest

from tests.app.running import running_app


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    with running_app(tmp_path_factory.mktemp("app") / "projects") as running:
        yield running
