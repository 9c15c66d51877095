"""Whether a certificate may be used: trusted, in date, and not revoked."""

import time
from collections.abc import Sequence
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm

from adapters.certificates.folders import keep_rejected
from adapters.certificates.x509_files import Certificate, parse_certificates, read_folder
from adapters.opcua.errors import CertificateProblem
from adapters.opcua.settings import LinkSettings, address
from adapters.opcua.stamps import to_datetime

WARN_DAYS = 60
MAX_CHAIN = 8


def is_in_date(der: bytes) -> bool:
    certificate = parse_certificates(der)[0]
    return certificate.valid_from <= time.time() <= certificate.valid_until


def check_dates(certificate: Certificate, whose: str, meanwhile: str = "") -> list[str]:
    """Raise if the certificate is out of date. Return a warning if it expires soon."""
    name, until = f"{whose} ({certificate.subject})", _day(certificate.valid_until)
    if certificate.days_left() < 0:
        raise CertificateProblem(
            f"{name} expired on {until}. Renew it, then run `heliocal trust CONFIG`.{meanwhile}"
        )
    if certificate.valid_from > time.time():
        raise CertificateProblem(
            f"{name} is not valid until {_day(certificate.valid_from)}. Check both clocks."
        )
    soon = certificate.days_left() < WARN_DAYS
    return [f"{name} expires on {until}. Renew it before then."] if soon else []


def verify_plant(chain: Sequence[Certificate], settings: LinkSettings) -> list[str]:
    """Accept a certificate that is itself trusted, or that a trusted CA issued for this host.

    Returns warnings. A certificate that is not trusted goes to the rejected folder.
    """
    plant = chain[0]
    trusted = read_folder(settings.trusted) if settings.trusted else []
    expired, whose = plant.days_left() < 0, "The plant's certificate"
    if expired and settings.allow_expired_certificate:
        if plant not in trusted:
            raise _reject(plant, settings, "has expired, and is not trusted by itself")
        until = _day(plant.valid_until)
        return [f"{whose} expired on {until}. It is used, as allow_expired_certificate says."]
    cure = " Until then, allow_expired_certificate = true accepts it." * expired
    warnings = check_dates(plant, whose, cure)
    if plant in trusted:
        flaw = f"{whose} has a malformed extension. It is used, since that very one is trusted."
        return [*warnings, flaw] if plant.malformed else warnings
    if plant.malformed:
        raise _reject(plant, settings, "has a malformed extension, and is not trusted by itself")
    host, _ = address(settings.endpoint)
    issuers = _issuers(plant, [*trusted, *chain[1:MAX_CHAIN]], trusted)
    if not issuers or not settings.trusted:
        raise _reject(plant, settings, "is not trusted")
    for issued, issuer in zip([plant, *issuers], issuers, strict=False):
        warnings += check_dates(issuer, "The certificate of the plant's CA")
        _check_not_revoked(issued, issuer, settings.trusted)
    if host not in plant.hosts:
        raise _reject(plant, settings, f"comes from a trusted CA, but was not issued for {host}")
    return warnings


def _day(stamp: float) -> str:
    return f"{to_datetime(stamp):%Y-%m-%d}"


def _reject(plant: Certificate, settings: LinkSettings, why: str) -> CertificateProblem:
    kept = ""
    if settings.rejected:
        try:
            kept = f" A copy is in {keep_rejected(plant, settings.rejected).path}."
        except OSError as error:
            kept = f" No copy could be put in {settings.rejected}: {error.strerror}."
    return CertificateProblem(
        f"The certificate of {settings.endpoint} {why} ({plant.subject}, SHA-1 {plant.sha1})."
        f"{kept} If the plant shows the same fingerprint, run `heliocal trust CONFIG`."
    )


def _issuers(
    plant: Certificate, candidates: list[Certificate], trusted: list[Certificate]
) -> list[Certificate]:
    """The CAs above `plant`, nearest first. Empty unless one of them is trusted."""
    line = [plant]
    while len(line) <= MAX_CHAIN:
        above = [ca for ca in candidates if ca not in line and _issued(line[-1], ca, len(line) - 1)]
        if not above:
            break
        line.append(max(above, key=lambda ca: (ca in trusted, ca.valid_until)))
    return line[1:] if any(ca in trusted for ca in line[1:]) else []


def _issued(certificate: Certificate, by: Certificate, cas_below: int) -> bool:
    issuer = x509.load_der_x509_certificate(by.der)
    try:
        x509.load_der_x509_certificate(certificate.der).verify_directly_issued_by(issuer)
        limits = issuer.extensions.get_extension_for_class(x509.BasicConstraints).value
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm, x509.ExtensionNotFound):
        return False
    return limits.ca and (limits.path_length is None or cas_below <= limits.path_length)


def _check_not_revoked(certificate: Certificate, issuer: Certificate, folder: Path) -> None:
    issued = x509.load_der_x509_certificate(certificate.der)
    for path in folder.glob("*.[cC][rR][lL]"):
        try:
            content = path.read_bytes()
            load = x509.load_pem_x509_crl if b"-----BEGIN" in content else x509.load_der_x509_crl
            revoked = load(content)
        except (OSError, ValueError) as error:
            raise CertificateProblem(
                f"{path} cannot be read as a revocation list. Replace or remove it."
            ) from error
        entry = revoked.get_revoked_certificate_by_serial_number(issued.serial_number)
        if revoked.issuer == issued.issuer and entry is not None:
            raise CertificateProblem(
                f"The certificate {certificate.subject} was revoked by {issuer.subject}, says "
                f"{path}. The plant's server needs a new one."
            )
