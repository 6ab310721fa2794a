"""Who is let in. Every request passes here before any of its body is read.

The secret travels in each address. A cookie would also be sent to every other port of this machine.
"""

import secrets
from dataclasses import dataclass, field

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from metricopt.app.projects import TOO_LARGE
from metricopt.scenario import limits

HOST = "127.0.0.1"
# What a form adds around its files.
_FORM_BYTES = 2**16
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "frame-src 'self'; img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "private, no-cache",
}


@dataclass
class Keys:
    """Other users can read a browser's command line, so it is started with a ticket that works once."""

    port: int
    secret: str = field(default_factory=secrets.token_urlsafe)
    ticket: str = field(default_factory=secrets.token_urlsafe)

    def link(self, path: str) -> str:
        return f"{path}?secret={self.secret}"

    def address(self, link: str) -> str:
        return f"http://{HOST}:{self.port}{link}"


class Guard:
    def __init__(self, app: ASGIApp, keys: Keys) -> None:
        self._app = app
        self._keys = keys

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        answer = None if scope["type"] == "lifespan" else self._turn_away(Request(scope))
        await (answer or self._app)(scope, receive, send_with_headers)

    def _turn_away(self, request: Request) -> Response | None:
        keys = self._keys
        host = request.headers.get("host")
        if host not in (f"{HOST}:{keys.port}", f"localhost:{keys.port}"):
            return PlainTextResponse("The app answers only at its own address.", 403)
        if request.headers.get("origin") not in (None, f"http://{host}"):
            return PlainTextResponse("The app answers only its own pages.", 403)
        if _has(request, "ticket", keys.ticket):
            keys.ticket = secrets.token_urlsafe()
            return RedirectResponse(keys.link("/" + request.url.path.strip("/\\")), 303)
        if not _has(request, "secret", keys.secret):
            return PlainTextResponse("Open the whole address that metricopt app printed as it started.", 403)
        if "transfer-encoding" in request.headers:
            return PlainTextResponse("An upload must state its length.", 411)
        if int(request.headers.get("content-length", 0)) > limits.FILE_BYTES + _FORM_BYTES:
            return PlainTextResponse(TOO_LARGE, 413)
        return None


def _has(request: Request, name: str, key: str) -> bool:
    return secrets.compare_digest(request.query_params.get(name, "").encode(), key.encode())
