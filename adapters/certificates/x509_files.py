"""X.509 certificates as plain values, and the folders that hold them."""

import hashlib
import os
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

import structlog
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from adapters import drafts
from adapters.errors import InputError

MAX_FILE_BYTES = 1 << 20
MALFORMED = (
    ValueError,
    x509.InvalidVersion,
    x509.DuplicateExtension,
    x509.UnsupportedGeneralNameType,
)

log = structlog.get_logger()


@dataclass(frozen=True)
class Certificate:
    der: bytes = field(repr=False)
    subject: str
    application_uri: str
    hosts: tuple[str, ...]
    valid_from: float
    valid_until: float
    malformed: bool = False  # its extensions are unreadable, so trusting its CA is not enough
    path: Path | None = field(default=None, compare=False)

    @property
    def sha1(self) -> str:
        """The thumbprint that OPC UA tools show."""
        return hashlib.sha1(self.der, usedforsecurity=False).hexdigest().upper()

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.der).hexdigest().upper()

    def days_left(self, now: float | None = None) -> float:
        return (self.valid_until - (time.time() if now is None else now)) / 86400


def parse_certificates(content: bytes) -> list[Certificate]:
    """One or more certificates, as PEM or as DER laid end to end. Raises ValueError."""
    try:
        if b"-----BEGIN" in content:
            return [_plain(found) for found in x509.load_pem_x509_certificates(content)]
        chain: list[Certificate] = []
        while content or not chain:
            size = 4 + int.from_bytes(content[2:4], "big")  # SEQUENCE with a two-byte length
            chain.append(_plain(x509.load_der_x509_certificate(content[:size])))
            content = content[size:]
    except MALFORMED as error:
        raise ValueError("not an X.509 certificate in DER or PEM form") from error
    return chain


def read_certificate(path: Path) -> Certificate:
    """The first certificate in a file."""
    return _read(path)[0]


def read_folder(folder: Path) -> list[Certificate]:
    """Every certificate in a folder, which need not exist. Other files are logged and skipped."""
    found: list[Certificate] = []
    for path in sorted(folder.glob("[!.]*")):
        if path.is_file() and path.suffix.lower() != ".crl":
            try:
                found += _read(path)
            except InputError as error:
                log.warning("certificate skipped", problem=str(error))
    return found


def save_certificate(certificate: Certificate, folder: Path) -> Certificate:
    """Save a certificate in `folder` atomically, and return it with its path.

    The file is named after the thumbprint, so a peer cannot choose the path.
    """
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{certificate.sha1}.der"
    scratch = folder / f".{certificate.sha1}.{os.getpid()}"
    if path.is_file() and path.read_bytes() == certificate.der:
        # On Windows, replacing a file that a viewer has open would delay every attempt.
        path.touch()
    else:
        scratch.write_bytes(certificate.der)
        drafts.put_in_place(scratch, path)
    return replace(certificate, path=path)


def _read(path: Path) -> list[Certificate]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES)
        return [replace(found, path=path) for found in parse_certificates(content)]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except ValueError as error:
        raise InputError(f"{path} is {error}. Export it again as DER or PEM.") from error


def _plain(certificate: x509.Certificate) -> Certificate:
    names: list[x509.GeneralName] = []
    malformed = False
    try:
        names += certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        pass
    except MALFORMED:
        malformed = True
    uris = [name.value for name in names if isinstance(name, x509.UniformResourceIdentifier)]
    hosts = [name.value for name in names if isinstance(name, x509.DNSName | x509.IPAddress)]
    subject = certificate.subject.rfc4514_string()
    return Certificate(
        der=certificate.public_bytes(Encoding.DER),
        subject="".join(letter if letter.isprintable() else "?" for letter in subject),
        application_uri=uris[0] if uris else "",
        hosts=tuple(str(host).lower() for host in hosts),
        valid_from=certificate.not_valid_before_utc.timestamp(),
        valid_until=certificate.not_valid_after_utc.timestamp(),
        malformed=malformed,
    )
