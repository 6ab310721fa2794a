"""The app lets no one else in, and reads and writes only its own folder."""

import os
import socket
import sys
from urllib.parse import urlsplit

import pytest

from metricopt.app import server
from metricopt.cli.app import run
from metricopt.scenario import limits
from tests.app.running import running_app, wait_until

ITEMS = b"item,base,cost,demand_rate,depot_repair_time,ship_time\npump,North,900,1,1,0.1\n"


def stored(app):
    return sorted(app.folder.parent.rglob("*"))


def test_it_listens_on_loopback_alone(app):
    assert urlsplit(app.address).hostname == "127.0.0.1"
    with server._listening(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


@pytest.mark.parametrize("query", ["", "secret=", "secret=guess", "secret=%C3%A9", "ticket=", "ticket=guess"])
def test_every_address_needs_the_secret(app, query):
    project = app.upload([("parts.csv", ITEMS)]).location
    for method, path in [
        ("GET", "/"),
        ("GET", "/static/app.js"),
        ("GET", project),
        ("POST", f"{project}/remove"),
    ]:
        assert app.request(method, path, query=query).status == 403
    assert app.get(project).status == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1"},
    ],
)
def test_another_host_or_origin_is_refused_even_with_the_secret(app, headers):
    before = stored(app)
    assert app.request("GET", "/", headers=headers).status == 403
    assert app.post("/projects", {"example": "tiny"}, headers).status == 403
    assert stored(app) == before
    assert (
        app.post("/projects", {"example": "tiny"}, {"Origin": f"http://127.0.0.1:{app.port}"}).status == 303
    )


@pytest.mark.parametrize(
    ("headers", "status"),
    [({"Content-Length": str(2 * limits.FILE_BYTES)}, 413), ({"Transfer-Encoding": "chunked"}, 411)],
)
def test_a_large_upload_is_refused_before_any_of_it_is_sent(app, headers, status):
    before = stored(app)
    kind = {"Content-Type": "multipart/form-data; boundary=cut"}
    assert app.request("POST", "/projects", headers=headers | kind).status == status
    assert stored(app) == before


@pytest.mark.parametrize(
    ("files", "problem"),
    [
        ([], "Choose a workbook"),
        ([("..", ITEMS)], "cannot have this name"),
        ([("x" * 300, ITEMS)], "cannot have this name"),
        ([("items.csv", ITEMS), ("old/Items.csv", ITEMS)], "two files have this name"),
        ([("scenario.toml", b" " * (limits.SETTINGS_BYTES + 1))], "too large"),
    ],
)
def test_a_refused_upload_leaves_nothing(app, files, problem):
    before = stored(app)
    page = app.upload(files)
    assert page.status == 400 and problem in page.text
    assert stored(app) == before


@pytest.mark.parametrize("name", ["../../../parts.csv", "/parts.csv", "..\\..\\parts.csv"])
def test_a_file_name_has_no_folder(app, name):
    before = stored(app)
    assert "Read 1 item at 1 base" in app.get(app.upload([(name, ITEMS)]).location).text
    [copy] = [path for path in stored(app) if path not in before and path.suffix == ".csv"]
    assert copy.relative_to(app.folder).parts[1:] == ("files-1", "parts.csv")


def test_no_address_or_answer_names_another_file(app):
    outside = app.folder.parent / "bases.csv"
    outside.write_text("base,ship_time\nClassified,1\n", encoding="utf-8")
    project = app.upload([("items.csv", b"item,cost,demand_rate,depot_repair_time\npump,900,1,1\n")]).location
    for path in (
        "/static/..%2Fserver.py",
        "/static/../server.py",
        f"{project}/runs/1/results/..%2Fproject.json",
    ):
        assert app.get(path).status == 404
    assert app.post("/projects", {"example": str(outside.parent)}).status == 400
    assert app.post(project, {"answer": f'[["bases", "bases", "{outside.as_posix()}"]]'}).status == 400
    app.post(project, {"keyword": "sheets", "key": "bases", "value": str(outside)})
    page = app.get(project).text
    assert "there is no sheet" in page and "Classified" not in page


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="BROWSER is not split into words there")
def test_the_browser_gets_a_ticket_that_works_once(tmp_path):
    browser = tmp_path / "browser.py"
    browser.write_text(
        "import sys, pathlib; pathlib.Path(sys.argv[0] + '.txt').write_text(sys.argv[1])", encoding="utf-8"
    )
    note = tmp_path / "browser.py.txt"
    environment = os.environ | {"BROWSER": f"{sys.executable} {browser} %s"}
    with running_app(tmp_path / "projects", "scenarios/tiny", environment=environment) as app:
        opened = urlsplit(wait_until(lambda: note.exists() and note.read_text(encoding="utf-8")))
        assert urlsplit(app.address).query.partition("=")[2] not in opened.query
        first = app.request("GET", opened.path, query=opened.query)
        assert app.address.endswith(first.headers["location"])
        assert "Read 5 items at 3 bases" in app.get(first.location).text
        assert app.request("GET", opened.path, query=opened.query).status == 403


def test_a_busy_port_a_missing_scenario_and_a_bad_folder_are_named(tmp_path, capsys):
    (tmp_path / "file").touch()
    with socket.create_server(("127.0.0.1", 0)) as busy:
        for arguments, problem in [
            (["--folder", tmp_path, "--port", busy.getsockname()[1]], "Leave out --port"),
            (["--folder", tmp_path, tmp_path / "absent.xlsx"], "no such file"),
            (["--folder", tmp_path / "file"], "cannot be written"),
        ]:
            assert run(["app", "--no-browser", *map(str, arguments)]) == 2
            assert problem in capsys.readouterr().err
