"""What stands between the network and Shiny: other sites are refused, and none is fetched from."""

import ipaddress
from collections.abc import Collection, Mapping
from typing import Any
from urllib.parse import urlsplit

from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mrtpower.app import limits

_POLICY = (
    "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cache-control", b"no-cache"),
]


def _host_of(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Guard:
    """ASGI middleware that refuses requests made by other sites.

    `names` are those besides loopback's by which visitors reach this server.
    """

    def __init__(self, app: ASGIApp, names: Collection[str]) -> None:
        self.app = app
        self.names = {name.lower() for name in names}
        self.visitors = 0

    def refusal(self, scope: Mapping[str, Any]) -> str | None:
        headers = {key.decode("latin1"): value.decode("latin1") for key, value in scope["headers"]}
        host = headers.get("host", "")
        origin = headers.get("origin")
        if not (is_loopback(name := _host_of(f"//{host}")) or name in self.names):
            return "This host name is not allowed. Start the calculator with --allow-host NAME."
        if origin is not None and origin.lower() not in (
            f"http://{host}".lower(),
            f"https://{host}".lower(),
        ):
            return "Requests from other sites are refused."
        if scope["type"] == "http" and scope["method"] not in ("GET", "HEAD"):
            return "Nothing can be posted here."
        if self.visitors >= limits.VISITORS:
            return f"The calculator has its limit of {limits.VISITORS} visitors. Try again later."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        is_visit = scope["type"] == "websocket"
        if scope["type"] == "lifespan" or not (reason := self.refusal(scope)):
            self.visitors += is_visit
            try:
                await self.app(scope, receive, send_with_headers)
            finally:
                self.visitors -= is_visit
        elif is_visit:
            await send({"type": "websocket.close", "code": 1008})
        else:
            await PlainTextResponse(reason, 403)(scope, receive, send_with_headers)
