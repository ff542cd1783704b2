"""Puts the console together."""

import mimetypes
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from vepscope import __version__
from vepscope.console.access import Guard, Login
from vepscope.console.flags import name_fields
from vepscope.console.refusals import invalid_field, refused_request
from vepscope.console.routes import (
    exams,
    models,
    morning,
    morning_pages,
    pages,
    paper,
    people,
    screening_page,
    screenings,
    settings,
    site_pages,
    trials,
)
from vepscope.console.site import Site, language_of
from vepscope.errors import HeadsetError, InputError, VepscopeError
from vepscope.records.store import ConflictError, NotFoundError
from vepscope.report.language import say, speaking
from vepscope.report.mail import MailError

ROUTERS = [
    each.router
    for each in (
        people,
        screenings,
        screening_page,
        exams,
        morning,
        morning_pages,
        models,
        paper,
        trials,
        settings,
        site_pages,
        pages,
    )
]
UPLOAD_MB = 200
_UPLOAD = "/api/exams/upload"
_BACKUP_BYTES = 1 << 36
_STATUSES = {
    NotFoundError: 404,
    ConflictError: 409,
    InputError: 400,
    HeadsetError: 502,
    MailError: 502,
}
# Python takes these from Windows' registry, where any program may have made them text/plain.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}
_DESCRIPTION = (
    "Send the login token as `Authorization: Bearer TOKEN`. "
    'An error is `{"detail": "one line that names the cause"}`.'
)


def make_app(site: Site, token: str, upload_mb: int = UPLOAD_MB) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        await run_in_threadpool(site.close)

    # FastAPI's own pages of the API load their scripts from the internet.
    app = FastAPI(
        title="vepscope",
        version=__version__,
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
    )
    app.state.site, app.state.login = site, Login(token)
    for router in ROUTERS:
        app.include_router(router)
    for suffix, media_type in _MEDIA_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    app.mount("/static", StaticFiles(packages=[("vepscope.console", "static")]))
    for kind in (VepscopeError, OSError, HTTPException, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, _refuse)
    limits = {_UPLOAD: upload_mb << 20, "/api/restore": _BACKUP_BYTES}
    app.add_middleware(Guard, login=app.state.login, limits=limits)
    _describe_access(app.openapi())
    return app


def _describe_access(api: dict[str, Any]) -> None:
    api["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    api["security"] = [{"token": []}]
    api["paths"]["/api/login"]["post"]["security"] = []
    api["components"]["schemas"]["HTTPValidationError"]["properties"]["detail"] = {"type": "string"}


def _refuse(request: Request, error: Exception) -> Response:
    status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 500)
    cause: str | Exception = error
    if isinstance(error, HTTPException):
        status, cause = error.status_code, refused_request(error)
    elif isinstance(error, RequestValidationError):
        status, cause = 422, invalid_field(error.errors()[0])
    with speaking(language_of(request)):
        detail = say(cause).encode(errors="replace").decode()
        if request.url.path == _UPLOAD and "authorization" not in request.headers:  # from a form
            detail = name_fields(detail)
    if not request.url.path.startswith(("/api/", "/static/")):
        return pages.page(request, "error.html", status, cause=detail)
    return JSONResponse({"detail": detail}, status)
