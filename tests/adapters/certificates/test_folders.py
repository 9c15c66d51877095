import os
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.x509.oid import ExtendedKeyUsageOID

from adapters.certificates import folders
from adapters.certificates.folders import Pki
from adapters.certificates.x509_files import read_certificate
from adapters.errors import InputError, OperationError


def test_the_identity_is_made_once_and_fits_both_uses(tmp_path):
    first = Pki(tmp_path).identity(hosts=["scada.example", "192.0.2.7"])
    der = first.certificate.read_bytes()
    assert Pki(tmp_path).identity() == first
    assert first.certificate.read_bytes() == der

    loaded = x509.load_der_x509_certificate(der)
    key = serialization.load_pem_private_key(first.key.read_bytes(), None)
    assert key.public_key() == loaded.public_key()
    assert set(loaded.extensions.get_extension_for_class(x509.ExtendedKeyUsage).value) == {
        ExtendedKeyUsageOID.CLIENT_AUTH,
        ExtendedKeyUsageOID.SERVER_AUTH,
    }
    shown = read_certificate(first.certificate)
    assert shown.application_uri == first.application_uri
    assert {"localhost", "127.0.0.1", "scada.example", "192.0.2.7"} <= set(shown.hosts)
    assert shown.sha1 == loaded.fingerprint(hashes.SHA1()).hex().upper()
    assert shown.sha256 == loaded.fingerprint(hashes.SHA256()).hex().upper()
    assert shown.days_left() == pytest.approx(3653, abs=1)
    assert os.name == "nt" or first.key.stat().st_mode & 0o077 == 0


def test_racing_first_starts_agree_on_one_pair(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        identities = set(pool.map(lambda _: Pki(tmp_path).identity(), range(4)))
    assert len(identities) == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["clients", "own", "plant"]


def test_half_a_pair_is_refused_and_left_alone(tmp_path):
    identity = Pki(tmp_path).identity()
    identity.key.unlink()
    with pytest.raises(InputError, match=r"key\.pem is missing.*Restore"):
        Pki(tmp_path).identity()
    assert identity.certificate.exists()


def test_an_unusable_root_is_told_in_words(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OperationError, match="Cannot write certificates"):
        Pki(tmp_path / "file").identity()


@pytest.mark.parametrize("form", ["der", "pem"])
def test_trusting_moves_a_certificate_off_the_rejected(tmp_path, form):
    pki = Pki(tmp_path / "ours")
    pki.identity()
    der = Pki(tmp_path / "peer").identity().certificate.read_bytes()
    dropped = pki.plant.rejected / f"peer.{form}"
    dropped.write_bytes(der if form == "der" else ssl.DER_cert_to_PEM_cert(der).encode())
    (pki.plant.rejected / "notes.txt").write_text("not a certificate")
    assert [found.der for found in pki.plant.waiting()] == [der]

    pki.plant.trust(dropped)
    assert [found.der for found in pki.plant.accepted()] == [der]
    assert pki.plant.waiting() == pki.clients.accepted() == []
    assert not dropped.exists()


@pytest.mark.parametrize("content", [b"", b"hello", b"0\x82\x01\x00abc", b"-----BEGIN X-----"])
def test_only_a_certificate_can_be_trusted(tmp_path, content):
    (tmp_path / "peer.der").write_bytes(content)
    with pytest.raises(InputError, match=r"peer\.der is not an X\.509"):
        Pki(tmp_path).plant.trust(tmp_path / "peer.der")


def strangers(folder, names):
    return [read_certificate(Pki(folder / name).identity().certificate) for name in names]


def test_only_the_newest_rejected_certificates_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "MAX_REJECTED", 2)
    clients, three = Pki(tmp_path / "ours").clients, strangers(tmp_path, "abc")
    assert not any(clients.admits(stranger.der) for stranger in three)
    assert len(clients.waiting()) == 2
    assert three[-1] in clients.waiting()


def test_one_certificate_of_a_bundle_is_distrusted_alone(tmp_path):
    clients, (first, second) = Pki(tmp_path / "ours").clients, strangers(tmp_path, "ab")
    clients.trusted.mkdir(parents=True)
    pem = "".join(ssl.DER_cert_to_PEM_cert(each.der) for each in (first, second))
    (clients.trusted / "bundle.pem").write_text(pem)
    clients.distrust(first)
    assert (clients.admits(first.der), clients.admits(second.der)) == (False, True)
