"""The checks that every HTTP request passes before it reaches a route."""

from collections.abc import Collection
from http import HTTPStatus

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hil.feeds.access import LARGEST_REQUEST_BYTES, is_our_host, presents

_SAFETY_HEADERS = {
    # plotly sets styles inline and builds its WebGL drawing code at run time.
    "Content-Security-Policy": (
        "default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data: blob:; frame-ancestors 'none'; base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


class Gate:
    """Refuses strange hosts and origins, large requests and, if there is a token, requests without it."""

    def __init__(
        self, app: ASGIApp, token: str | None, host_names: Collection[str], with_body: Collection[str]
    ) -> None:
        self._app, self._token, self._with_body = app, token, with_body
        self._host_names = {name.lower() for name in host_names}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_SAFETY_HEADERS)
            await send(message)

        await (self._refusal(scope) or self._app)(scope, receive, send_safely)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "localhost").lower()
        size = len(scope["raw_path"]) + len(scope["query_string"]) + sum(len(n) + len(v) for n, v in headers.raw)
        if size > LARGEST_REQUEST_BYTES:
            return PlainTextResponse("The request is too large.\n", HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE)
        if not is_our_host(host, self._host_names):
            return PlainTextResponse("Unknown host name; --allow-host NAME admits one.\n", HTTPStatus.FORBIDDEN)
        if headers.get("origin", f"http://{host}").lower() not in (f"http://{host}", f"https://{host}"):
            return PlainTextResponse("Requests from other sites' pages are refused.\n", HTTPStatus.FORBIDDEN)
        room = LARGEST_REQUEST_BYTES if scope["path"] in self._with_body else 0
        if int(headers.get("content-length", "0")) > room or "transfer-encoding" in headers:
            text = f"The body needs a Content-Length of {room} at most.\n" if room else "This route takes no body.\n"
            return PlainTextResponse(text, 413, {"Connection": "close"})
        if self._token and not presents(headers.get("authorization", ""), self._token):
            text = "Give the token as a bearer token, or as the password of any user.\n"
            return PlainTextResponse(text, HTTPStatus.UNAUTHORIZED, {"WWW-Authenticate": 'Basic realm="Mustard"'})
        return None
