"""Choosing among the server's endpoints: the channel's security, and how to log in."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.crypto import security_policies as policies
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from adapters.certificates.verification import check_dates, verify_plant
from adapters.certificates.x509_files import Certificate, parse_certificates, read_certificate
from adapters.errors import InputError
from adapters.opcua.errors import CertificateProblem, LoginRefused, NoMatchingSecurity
from adapters.opcua.settings import LinkSettings

# Best first. Basic256 and Basic128Rsa15 rest on SHA-1 and are withdrawn.
POLICIES: dict[str, Any] = {
    policy.URI: policy
    for policy in (
        policies.SecurityPolicyAes256Sha256RsaPss,
        policies.SecurityPolicyBasic256Sha256,
        policies.SecurityPolicyAes128Sha256RsaOaep,
    )
}
_BASIC256 = policies.SecurityPolicyBasic256.URI
_CHANNELS = POLICIES | {_BASIC256: policies.SecurityPolicyBasic256}
DISCOVERY = "/discovery"
NO_POLICY = policies.SecurityPolicyNone.URI
_LOGINS = {
    ua.UserTokenType.Anonymous: "anonymous",
    ua.UserTokenType.UserName: "user name",
    ua.UserTokenType.Certificate: "certificate",
}


@dataclass(frozen=True)
class KeyPair:
    certificate: Certificate
    key: rsa.RSAPrivateKey = field(repr=False)

    @property
    def x509(self) -> x509.Certificate:
        return x509.load_der_x509_certificate(self.certificate.der)


@dataclass(frozen=True)
class Terms:
    """The security and login chosen for a connection, which the server and the settings allow."""

    url: str  # the configured host and port, with the path of the chosen endpoint
    policy_uri: str
    token: ua.UserTokenPolicy
    application_uri: str
    plant: Certificate | None
    own: KeyPair | None
    user: KeyPair | None
    warnings: tuple[str, ...]

    def channel_policy(self) -> Any:
        """Build a new security policy object. Each channel needs its own, for its keys."""
        if not (self.own and self.plant):
            return None
        mode = ua.MessageSecurityMode.SignAndEncrypt
        return _CHANNELS[self.policy_uri](self.plant.der, self.own.x509, self.own.key, mode)


def agree(endpoints: Sequence[ua.EndpointDescription], settings: LinkSettings) -> Terms:
    endpoint, token = _choose(endpoints, settings)
    encrypted = settings.security != "none"
    guarded = bool(settings.password) and not encrypted and not settings.allow_clear_password
    if guarded and token.SecurityPolicyUri not in POLICIES:
        raise NoMatchingSecurity(
            f'With security "none", {settings.endpoint} would take the password in the clear. '
            "Use encryption, or allow a clear password in the settings."
        )
    chain = plant_chain([endpoint, *endpoints])
    warnings: list[str] = []
    own = user = None
    # Encrypting a password protects it only if the server's certificate is trusted.
    if encrypted or guarded:
        if not chain:
            raise CertificateProblem(
                f"{settings.endpoint} sent no readable certificate. Install one on the server."
            )
        warnings += verify_plant(chain, settings)
    uri = settings.application_uri
    if encrypted:
        own = _load(settings.certificate, settings.key)
        warnings += check_dates(own.certificate, "heliocal's own certificate")
        uri = _matching_uri(uri, own.certificate)
    if settings.user_certificate:
        user = _load(settings.user_certificate, settings.user_key)
        warnings += check_dates(user.certificate, "The user's certificate")
        uri = uri or user.certificate.application_uri
    needs_plant = encrypted or token.TokenType != ua.UserTokenType.Anonymous
    plant = chain[0] if chain and needs_plant else None
    policy_uri = endpoint.SecurityPolicyUri or NO_POLICY
    if policy_uri == _BASIC256:
        warnings.append("The link uses Basic256, which rests on SHA-1, as allow_basic256 says.")
    path = _path(endpoint) or urlsplit(settings.endpoint).path.removesuffix(DISCOVERY)
    url, uri = (
        urlsplit(settings.endpoint)._replace(path=path).geturl(),
        uri or "urn:heliocal:client",
    )
    return Terms(url, policy_uri, token, uri, plant, own, user, tuple(warnings))


def _path(endpoint: ua.EndpointDescription) -> str:
    """The path of an endpoint's URL. Not by `urlsplit`, which refuses some advertised hosts."""
    _, slash, path = (endpoint.EndpointUrl or "").partition("://")[2].partition("/")
    return slash + path if path else ""


def serving(endpoints: Sequence[ua.EndpointDescription]) -> list[ua.EndpointDescription]:
    """The endpoints that give a session, without those that are for discovery alone."""
    return [each for each in endpoints if not _path(each).endswith(DISCOVERY)]


