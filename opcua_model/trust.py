"""Which client applications may connect: a folder of their certificates."""

import hashlib
from datetime import UTC, datetime
from pathlib import Path

import structlog
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from opcua_model import limits
from opcua_model.errors import ServerError

log = structlog.get_logger()


def read_certificate(path: Path) -> x509.Certificate:
    """From DER or PEM."""
    try:
        data = path.read_bytes()
        if b"-----BEGIN" in data:
            return x509.load_pem_x509_certificate(data)
        return x509.load_der_x509_certificate(data)
    except OSError as error:
        raise ServerError(f"{path}: {error.strerror}. Give a readable certificate.") from error
    except (ValueError, x509.InvalidVersion) as error:
        raise ServerError(f"{path} is not a certificate. Give one in DER or PEM form.") from error


def fingerprint(certificate: x509.Certificate) -> str:
    """SHA-256, in lower-case hexadecimal."""
    return hashlib.sha256(certificate.public_bytes(Encoding.DER)).hexdigest()


def in_date(certificate: x509.Certificate) -> bool:
    return certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc


def is_trusted(certificate: x509.Certificate, folder: Path) -> bool:
    for path in folder.glob("*"):
        try:
            if path.is_file() and read_certificate(path) == certificate:
                return True
        except ServerError as error:
            log.warning("file among the trusted certificates ignored", reason=str(error))
    return False


def keep_rejected(certificate: x509.Certificate, folder: Path) -> None:
    """Leave the certificate where someone can review it, and drop the oldest beyond the limit."""
    path = folder / f"{fingerprint(certificate)}.der"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(certificate.public_bytes(Encoding.DER))
        others = sorted(set(folder.glob("*.der")) - {path}, key=lambda one: -one.stat().st_mtime)
        for old in others[limits.REJECTED_CERTIFICATES - 1 :]:
            old.unlink()
    except OSError as error:
        log.warning("rejected certificate not kept", file=str(path), reason=error.strerror)
