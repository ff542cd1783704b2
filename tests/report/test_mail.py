"""Against aiosmtpd on loopback, under a certificate that no system trusts."""

import socket
import ssl
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from cryptography.hazmat.primitives.serialization import Encoding
from pydantic import ValidationError

from vepscope.console.certificate import own_certificate, read_chain
from vepscope.report.language import say, speaking
from vepscope.report.mail import MailError, MailSettings, send_report
from vepscope.workflows.documents import find_mail_settings

# aiosmtpd warns of its own attribute at each login.
pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data")
USER, PASSWORD = "медсестра", "pässwörd-пароль-密码"


@pytest.fixture
def pem(tmp_path):
    return own_certificate(tmp_path, [])


@contextmanager
def mail_server(pem, security="starttls", without=(), host="127.0.0.1"):
    """Yield settings that reach it, as yet without its authority, and what it has taken."""
    inbox, context = [], ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)

    async def on_data(_server, _session, envelope):
        inbox.append(envelope.content)
        return "250 OK"

    def check(_server, _session, _envelope, _way, given):
        right = (given.login.decode(), given.password.decode()) == (USER, PASSWORD)
        return AuthResult(success=right, handled=False)

    with socket.create_server((host, 0)) as free:
        port = free.getsockname()[1]
    options = {"tls_context": context, "auth_required": True}
    server = Controller(
        SimpleNamespace(handle_DATA=on_data),
        host,
        port,
        server_hostname="localhost",
        ready_timeout=60,
        authenticator=check,
        auth_exclude_mechanism=without,
        **({"ssl_context": context, "auth_require_tls": False} if security == "tls" else options),
    )
    server.start()
    try:
        given = {"host": host, "port": port, "security": security, "sender": "a@example.org"}
        yield given | {"user": USER, "password": PASSWORD}, inbox
    finally:
        server.stop()


def send(given, **changes):
    send_report(MailSettings(**given | changes), "b@example.org", b"%PDF", "1")


@pytest.mark.parametrize(
    ("security", "without"), [("starttls", ["LOGIN"]), ("starttls", ["PLAIN"]), ("tls", [])]
)
def test_a_password_outside_ascii_goes_to_a_server_of_a_private_authority(pem, security, without):
    own, authority = (each.public_bytes(Encoding.PEM).decode() for each in read_chain(pem))
    with mail_server(pem, security, without) as (given, inbox):
        with pytest.raises(MailError, match="authority that this computer does not know"):
            send(given)
        with pytest.raises(MailError, match="refused the user or the password: 535"):
            send(given, authority=authority, password="інший")
        assert not inbox
        send(given, authority=authority)
        send(given, authority=own)
    assert len(inbox) == 2


def test_another_authority_does_not_do(pem, tmp_path):
    (tmp_path / "other").mkdir()
    other = own_certificate(tmp_path / "other", []).read_text()
    with mail_server(pem) as (given, inbox), pytest.raises(MailError, match="does not know"):
        send(given, authority=other)
    assert not inbox


def test_a_wrong_setting_is_named_in_the_language_spoken(pem):
    with mail_server(pem) as (given, _), pytest.raises(MailError, match="check the port and the"):
        send(given, security="tls")
    with pytest.raises(MailError, match="nothing listens there") as caught:
        send(given)
    with speaking("uk"):
        assert "перевірте сервер" in say(caught.value)


def test_only_certificates_are_kept_as_the_authority(cli, pem, tmp_path):
    with pytest.raises(ValidationError, match="not a certificate"):
        MailSettings(host="a", sender="a@example.org", authority="hello")
    (tmp_path / "ca.der").write_bytes(read_chain(pem)[1].public_bytes(Encoding.DER))
    (tmp_path / "note.txt").write_text("hello")
    command = ("records", "smtp", "localhost", "--sender", "a@example.org", "--authority")
    for name, count in ((pem, 2), ("ca.der", 1)):
        assert cli(*command, name).returncode == 0
        kept = find_mail_settings(tmp_path / "data").authority
        assert (kept.count("BEGIN CERTIFICATE"), "PRIVATE" in kept) == (count, False)
    assert "note.txt: it is not a certificate" in cli(*command, "note.txt").stderr
    assert find_mail_settings(tmp_path / "data").authority == kept
