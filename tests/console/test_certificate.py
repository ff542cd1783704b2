"""What a phone is offered to install, checked by OpenSSL and against Apple's requirements."""

import ssl
from datetime import UTC, datetime, timedelta

import httpx
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from benchmarks.served import serving
from vepscope.console.certificate import own_certificate, read_chain


def extension(certificate, kind):
    return certificate.extensions.get_extension_for_class(kind).value


def released_certificate(path):
    """As the first release made it: signed by itself, with no authority."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=vepscope console")
    held = extension(read_chain(own_certificate(path.parent, []))[0], x509.SubjectAlternativeName)
    made = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + timedelta(397))
        .add_extension(held, critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(made.public_bytes(pem) + secret)


def test_it_meets_apples_requirements_and_no_key_that_can_sign_is_kept(tmp_path):
    path = own_certificate(tmp_path, ["192.0.2.7"])
    own, authority = read_chain(path)
    assert {each.signature_hash_algorithm.name for each in (own, authority)} == {"sha256"}
    assert own.not_valid_after_utc - own.not_valid_before_utc <= timedelta(825)
    assert x509.oid.ExtendedKeyUsageOID.SERVER_AUTH in extension(own, x509.ExtendedKeyUsage)
    names = {str(each.value) for each in extension(own, x509.SubjectAlternativeName)}
    assert names == {"192.0.2.7", "127.0.0.1", "localhost"}
    assert [extension(each, x509.BasicConstraints).ca for each in (own, authority)] == [False, True]
    assert (list(tmp_path.iterdir()), path.read_text().count("BEGIN PRIVATE KEY")) == ([path], 1)
    kept = serialization.load_pem_private_key(path.read_bytes(), None).public_key()
    assert kept == own.public_key() != authority.public_key()


def test_a_network_that_was_met_before_needs_no_new_certificate(tmp_path):
    first = own_certificate(tmp_path, ["192.0.2.7"]).read_bytes()
    second = own_certificate(tmp_path, ["192.0.2.8"]).read_bytes()
    assert first != second == own_certificate(tmp_path, ["192.0.2.7"]).read_bytes()


def test_a_released_certificate_is_renewed_and_the_download_alone_makes_it_trusted(tmp_path):
    (tmp_path / "data").mkdir()
    released_certificate(tmp_path / "data/certificate.pem")
    with serving(tmp_path, "--lan", "--host", "127.0.0.1") as served:
        download = served.api.get("/api/certificate")
        assert download.headers["content-type"] == "application/x-x509-ca-cert"
        trust = ssl.create_default_context(cadata=download.content)
        trust.verify_flags |= ssl.VERIFY_X509_STRICT
        assert httpx.get(f"{served.url}/login", verify=trust, trust_env=False).status_code == 200
        digest = x509.load_der_x509_certificate(download.content).fingerprint(hashes.SHA256())
        assert digest.hex(":") in served.printed
        assert digest.hex(":") in served.api.get("/settings").text
