"""Logging in, the mail server, and backups."""

from datetime import date
from functools import partial

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from vepscope.console.access import Login
from vepscope.console.routes.transfers import FILE_BODY, received, zipped
from vepscope.console.site import Here
from vepscope.records import archives
from vepscope.report.mail import MailSettings
from vepscope.workflows import documents

router = APIRouter(prefix="/api", tags=["site"])


class Token(BaseModel):
    token: str


@router.post("/login", status_code=204)
def log_in(request: Request, given: Token) -> Response:
    """Trade the token for a cookie. A program can send the token as a bearer instead."""
    login: Login = request.app.state.login
    if not login.is_token(given.token):
        raise HTTPException(401, "that is not the token")
    return login.admit(request, Response(status_code=204))


@router.post("/logout", status_code=204)
def log_out(request: Request) -> Response:
    login: Login = request.app.state.login
    return login.dismiss(Response(status_code=204))


@router.get("/mail", response_model_exclude={"password"})
def get_mail_server(site: Here) -> MailSettings | None:
    return documents.find_mail_settings(site.store.folder)


@router.put("/mail", status_code=204)
def set_mail_server(site: Here, settings: MailSettings) -> None:
    documents.save_mail_settings(site.store.folder, settings)


@router.get("/backup", response_class=StreamingResponse)
def back_up(site: Here) -> StreamingResponse:
    """A ZIP file of all records, recordings and models."""
    name = f"vepscope-backup-{date.today()}.zip"
    return zipped(partial(archives.back_up, site.store), site.store.folder, name)


@router.post("/restore", status_code=204, openapi_extra=FILE_BODY)
async def restore(site: Here, request: Request) -> None:
    """Only while there are no records. The body is a backup."""
    archives.check_empty(site.store)
    async with received(request, site.store.folder, "backup.zip") as path:
        await run_in_threadpool(archives.restore, site.store, path)
