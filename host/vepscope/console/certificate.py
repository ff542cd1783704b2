"""This computer's addresses, and a certificate for them: Web Bluetooth needs HTTPS."""

import secrets
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

import ifaddr
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from vepscope.formats.new_files import replacing

# Apple allows 825 days, and asks for SHA-2, alternative names and the usage serverAuth.
_LIFE, _RENEW = timedelta(days=397), timedelta(days=30)
_MOST_OLD_NAMES = 16


def lan_addresses() -> list[str]:
    """IPv4, the likeliest to be a Wi-Fi's first."""
    found = (each.ip for adapter in ifaddr.get_adapters() for each in adapter.ips)
    usable = [ip for ip in found if isinstance(ip, str) and not ip.startswith(("127.", "169.254."))]
    return sorted(usable, key=lambda ip: (not ip.startswith("192.168."), ip.startswith("172.")))


def own_certificate(folder: Path, hosts: list[str]) -> Path:
    """A file with the console's certificate, its authority's, and the console's key.

    It is kept while it fits, so that a phone is asked only once. A new one also has the old one's
    names, for a computer that moves between networks.
    """
    path = folder / "certificate.pem"
    names = [_name(host) for host in [*hosts, "127.0.0.1", "localhost"]]
    with suppress(FileNotFoundError, ValueError, x509.ExtensionNotFound):
        old, *authority = x509.load_pem_x509_certificates(path.read_bytes())
        held = old.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        lasts = old.not_valid_after_utc > datetime.now(UTC) + _RENEW
        if authority and lasts and set(names) <= set(held):
            return path
        names += list(held)[:_MOST_OLD_NAMES]
    with replacing(path, 0o600) as file:
        file.write(_issue(list(dict.fromkeys(names))))
    return path


def read_chain(path: Path) -> tuple[x509.Certificate, x509.Certificate]:
    """Of `own_certificate`: the console's, and the authority's, which a phone can install."""
    own, authority = x509.load_pem_x509_certificates(path.read_bytes())
    return own, authority


def fingerprint(certificate: x509.Certificate) -> str:
    return certificate.fingerprint(hashes.SHA256()).hex(":")


def name_of(certificate: x509.Certificate) -> str:
    return certificate.subject.rfc4514_string().removeprefix("CN=")


def _issue(names: list[x509.GeneralName]) -> bytes:
    """The authority's key signs this one certificate and is never written, so a phone that
    trusts the authority trusts nothing else by it."""
    now = datetime.now(UTC)
    key, signer = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    # A phone lists authorities by name, and the old one is to be told from the new.
    issuer = _subject(f"vepscope {now:%Y-%m-%d} {secrets.token_hex(2)}")

    def begun(subject: x509.Name, own: ec.EllipticCurvePrivateKey) -> x509.CertificateBuilder:
        signs, public = own is signer, own.public_key()
        usage = x509.KeyUsage(not signs, False, False, False, False, signs, False, False, False)
        return (
            x509.CertificateBuilder(issuer, subject, public, x509.random_serial_number())
            .not_valid_before(now - timedelta(days=1))
            .not_valid_after(now + _LIFE)
            .add_extension(x509.BasicConstraints(signs, 0 if signs else None), critical=True)
            .add_extension(usage, critical=True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
        )

    authority = begun(issuer, signer).sign(signer, hashes.SHA256())
    certificate = (
        begun(_subject("vepscope console"), key)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.ExtendedKeyUsage([x509.oid.ExtendedKeyUsageOID.SERVER_AUTH]), False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False
        )
        .sign(signer, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return certificate.public_bytes(pem) + authority.public_bytes(pem) + secret


def _subject(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])


def _name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(host))
    except ValueError:
        return x509.DNSName(host)
