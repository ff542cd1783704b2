"""Sends a report through the site's SMTP server."""

import base64
import os
import smtplib
import ssl
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from typing import Annotated, Literal

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StringConstraints,
    TypeAdapter,
    ValidationError,
    field_validator,
)

from vepscope.errors import InputError, VepscopeError
from vepscope.phrases import Phrase, phrase
from vepscope.report.language import _

Address = Annotated[
    str,
    StringConstraints(
        strip_whitespace=True,
        max_length=254,
        pattern=r"^[A-Za-z0-9.!#$%&'*+/=?^_~-]+@[A-Za-z0-9.-]+$",
    ),
]
_PATIENCE_S = 20
_GO_ON, _LOGGED_IN, _WRONG_PASSWORD = 334, 235, 535
# OpenSSL's codes for a chain that ends in no known authority.
_UNKNOWN_AUTHORITY = (2, 18, 19, 20, 21)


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
    authority: str = Field(
        default="",
        max_length=100_000,
        description="In PEM: a private authority's certificate, or the server's own. "
        "It is trusted beside the system's, for mail alone.",
    )

    @field_validator("authority")
    @classmethod
    def _only_certificates(cls, text: str) -> str:
        return read_authority(text.encode()) if text.strip() else ""


def read_authority(content: bytes) -> str:
    """The certificates in it, in PEM. A key that came with them is not kept."""
    try:
        if b"-----BEGIN" in content:
            found = x509.load_pem_x509_certificates(content)
        else:
            found = [x509.load_der_x509_certificate(content)]
    except ValueError:
        raise InputError(
            phrase("it is not a certificate; as text, one starts with -----BEGIN CERTIFICATE-----")
        ) from None
    return "".join(each.public_bytes(Encoding.PEM).decode() for each in found)


def send_report(settings: MailSettings, to: str, pdf: bytes, label: str) -> None:
    """Only what the attachment holds names the person: headers are kept in logs along the way."""
    try:
        to = TypeAdapter(Address).validate_python(to)
    except ValidationError:
        raise InputError(phrase("{address!r} is not one mail address", address=to)) from None
    if settings.user and settings.security == "none":
        raise InputError(
            phrase("a password is not sent without encryption; choose starttls or tls")
        )
    label = "".join(c if c.isascii() and c.isalnum() else "-" for c in label)[:60]
    message = EmailMessage()
    message["From"], message["To"] = settings.sender, to
    message["Subject"] = _("vepscope report {label}", label=label)
    message["Date"] = formatdate(localtime=True)
    message["Message-ID"] = make_msgid(domain=settings.sender.partition("@")[2])
    message.set_content(_("The report is attached."), cte="quoted-printable")
    message.add_attachment(pdf, "application", "pdf", filename=f"vepscope-{label}.pdf")
    try:
        _deliver(settings, message)
    except smtplib.SMTPRecipientsRefused as error:
        raise MailError(_refusal(*error.recipients[to])) from None
    except smtplib.SMTPResponseException as error:
        raise MailError(_refusal(error.smtp_code, error.smtp_error)) from None
    except (OSError, UnicodeError) as error:
        where = f"{settings.host}:{settings.port}"
        raise MailError(
            phrase("the mail was not sent: {where}: {cause}", where=where, cause=_cause(error))
        ) from None


def _deliver(settings: MailSettings, message: EmailMessage) -> None:
    host, port, context = settings.host, settings.port, ssl.create_default_context()
    if settings.authority:
        context.load_verify_locations(cadata=settings.authority)
        # It need not be a root, nor have the extensions that Python asks for from 3.13 on.
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    name = settings.sender.partition("@")[2]  # in place of this computer's, whose look-up can hang
    with (
        smtplib.SMTP_SSL(host, port, name, timeout=_PATIENCE_S, context=context)
        if settings.security == "tls"
        else smtplib.SMTP(host, port, name, _PATIENCE_S)
    ) as server:
        if settings.security == "starttls":
            server.ehlo_or_helo_if_needed()
            if not server.has_extn("starttls"):
                raise smtplib.SMTPException(phrase("it does not offer STARTTLS"))
            server.starttls(context=context)
        if settings.user:
            password = os.environ.get("VEPSCOPE_SMTP_PASSWORD", settings.password)
            _log_in(server, settings.user, password)
        server.send_message(message)


def _log_in(server: smtplib.SMTP, user: str, password: str) -> None:
    """smtplib sends only ASCII, though PLAIN is defined in UTF-8."""
    server.ehlo_or_helo_if_needed()
    offered = server.esmtp_features.get("auth", "").upper().split()
    if not offered:
        raise smtplib.SMTPException(phrase("it takes no password; leave the user empty"))
    if (user + password).isascii():
        server.login(user, password)
        return
    answers = {"PLAIN": [f"\0{user}\0{password}"], "LOGIN": [user, password]}
    if (way := next((each for each in answers if each in offered), None)) is None:
        raise smtplib.SMTPException(
            phrase("it offers neither PLAIN nor LOGIN, which a password outside ASCII needs")
        )
    code, words = server.docmd("AUTH", way)
    for answer in answers[way]:
        if code == _GO_ON:
            encoded = base64.b64encode(answer.encode(errors="surrogateescape"))
            code, words = server.docmd(encoded.decode())
    if code != _LOGGED_IN:
        raise smtplib.SMTPAuthenticationError(code, words)


def _cause(error: Exception) -> Phrase | Exception:
    if isinstance(error, ssl.SSLCertVerificationError):
        if error.verify_code in _UNKNOWN_AUTHORITY:
            return phrase(
                "its certificate is from an authority that this computer does not know; "
                "add that authority's certificate to the mail server's settings"
            )
        return phrase("its certificate is not valid ({why})", why=error.verify_message)
    if isinstance(error, ssl.SSLError):
        return phrase("no encrypted connection could be made; check the port and the encryption")
    if isinstance(error, TimeoutError) or isinstance(error.__context__, TimeoutError):
        return phrase("it does not answer; check the host, the port and the encryption")
    if isinstance(error, ConnectionRefusedError):
        return phrase("nothing listens there; check the host and the port")
    return error


def _refusal(code: int, words: bytes | str) -> Phrase:
    said = f"{code} {words.decode(errors='replace') if isinstance(words, bytes) else words}"
    if code == _WRONG_PASSWORD:
        return phrase("the mail server refused the user or the password: {answer}", answer=said)
    return phrase("the mail server refused: {answer}", answer=said)
