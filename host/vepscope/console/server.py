"""Runs the console until Ctrl-C."""

import io
import logging
import shutil
import socket
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import segno
import uvicorn

from vepscope.console import certificate
from vepscope.console.access import load_token
from vepscope.console.app import make_app
from vepscope.console.site import Site
from vepscope.errors import InputError
from vepscope.records.exams import recover_exams
from vepscope.records.models import fail_unfinished

_LOOPBACK, _EVERYWHERE = "127.0.0.1", "0.0.0.0"
_MESSAGE_BYTES = 1 << 14


@dataclass(frozen=True)
class Listening:
    port: int
    lan: bool = False
    host: str | None = None
    certificate: Path | None = None
    key: Path | None = None


def serve(site: Site, where: Listening, upload_mb: int, say: Callable[[str], None]) -> None:
    folder = site.store.folder
    bound = where.host or (_EVERYWHERE if where.lan else _LOOPBACK)
    hosts = (certificate.lan_addresses() or [_LOOPBACK]) if bound == _EVERYWHERE else [bound]
    with site.store.served(), _listen(bound, where.port) as listener:
        token = load_token(folder)
        pem = where.certificate or (
            certificate.own_certificate(folder, hosts) if where.lan else None
        )
        if pem:
            _check_certificate(pem, where.key)
        for left in folder.glob("upload-*"):
            shutil.rmtree(left, ignore_errors=True)
        fail_unfinished(site.store)
        for line in recover_exams(site.store):
            say(line)
        app = make_app(site, token, upload_mb)
        config = uvicorn.Config(
            app,
            log_level="warning",  # an access log would hold the token, and the names searched for
            proxy_headers=False,
            ws="websockets-sansio",
            ws_max_size=_MESSAGE_BYTES,
            timeout_graceful_shutdown=2,
            ssl_certfile=pem,
            ssl_keyfile=where.key,
        )
        # At Ctrl-C it would report an idle browser's open connection as an error.
        logging.getLogger("uvicorn.error").addFilter(lambda line: "graceful" not in str(line.msg))
        port, scheme = listener.getsockname()[1], "https" if pem else "http"
        addresses = [f"{scheme}://{host}:{port}/?token={quote(token)}" for host in hosts]
        say(
            f"Records: {folder}"
            + "\nThe headset is emulated, and the people simulated." * site.emulate
        )
        if where.lan:
            code = io.StringIO()
            segno.make(addresses[0]).terminal(code, compact=True)
            say(code.getvalue())
        if pem and not where.certificate:
            own, app.state.authority = certificate.read_chain(pem)
            say(
                f"A browser will warn of this certificate: SHA-256 {certificate.fingerprint(own)}\n"
                "An iPhone or iPad should install its authority, from the Settings page: "
                f"SHA-256 {certificate.fingerprint(app.state.authority)}"
            )
        say("\n".join(f"Console: {address}" for address in addresses))
        uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port))
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise InputError(f"cannot listen on {host}:{port}: {cause}; try another --port") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _check_certificate(pem: Path, key: Path | None) -> None:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(pem, key, "")
    except OSError as error:
        cause = (
            "they are not PEM, or do not match"
            if isinstance(error, ssl.SSLError)
            else error.strerror
        )
        raise InputError(f"the certificate {pem} and its key cannot be used: {cause}") from None
