from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding

from adapters.certificates.verification import verify_plant
from adapters.certificates.x509_files import parse_certificates, read_folder, save_certificate
from adapters.opcua.errors import CertificateProblem
from adapters.opcua.settings import LinkSettings

NOW, DAY = datetime.now(UTC), timedelta(days=1)


class Party:
    def __init__(self, name, issuer=None, ca=False, days=(-1, 365), host="scada"):
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.name = x509.Name.from_rfc4514_string(f"CN={name}")
        self.serial = x509.random_serial_number()
        issuer = issuer or self
        dates = [NOW + each * DAY for each in days]
        made = (
            x509.CertificateBuilder(issuer.name, self.name, self.key.public_key(), self.serial)
            .not_valid_before(dates[0])
            .not_valid_after(dates[1])
            .add_extension(x509.BasicConstraints(ca, None), True)
            .add_extension(x509.SubjectAlternativeName([x509.DNSName(host)]), False)
            .sign(issuer.key, hashes.SHA256())
        )
        self.der = made.public_bytes(Encoding.DER)


@pytest.fixture
def verify(tmp_path):
    settings = LinkSettings("opc.tcp://SCADA", trusted=tmp_path, rejected=tmp_path / "rejected")

    def run(presented, trusted):
        for party in trusted:
            save_certificate(*parse_certificates(party.der), tmp_path)
        chain = parse_certificates(b"".join(party.der for party in presented))
        return verify_plant(chain, settings)

    return run


def test_a_pinned_certificate_is_accepted_under_any_host_name(verify):
    plant = Party("plant", host="other")
    assert verify([plant], [plant]) == []


def test_a_chain_to_a_trusted_ca_is_accepted(verify):
    root = Party("root", ca=True)
    middle = Party("middle", root, ca=True)
    assert verify([Party("plant", middle), middle], [root]) == []


def test_strangers_are_rejected_and_kept(verify, tmp_path):
    root, namesake, peer = Party("root", ca=True), Party("root", ca=True), Party("peer")
    for presented, words in [
        ([Party("peer")], "is not trusted"),
        ([Party("plant", namesake), namesake], "is not trusted"),
        ([Party("plant", peer)], "is not trusted"),  # a trusted peer is no CA
        ([Party("plant", root, host="other")], "not issued for scada"),
    ]:
        with pytest.raises(CertificateProblem, match=f"{words}.*heliocal trust CONFIG"):
            verify(presented, [root, peer])
        assert presented[0].der in [each.der for each in read_folder(tmp_path / "rejected")]


@pytest.mark.parametrize(("days", "words"), [((-9, -1), "expired on"), ((1, 9), "not valid until")])
def test_dates_are_checked_even_when_trusted(verify, days, words):
    plant, root = Party("plant", days=days), Party("root", ca=True, days=days)
    for presented in (plant, Party("plant", root)):
        with pytest.raises(CertificateProblem, match=words):
            verify([presented], [plant, root])


def test_a_warning_comes_before_expiry(verify):
    plant = Party("plant", days=(-1, 30))
    (warning,) = verify([plant], [plant])
    assert f"expires on {NOW + 30 * DAY:%Y-%m-%d}" in warning


def test_a_revoked_certificate_is_refused(verify, tmp_path):
    root = Party("root", ca=True)
    plant = Party("plant", root)
    revoked = x509.RevokedCertificateBuilder(plant.serial, NOW).build()
    listed = x509.CertificateRevocationListBuilder(root.name, NOW, NOW + DAY, [], [revoked])
    (tmp_path / "root.crl").write_bytes(
        listed.sign(root.key, hashes.SHA256()).public_bytes(Encoding.DER)
    )
    assert verify([Party("successor", root)], [root]) == []
    with pytest.raises(CertificateProblem, match="was revoked"):
        verify([plant], [root])
