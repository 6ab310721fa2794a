"""Starting the app, and ending it."""

import os
import socket
import tempfile
import threading
import webbrowser
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import platformdirs
import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException

from metricopt.app.ahead import CompilingAhead
from metricopt.app.guard import HOST, Guard, Keys
from metricopt.app.pages import Pages
from metricopt.app.projects import Workspace
from metricopt.app.views import path_of
from metricopt.app.workers import Workers
from metricopt.errors import Fault, InputError


def serve(
    scenario: Path | None,
    port: int,
    folder: Path | None,
    announce: Callable[[str, Path], None],
    *,
    opens_browser: bool,
    compiles: bool,
) -> None:
    """Until Ctrl-C. `announce` is told the address and the folder of projects, once the port is open."""
    with _listening(port) as listener:
        workspace = Workspace(_usable(folder))
        first_page = "/" if scenario is None else path_of(workspace.add_path(scenario))
        keys = Keys(listener.getsockname()[1])
        workers = Workers()
        ahead = CompilingAhead()
        pages = Pages(workspace, keys, workers, ahead)

        @asynccontextmanager
        async def lifespan(_: Starlette) -> AsyncIterator[None]:
            announce(keys.address(keys.link(first_page)), workspace.folder)
            if opens_browser:
                address = keys.address(f"{first_page}?ticket={keys.ticket}")
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
            if compiles:
                ahead.start()
            yield
            ahead.end()
            workers.stop_all()

        troubles = {HTTPException: pages.trouble, OSError: pages.trouble}
        site = Starlette(routes=pages.routes(), exception_handlers=troubles, lifespan=lifespan)
        # An access log would hold the secret.
        config = uvicorn.Config(
            Guard(site, keys),
            http="h11",
            ws="none",
            log_level="warning",
            access_log=False,
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(Fault(f"Port {port} cannot be used ({reason})", "Leave out --port.")) from error


def _usable(folder: Path | None) -> Path:
    """Where the user's data folder cannot be written, a temporary one serves."""
    path = (folder or platformdirs.user_data_path("metricopt") / "projects").resolve()
    with suppress(OSError):
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.access(path, os.W_OK):
            return path
    if folder:
        raise InputError(Fault("this folder cannot be written", "Give another with --folder.", str(folder)))
    return Path(tempfile.mkdtemp(prefix="metricopt-"))
