"""This computer's addresses, and a certificate for them: Web Bluetooth needs HTTPS."""

from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

import ifaddr
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from vepscope.formats.naming import replacing

_LIFE, _RENEW = timedelta(days=397), timedelta(days=30)


def lan_addresses() -> list[str]:
    """IPv4, the likeliest to be a Wi-Fi's first."""
    found = (each.ip for adapter in ifaddr.get_adapters() for each in adapter.ips)
    usable = [ip for ip in found if isinstance(ip, str) and not ip.startswith(("127.", "169.254."))]
    return sorted(usable, key=lambda ip: (not ip.startswith("192.168."), ip.startswith("172.")))


def own_certificate(folder: Path, hosts: list[str]) -> Path:
    """A file with its key. It is kept while it fits, so that a phone is asked only once."""
    path, now = folder / "certificate.pem", datetime.now(UTC)
    names = [_name(host) for host in dict.fromkeys([*hosts, "127.0.0.1", "localhost"])]
    try:
        old = x509.load_pem_x509_certificate(path.read_bytes())
        held = old.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        if set(names) <= set(held) and old.not_valid_after_utc > now + _RENEW:
            return path
    except (FileNotFoundError, ValueError, x509.ExtensionNotFound):
        pass
    key = ec.generate_private_key(ec.SECP256R1())
    own = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "vepscope console")])
    certificate = (
        x509.CertificateBuilder(own, own, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + _LIFE)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.ExtendedKeyUsage([x509.oid.ExtendedKeyUsageOID.SERVER_AUTH]), False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    with replacing(path, 0o600) as file:
        file.write(certificate.public_bytes(pem))
        file.write(
            key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        )
    return path


def fingerprint(path: Path) -> str:
    return x509.load_pem_x509_certificate(path.read_bytes()).fingerprint(hashes.SHA256()).hex(":")


def _name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(host))
    except ValueError:
        return x509.DNSName(host)