def plant_chain(endpoints: Sequence[ua.EndpointDescription]) -> list[Certificate]:
    """The first readable certificate, with any CAs that the server sent along."""
    for endpoint in endpoints:
        try:
            return parse_certificates(endpoint.ServerCertificate or b"")
        except ValueError:
            continue
    return []


def ranked(
    endpoints: Sequence[ua.EndpointDescription], encrypted: bool, basic256: bool = False
) -> list[ua.EndpointDescription]:
    """The endpoints with the wanted security, best first."""
    modes = ua.MessageSecurityMode
    mode, uris = (
        (modes.SignAndEncrypt, [*(_CHANNELS if basic256 else POLICIES)])
        if encrypted
        else (modes.None_, [NO_POLICY])
    )
    return [
        endpoint
        for uri in uris
        for endpoint in endpoints
        if (endpoint.SecurityMode, endpoint.SecurityPolicyUri) == (mode, uri)
        and (endpoint.EndpointUrl or "").startswith("opc.tcp")
    ]


def policy_name(uri: str | None) -> str:
    return (uri or NO_POLICY).rpartition("#")[2]


def _choose(
    endpoints: Sequence[ua.EndpointDescription], settings: LinkSettings
) -> tuple[ua.EndpointDescription, ua.UserTokenPolicy]:
    fitting = ranked(endpoints, settings.security != "none", settings.allow_basic256)
    if not fitting:
        raise _no_security(endpoints, settings)
    kind = ua.UserTokenType.UserName if settings.username else ua.UserTokenType.Anonymous
    if settings.user_certificate:
        kind = ua.UserTokenType.Certificate
    for endpoint in fitting:
        tokens = [token for token in endpoint.UserIdentityTokens or [] if token.TokenType == kind]
        if tokens:
            return endpoint, max(tokens, key=lambda token: token.SecurityPolicyUri in POLICIES)
    offered = {token.TokenType for each in fitting for token in each.UserIdentityTokens or []}
    if not offered and kind == ua.UserTokenType.Anonymous:
        return fitting[0], ua.UserTokenPolicy()
    names = " or ".join(name for known, name in _LOGINS.items() if known in offered)
    raise LoginRefused(
        f"{settings.endpoint} does not offer {_LOGINS[kind]} login. "
        + (f"Set up {names} login instead." if names else "Enable it on the server.")
    )


def _no_security(
    endpoints: Sequence[ua.EndpointDescription], settings: LinkSettings
) -> NoMatchingSecurity:
    offered = {f"{policy_name(each.SecurityPolicyUri)}" + _mode(each) for each in endpoints}
    if settings.security == "none":
        wanted, cure = "without security", 'Leave out security = "none".'
    else:
        wanted = "that is signed and encrypted with a current policy"
        cure = (
            "Enable Basic256Sha256 with SignAndEncrypt on the server, "
            'or write security = "none" to do without.'
        )
        if ranked(endpoints, encrypted=True, basic256=True):
            cure += " If it has nothing newer, allow_basic256 = true accepts Basic256."
    return NoMatchingSecurity(
        f"{settings.endpoint} offers no connection {wanted}; it offers "
        f"{', '.join(sorted(offered)) or 'nothing'}. {cure}"
    )


def _mode(endpoint: ua.EndpointDescription) -> str:
    return " (signed only)" if endpoint.SecurityMode == ua.MessageSecurityMode.Sign else ""


def _matching_uri(uri: str, own: Certificate) -> str:
    if uri and uri != own.application_uri:
        raise CertificateProblem(
            f"The application URI is {uri!r}, but {own.path} was made for "
            f"{own.application_uri!r}. Servers refuse that: use the certificate's."
        )
    return own.application_uri


def _load(certificate: Path | None, key: Path | None) -> KeyPair:
    if not (certificate and key):
        raise CertificateProblem("An encrypted connection needs our own certificate and key.")
    try:
        public, content = read_certificate(certificate), key.read_bytes()
        if b"-----BEGIN" in content:
            private = serialization.load_pem_private_key(content, None)
        else:
            private = serialization.load_der_private_key(content, None)
    except InputError as error:
        raise CertificateProblem(str(error)) from error
    except OSError as error:
        raise CertificateProblem(f"Cannot read {key}: {error.strerror}. Check the path.") from error
    except (ValueError, TypeError, UnsupportedAlgorithm) as error:
        raise CertificateProblem(
            f"{key} is not a private key that can be used. Export it as PEM with no passphrase."
        ) from error
    certified = x509.load_der_x509_certificate(public.der).public_key()
    if not isinstance(private, rsa.RSAPrivateKey) or private.public_key() != certified:
        raise CertificateProblem(f"{key} is not the RSA key of {certificate}. Give its own key.")
    return KeyPair(public, private)
