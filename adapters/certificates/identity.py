"""Makes our own certificate and key."""

import ipaddress
import os
import re
import secrets
import socket
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from adapters import drafts

KEY_BITS = 2048  # the one size that every current OPC UA security policy and PLC accepts
VALID_FOR = timedelta(days=3653)
BACKDATED_BY = timedelta(days=2)  # a peer whose clock is behind must not see "not yet valid"


@dataclass(frozen=True)
class Identity:
    """Our certificate and key, for use as a client and as a server."""

    certificate: Path
    key: Path
    application_uri: str


def create(own: Path, name: str, hosts: Iterable[str]) -> None:
    """Create our certificate and private key in the folder `own`.

    Both are written to a scratch folder, which is then renamed. So neither a crash nor a second
    process can leave one file without the other.
    """
    key = rsa.generate_private_key(public_exponent=65537, key_size=KEY_BITS)
    pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    der = _self_signed(key, name, hosts).public_bytes(serialization.Encoding.DER)
    try:
        with drafts.workshop(own.parent, own.name) as scratch:
            _write(scratch / "key.pem", pem, 0o600)
            _write(scratch / "certificate.der", der, 0o644)
            with suppress(OSError):
                own.rmdir()  # Windows does not rename onto an empty folder
            drafts.put_in_place(scratch, own)
    except OSError:
        # If the key exists, another process made its pair first, and we use that pair.
        if not (own / "key.pem").exists():
            raise


def _write(path: Path, content: bytes, mode: int) -> None:
    path.touch(mode)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode("ascii"))


def _self_signed(key: rsa.RSAPrivateKey, name: str, hosts: Iterable[str]) -> x509.Certificate:
    """An application instance certificate, as in OPC 10000-6, 6.2.2."""
    machine = re.sub(r"[^A-Za-z0-9.-]", "-", socket.gethostname())[:63].strip(".") or "localhost"
    serial = secrets.token_hex(4)  # tells apart the instances of a fleet on one machine
    uri = x509.UniformResourceIdentifier(f"urn:{machine}:{name}:{serial}")
    addresses = dict.fromkeys([machine, "localhost", "127.0.0.1", "::1", *hosts])
    subject = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, f"{name} {serial}"),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, name),
            x509.NameAttribute(NameOID.DOMAIN_COMPONENT, machine),
        ]
    )
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_agreement=False,
        key_cert_sign=True,  # it signs itself
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    purposes = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
    public, now = key.public_key(), datetime.now(UTC)
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(subject)
        .public_key(public)
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - BACKDATED_BY)
        .not_valid_after(now + VALID_FOR)
        .add_extension(x509.SubjectAlternativeName([uri, *map(_host_name, addresses)]), False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), True)
        .add_extension(usage, True)
        .add_extension(x509.ExtendedKeyUsage(purposes), False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), False)
        .sign(key, hashes.SHA256())
    )
