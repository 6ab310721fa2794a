"""Headless Chromium on local pages, driven over its DevTools pipe."""

import json
import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytest

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--remote-debugging-pipe",
)


class Browser:
    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin and process.stdout
        self._commands, self._replies, self._unread = process.stdin, process.stdout, b""
        self._events: list[dict[str, Any]] = []
        self._session: dict[str, str] = {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Network", "Log"):
            self.call(f"{domain}.enable")

    def _receive(self) -> dict[str, Any]:
        while b"\0" not in self._unread:
            chunk = os.read(self._replies.fileno(), 1 << 20)
            assert chunk, "Chromium has closed"
            self._unread += chunk
        message, self._unread = self._unread.split(b"\0", 1)
        self._events.append(json.loads(message))
        return self._events[-1]

    def call(self, method: str, **params: Any) -> dict[str, Any]:
        command = {"id": 1, "method": method, "params": params, **self._session}
        self._commands.write(json.dumps(command).encode() + b"\0")
        self._commands.flush()
        while "id" not in (reply := self._receive()):
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def open(self, file: Path, width: int = 1100) -> None:
        self.resize(width)
        self._events.clear()
        self.call("Page.navigate", url=file.as_uri())
        while not self.value(f"document.readyState == 'complete' && location.href == '{file.as_uri()}'"):
            pass

    def value(self, script: str) -> Any:
        reply = self.call("Runtime.evaluate", expression=script, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def texts(self, selector: str) -> list[str]:
        return self.value(f"[...document.querySelectorAll({selector!r})].map(node => node.textContent)")

    def rows(self, selector: str) -> list[list[str]]:
        """The cells of the first such table, with its header."""
        table = f"document.querySelector({selector + ' table'!r})"
        return self.value(f"[...{table}.rows].map(row => [...row.cells].map(cell => cell.textContent))")

    def section(self, title: str) -> str:
        """Its selector."""
        return f"#section-{1 + self.texts('h2').index(title)}"

    def press(self, text: str, within: str = "body") -> None:
        buttons = f"[...document.querySelectorAll({within + ' button'!r})]"
        self.value(f"{buttons}.find(button => button.textContent == {text!r}).click()")

    def enter(self, selector: str, text: str) -> None:
        box = f"document.querySelector({selector!r})"
        self.value(f"{box}.value = {json.dumps(text)}; {box}.dispatchEvent(new Event('input'))")

    def wait_for(self, script: str) -> None:
        deadline = time.monotonic() + 30
        while not self.value(script):
            assert time.monotonic() < deadline, f"This never came true: {script}. {self.errors}"
            time.sleep(0.01)

    def resize(self, width: int, height: int = 900) -> None:
        """Under 600 pixels it is a phone."""
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.call("Emulation.setTouchEmulationEnabled", enabled=size["mobile"])

    def cells_cut_off(self) -> list[str]:
        """Those of any table that reach past the window's edge, or whose text reaches past their own."""
        return self.value(
            """[...document.querySelectorAll("th, td")].filter(cell =>
                cell.getBoundingClientRect().right > document.documentElement.clientWidth
                || cell.scrollWidth > cell.clientWidth + 1
            ).map(cell => cell.textContent)"""
        )

    def point_at(self, x: float, y: float, *, click: bool = False) -> None:
        for kind in ("mouseMoved", *("mousePressed", "mouseReleased") * click):
            self.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)

    def tap(self, x: float, y: float) -> None:
        for kind, fingers in (("touchStart", [{"x": x, "y": y}]), ("touchEnd", [])):
            self.call("Input.dispatchTouchEvent", type=kind, touchPoints=fingers)

    def _noted(self, *methods: str) -> list[dict[str, Any]]:
        return [event["params"] for event in self._events if event.get("method") in methods]

    @property
    def errors(self) -> list[dict[str, Any]]:
        """Since the page was opened: exceptions, console output, and whatever its policy blocked."""
        return self._noted("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded")

    @property
    def requests(self) -> list[str]:
        return [event["request"]["url"] for event in self._noted("Network.requestWillBeSent")]


@contextmanager
def chromium(profile: Path) -> Iterator[Browser]:
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        leave = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        leave("There is no chromium on PATH; .ci/install-browser installs it.")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    # Chromium reads commands from descriptor 3, and answers on 4.
    redirect = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
    command = [*redirect, str(program), *FLAGS, *as_root, f"--user-data-dir={profile}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Browser(process)
        finally:
            process.terminate()
