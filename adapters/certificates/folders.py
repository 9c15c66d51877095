"""The certificate folders: our own certificate, and whom we trust on each side.

ROOT/own/certificate.der, ROOT/own/key.pem
ROOT/plant/trusted, ROOT/plant/rejected        the plant's servers
ROOT/clients/trusted, ROOT/clients/rejected    clients of our server
"""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import structlog

from adapters.certificates.identity import Identity, create
from adapters.certificates.x509_files import (
    Certificate,
    parse_certificates,
    read_certificate,
    read_folder,
    save_certificate,
)
from adapters.errors import InputError, OperationError

MAX_REJECTED = 100  # for each side

log = structlog.get_logger()


@dataclass(frozen=True)
class TrustList:
    """The peers of one side: those we trust, and those that were turned away."""

    trusted: Path
    rejected: Path

    def accepted(self) -> list[Certificate]:
        return read_folder(self.trusted)

    def waiting(self) -> list[Certificate]:
        """The rejected certificates that are still not trusted, each once."""
        known = {certificate.der for certificate in self.accepted()}
        found = {certificate.der: certificate for certificate in read_folder(self.rejected)}
        return [certificate for der, certificate in found.items() if der not in known]

    def trust(self, source: Certificate | Path) -> Certificate:
        """Trust a certificate, or the one in a DER or PEM file, and take it off the rejected."""
        certificate = read_certificate(source) if isinstance(source, Path) else source
        try:
            saved = save_certificate(certificate, self.trusted)
            for rejected in read_folder(self.rejected):
                if rejected.der == certificate.der and rejected.path:
                    rejected.path.unlink(missing_ok=True)
        except OSError as error:
            raise _unwritable(self.trusted.parent, error) from error
        return saved

    def distrust(self, certificate: Certificate) -> None:
        """Remove a certificate from the trusted folder.

        Other certificates in the same file stay trusted, each in a file of its own.
        """
        trusted = self.accepted()
        files = {found.path for found in trusted if found == certificate and found.path}
        try:
            kept = [found for found in trusted if found.path in files and found != certificate]
            for path in files - {save_certificate(found, self.trusted).path for found in kept}:
                path.unlink(missing_ok=True)
        except OSError as error:
            raise _unwritable(self.trusted, error) from error

    def admits(self, der: bytes) -> bool:
        """Whether this very certificate is trusted. If not, it is kept for review."""
        try:
            certificate = parse_certificates(der)[0]
        except ValueError:
            return False
        if certificate in self.accepted():
            return True
        try:
            keep_rejected(certificate, self.rejected)
        except OSError as error:
            log.warning("rejected certificate not kept", reason=error.strerror)
        return False


def keep_rejected(certificate: Certificate, folder: Path) -> Certificate:
    """Save a rejected certificate for review, and delete the oldest beyond `MAX_REJECTED`."""
    saved = save_certificate(certificate, folder)
    others = (path for path in folder.glob("*.der") if path != saved.path)
    for old in sorted(others, key=lambda path: -path.stat().st_mtime)[MAX_REJECTED - 1 :]:
        old.unlink(missing_ok=True)
    return saved


@dataclass(frozen=True)
class Pki:
    """The layout under `root`. Reading it creates nothing."""

    root: Path

    @property
    def plant(self) -> TrustList:
        return TrustList(self.root / "plant" / "trusted", self.root / "plant" / "rejected")

    @property
    def clients(self) -> TrustList:
        return TrustList(self.root / "clients" / "trusted", self.root / "clients" / "rejected")

    def identity(self, name: str = "heliocal", hosts: Iterable[str] = ()) -> Identity:
        """Our certificate and key. The first call makes them and the folders.

        A new certificate names this machine, loopback and `hosts`. An existing one is never
        replaced, since every peer would have to trust us anew.
        """
        own = self.root / "own"
        certificate, key = own / "certificate.der", own / "key.pem"
        try:
            for side in (self.plant, self.clients):
                side.trusted.mkdir(parents=True, exist_ok=True)
                side.rejected.mkdir(exist_ok=True)
            if not certificate.exists() and not key.exists():
                create(own, name, hosts)
        except OSError as error:
            raise _unwritable(self.root, error) from error
        cure = f"Restore it, or delete {own} to get a new certificate, which peers must trust anew."
        for path in (certificate, key):
            if not path.is_file():
                raise InputError(f"{path} is missing. {cure}")
        uri = read_certificate(certificate).application_uri
        if not uri:
            raise InputError(f"{certificate} holds no application URI, which OPC UA needs. {cure}")
        return Identity(certificate, key, uri)


def _unwritable(folder: Path, error: OSError) -> OperationError:
    return OperationError(
        f"Cannot write certificates in {folder}: {error.strerror}. "
        "Check the free space, and that this user may write there."
    )
