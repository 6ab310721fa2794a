"""The app as a user starts it, a plain client for it, and a browser that fills in its forms."""

import http.client
import json
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from html import unescape
from pathlib import Path
from urllib.parse import urlencode, urlsplit

ROOT = Path(__file__).parents[2]
# In seconds. A run may have to compile first, on a busy machine.
PATIENCE = 600


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "This never came true."
        time.sleep(0.1)
    return found


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    content: bytes

    @property
    def text(self):
        return " ".join(unescape(re.sub("<[^>]*>", " ", self.content.decode())).split())

    @property
    def location(self):
        assert self.status == 303, self.text
        return urlsplit(self.headers["location"]).path


@dataclass
class App:
    process: subprocess.Popen
    address: str
    folder: Path

    @property
    def port(self):
        return urlsplit(self.address).port

    def request(self, method, path, body=None, headers=None, query=None):
        query = urlsplit(self.address).query if query is None else query
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        try:
            connection.request(method, f"{path}?{query}", body, headers or {})
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read())
        finally:
            connection.close()

    def get(self, path):
        return self.request("GET", path)

    def post(self, path, form=(), headers=None):
        kind = {"Content-Type": "application/x-www-form-urlencoded"}
        return self.request("POST", path, urlencode(form), kind | (headers or {}))

    def upload(self, files, path="/projects"):
        start = '--cut\r\nContent-Disposition: form-data; name="files"; filename="{}"\r\n\r\n'
        parts = [start.format(name).encode() + content + b"\r\n" for name, content in files]
        kind = {"Content-Type": "multipart/form-data; boundary=cut"}
        return self.request("POST", path, b"".join(parts) + b"--cut--\r\n", kind)

    def finished(self, run):
        wait_until(lambda: self.get(f"{run}/progress").status == 204)
        return self.get(run)

    def results(self, run, kind="plan"):
        project, number = re.findall(r"\d+", run)
        return self.folder / f"project-{project}" / f"{kind}-{number}"

    def result(self, run, kind="plan"):
        page = self.finished(run)
        assert self.results(run, kind).is_dir(), page.text
        return json.loads((self.results(run, kind) / "result.json").read_text(encoding="utf-8"))


@contextmanager
def running_app(folder, *arguments, environment=None, compiles=False):
    options = [*(arguments or ["--no-browser"]), *["--no-compile"] * (not compiles)]
    command = [sys.executable, "-m", "metricopt", "app", "--port", "0", "--folder", folder, *options]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            yield App(process, process.stdout.readline().strip(), folder)
        finally:
            process.send_signal(signal.SIGTERM)


KEYS = {"Tab": (9, ""), "Enter": (13, "\r"), "ArrowDown": (40, "")}


class Visitor:
    """Acts by the keyboard alone, apart from dropping in files."""

    def __init__(self, browser):
        self.browser = browser

    def open(self, address):
        with self.new_page():
            self.browser.call("Page.navigate", url=address)

    @contextmanager
    def new_page(self):
        self.browser.value("window.isOld = true")
        yield
        self.wait_for("!window.isOld")

    def wait_for(self, script):
        expression = f"document.readyState == 'complete' && !!({script})"
        wait_until(lambda: self.browser.value(expression))

    @property
    def text(self):
        return " ".join(self.browser.value("document.body.innerText").split())

    def key(self, name):
        code, text = KEYS.get(name) or (ord(name.upper()) * name.isalnum(), name)
        self.browser.call(
            "Input.dispatchKeyEvent", type="keyDown", key=name, windowsVirtualKeyCode=code, text=text
        )
        self.browser.call("Input.dispatchKeyEvent", type="keyUp", key=name, windowsVirtualKeyCode=code)

    def tab_to(self, name):
        """The next control whose name, as a screen reader would say it, starts with these words."""
        focused = "(e => e.ariaLabel || (e.labels?.[0] ?? e).innerText)(document.activeElement).trim()"
        for _ in range(200):
            self.key("Tab")
            if self.browser.value("document.activeElement != document.body") and " ".join(
                self.browser.value(focused).split()
            ).startswith(name):
                return
        raise AssertionError(f"Tab does not reach {name!r} in: {self.text}")

    def press(self, name):
        self.tab_to(name)
        self.key("Enter")

    def go(self, name):
        with self.new_page():
            self.press(name)

    def fill(self, name, text):
        self.tab_to(name)
        self.browser.call("Input.insertText", text=text)

    def choose(self, name, choice):
        """Steps down a list, or round a group of radio buttons."""
        self.tab_to(name)
        shown = "(e => (e.selectedOptions ?? e.labels)[0].textContent)(document.activeElement).trim()"
        for _ in range(200):
            if self.browser.value(shown).startswith(choice):
                return
            self.key("ArrowDown")
        raise AssertionError(f"{name!r} does not offer {choice!r}")

    def drop(self, *files):
        where = (
            "(e => (e.scrollIntoView(), e.getBoundingClientRect().toJSON()))(document.querySelector('.drop'))"
        )
        box = self.browser.value(where)
        data = {"items": [], "files": list(map(str, files)), "dragOperationsMask": 1}
        for kind in ("dragEnter", "dragOver", "drop"):
            self.browser.call(
                "Input.dispatchDragEvent", type=kind, x=box["x"] + 30, y=box["y"] + 20, data=data
            )

    def download(self, name, folder):
        folder.mkdir()
        self.browser.call("Page.setDownloadBehavior", behavior="allow", downloadPath=str(folder))
        self.press(name)
        [file] = wait_until(lambda: [*folder.glob("*.csv"), *folder.glob("*.xlsx"), *folder.glob("*.html")])
        return file
