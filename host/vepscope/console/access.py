"""Lets in only requests that hold the login token and that no other site's page made."""

import hashlib
import hmac
import os
import secrets
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from vepscope.console.site import language_of
from vepscope.errors import InputError
from vepscope.formats.new_files import replacing
from vepscope.phrases import phrase
from vepscope.report.language import say, speaking

_SHORTEST_TOKEN = 16
_OPEN_PATHS = ("/login", "/api/login", "/openapi.json")
_BODY_BYTES = 1 << 20
_COOKIE_S = 30 * 86_400
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data:; connect-src 'self'; form-action 'self'; frame-ancestors 'none'; "
        "base-uri 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def load_token(folder: Path) -> str:
    """It lasts from one start to the next, so that a phone stays logged in."""
    path, token = folder / "token", os.environ.get("VEPSCOPE_TOKEN")
    if token is None and not path.exists():
        with replacing(path, 0o600) as file:
            file.write(secrets.token_urlsafe(24).encode())
    token = (path.read_text("utf-8", "replace") if token is None else token).strip()
    if len(token) < _SHORTEST_TOKEN:
        raise InputError(
            phrase("the login token must have at least {least} characters", least=_SHORTEST_TOKEN)
        )
    return token


class Login:
    def __init__(self, token: str) -> None:
        self._token = token.encode()
        self._pass = hmac.new(self._token, b"cookie", "sha256").hexdigest()
        # Cookies do not tell ports apart, so two consoles on one computer need two names.
        self._cookie = f"vepscope-{hashlib.sha256(self._pass.encode()).hexdigest()[:8]}"

    def is_token(self, text: str) -> bool:
        return hmac.compare_digest(text.strip().encode(errors="replace"), self._token)

    def knows(self, request: HTTPConnection) -> bool:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        cookie = request.cookies.get(self._cookie, "").encode(errors="replace")
        by_token = scheme.lower() == "bearer" and self.is_token(token)
        return by_token or hmac.compare_digest(cookie, self._pass.encode())

    def admit(self, request: HTTPConnection, response: Response) -> Response:
        # Not strict, which drops it after a QR code's link; Guard turns other sites away.
        secure = request.url.scheme == "https"
        response.set_cookie(self._cookie, self._pass, _COOKIE_S, httponly=True, secure=secure)
        return response

    def dismiss(self, response: Response) -> Response:
        response.delete_cookie(self._cookie)
        return response


class Guard:
    """Every path is closed unless it is listed as open. `limits` are bytes of body, by path."""

    def __init__(self, app: ASGIApp, login: Login, limits: dict[str, int]) -> None:
        self._app, self._login, self._limits = app, login, limits

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        request, most = HTTPConnection(scope), self._limits.get(scope["path"], _BODY_BYTES)
        too_large, received = phrase("it is larger than the limit of {most} MB", most=most >> 20), 0

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > most:
                raise HTTPException(413, too_large)
            return message

        async def hardened(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if headers.get("content-type") == "application/pdf":  # a viewer is a plug-in
                    del headers["Content-Security-Policy"]
            await send(message)

        length = request.headers.get("content-length", "")
        answer = self._answer(request)
        if answer is None and length.isdecimal() and int(length) > most:
            answer = _refusal(request, too_large, 413)
        if answer and scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await (answer or self._app)(scope, counted, hardened)

    def _answer(self, request: HTTPConnection) -> Response | None:
        """What is sent in place of the application's answer, if anything."""
        path, is_read = request.scope["path"], request.scope.get("method") == "GET"
        is_page = is_read and not path.startswith("/api/")
        if is_page and self._login.is_token(request.query_params.get("token", "")):
            return self._login.admit(request, RedirectResponse("/", 303))
        if _from_elsewhere(request) and not (
            is_page and path in ("/", "/login") and _is_visit(request)
        ):
            return _refusal(request, phrase("another site's page may not use the console"), 403)
        if path in _OPEN_PATHS or path.startswith("/static/") or self._login.knows(request):
            return None
        if is_page and "text/html" in request.headers.get("accept", ""):
            return RedirectResponse(f"/login?{urlencode({'next': path})}", 303)
        detail = phrase("log in, or give the token as Authorization: Bearer")
        return _refusal(request, detail, 401, {"WWW-Authenticate": "Bearer"})


def _refusal(
    request: HTTPConnection, detail: str, status: int, headers: dict[str, str] | None = None
) -> Response:
    with speaking(language_of(request)):
        return JSONResponse({"detail": say(detail)}, status, headers)


def _from_elsewhere(request: HTTPConnection) -> bool:
    origin, site = request.headers.get("origin"), request.headers.get("sec-fetch-site", "none")
    other = origin is not None and urlsplit(origin).netloc != request.headers.get("host")
    return other or site not in ("none", "same-origin")


def _is_visit(request: HTTPConnection) -> bool:
    """A link that was followed: the page that held it cannot read what comes."""
    return request.headers.get("sec-fetch-dest") == "document"
