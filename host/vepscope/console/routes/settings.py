"""Logging in, the certificate, the clinic's heading, the mail server, and backups."""

from datetime import date
from functools import partial

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from vepscope.console.access import Login
from vepscope.console.routes.transfers import FILE_BODY, received, zipped
from vepscope.console.site import Here
from vepscope.phrases import phrase
from vepscope.records import archives
from vepscope.records.store import NotFoundError
from vepscope.report.mail import MailSettings
from vepscope.report.particulars import Clinic
from vepscope.workflows import documents

router = APIRouter(prefix="/api", tags=["site"])


class Token(BaseModel):
    token: str


@router.post("/login", status_code=204)
def log_in(request: Request, given: Token) -> Response:
    """Trade the token for a cookie. A program can send the token as a bearer instead."""
    login: Login = request.app.state.login
    if not login.is_token(given.token):
        raise HTTPException(401, phrase("that is not the token"))
    return login.admit(request, Response(status_code=204))


@router.post("/logout", status_code=204)
def log_out(request: Request) -> Response:
    login: Login = request.app.state.login
    return login.dismiss(Response(status_code=204))


def authority_of(request: Request) -> x509.Certificate | None:
    """Only a console that serves its generated certificate has one."""
    return getattr(request.app.state, "authority", None)


@router.get("/certificate", response_class=Response)
def get_certificate(request: Request) -> Response:
    """For a phone to install: the authority of the generated certificate, in DER."""
    if (authority := authority_of(request)) is None:
        raise NotFoundError(phrase("this console does not use a generated certificate"))
    headers = {"Content-Disposition": 'inline; filename="vepscope.crt"'}
    content = authority.public_bytes(Encoding.DER)
    return Response(content, headers=headers, media_type="application/x-x509-ca-cert")


@router.get("/clinic")
def get_clinic(site: Here) -> Clinic:
    return documents.find_clinic(site.store)


@router.put("/clinic", status_code=204)
def set_clinic(site: Here, clinic: Clinic) -> None:
    documents.save_clinic(site.store, clinic)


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
