"""Sends a report through the site's SMTP server."""

import os
import smtplib
import ssl
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, TypeAdapter, ValidationError

from vepscope.errors import InputError, VepscopeError
from vepscope.report.language import say

Address = Annotated[
    str,
    StringConstraints(
        strip_whitespace=True,
        max_length=254,
        pattern=r"^[A-Za-z0-9.!#$%&'*+/=?^_~-]+@[A-Za-z0-9.-]+$",
    ),
]
_PATIENCE_S = 20


class MailError(VepscopeError):
    """The server cannot be reached, or refused."""


class MailSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    host: str = Field(pattern=r"^[A-Za-z0-9.:-]{1,253}$")
    port: int = Field(default=587, ge=1, le=65_535)
    security: Literal["starttls", "tls", "none"] = "starttls"
    sender: Address
    user: str = Field(default="", max_length=254)
    password: str = Field(default="", max_length=1000, description="Never given back.")


def send_report(settings: MailSettings, to: str, pdf: bytes, label: str) -> None:
    """Only the attachment names the person: headers are kept in logs along the way."""
    try:
        to = TypeAdapter(Address).validate_python(to)
    except ValidationError:
        raise InputError(f"{to!r} is not one mail address") from None
    if settings.user and settings.security == "none":
        raise InputError("a password is not sent without encryption; choose starttls or tls")
    label = "".join(c if c.isascii() and c.isalnum() else "-" for c in label)[:60]
    message = EmailMessage()
    message["From"], message["To"] = settings.sender, to
    message["Subject"] = f"{say('vepscope report')} {label}"
    message["Date"] = formatdate(localtime=True)
    message["Message-ID"] = make_msgid(domain=settings.sender.partition("@")[2])
    message.set_content(say("The report is attached."))
    message.add_attachment(pdf, "application", "pdf", filename=f"vepscope-{label}.pdf")
    try:
        _deliver(settings, message)
    except smtplib.SMTPRecipientsRefused as error:
        raise MailError(_refusal(*error.recipients[to])) from None
    except smtplib.SMTPResponseException as error:
        raise MailError(_refusal(error.smtp_code, error.smtp_error)) from None
    except (OSError, UnicodeError) as error:
        where = f"{settings.host}:{settings.port}"
        raise MailError(f"the mail was not sent: {where}: {error}") from None


def _deliver(settings: MailSettings, message: EmailMessage) -> None:
    host, port, context = settings.host, settings.port, ssl.create_default_context()
    name = settings.sender.partition("@")[2]  # in place of this computer's, whose look-up can hang
    with (
        smtplib.SMTP_SSL(host, port, name, timeout=_PATIENCE_S, context=context)
        if settings.security == "tls"
        else smtplib.SMTP(host, port, name, _PATIENCE_S)
    ) as server:
        if settings.security == "starttls":
            server.starttls(context=context)
        if settings.user:
            server.login(settings.user, os.environ.get("VEPSCOPE_SMTP_PASSWORD", settings.password))
        server.send_message(message)


def _refusal(code: int, words: bytes | str) -> str:
    said = words.decode(errors="replace") if isinstance(words, bytes) else words
    return f"the mail server refused: {code} {said}"
