"""Where the server listens, as whom, and which security it offers."""

from typing import Any
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.crypto import security_policies as policies
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from opcua_model.encoding import NAMESPACE_URI
from opcua_model.errors import ServerError
from opcua_model.values import ServerSettings

PRODUCT = "heliocal"
TRANSPORT = "http://opcfoundation.org/UA-Profile/Transport/uatcp-uasc-uabinary"
SECURE = (
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
)


class Endpoint:
    def __init__(self, settings: ServerSettings) -> None:
        if settings.application_uri == NAMESPACE_URI:
            raise ServerError(
                f"The application URI {NAMESPACE_URI} is the namespace of the nodes. "
                f"Use one of its own, such as {NAMESPACE_URI}:plant."
            )
        self._settings = settings
        self.host, self.port = _address(settings.endpoint)
        self.certificate = x509.load_der_x509_certificate(settings.certificate)
        self.key = _private_key(settings)
        if self.key.public_key() != self.certificate.public_key():
            raise ServerError(
                f"{settings.private_key} is not the key of the server's certificate. "
                "Give a matching pair."
            )
        offered = SECURE if settings.secure else (ua.SecurityPolicyType.NoSecurity,)
        self._offers: list[Any] = [policies.SECURITY_POLICY_TYPE_MAP[kind] for kind in offered]

    def channel_policies(self) -> list[policies.SecurityPolicyFactory]:
        return [
            policies.SecurityPolicyFactory(policy, mode, self.certificate, self.key)
            for policy, mode, _ in self._offers
        ]

    def descriptions(self) -> list[ua.EndpointDescription]:
        url = ua.String(self._settings.endpoint)
        application = ua.ApplicationDescription(
            ApplicationUri=ua.String(self._settings.application_uri),
            ProductUri=ua.String(NAMESPACE_URI),
            ApplicationName=ua.LocalizedText(PRODUCT),
            ApplicationType=ua.ApplicationType.Server,
            DiscoveryUrls=[url],
        )
        return [
            ua.EndpointDescription(
                EndpointUrl=url,
                Server=application,
                ServerCertificate=ua.ByteString(self._settings.certificate),
                SecurityMode=mode,
                SecurityPolicyUri=policy.URI,
                UserIdentityTokens=self._tokens(policy.URI),
                TransportProfileUri=ua.String(TRANSPORT),
                SecurityLevel=level,
            )
            for policy, mode, level in self._offers
        ]

    def _tokens(self, channel_policy: str) -> list[ua.UserTokenPolicy]:
        """The login types that an endpoint offers.

        Even on a channel without security, passwords are encrypted and user certificates need a
        signature.
        """
        protection = policies.SecurityPolicyBasic256Sha256.URI
        kinds = [ua.UserTokenType.UserName, ua.UserTokenType.Certificate]
        if self._settings.anonymous_read:
            kinds.insert(0, ua.UserTokenType.Anonymous)
        return [
            ua.UserTokenPolicy(
                PolicyId=ua.String(kind.name.lower()),
                TokenType=kind,
                SecurityPolicyUri=ua.String(
                    channel_policy if self._settings.secure else protection
                ),
            )
            for kind in kinds
        ]


def _address(endpoint: str) -> tuple[str, int]:
    try:
        url = urlsplit(endpoint)
        if url.scheme == "opc.tcp" and url.hostname and url.port:
            return url.hostname, url.port
    except ValueError:
        pass
    raise ServerError(
        f"The endpoint {endpoint!r} cannot be served. Write it as opc.tcp://127.0.0.1:4841."
    )


def _private_key(settings: ServerSettings) -> RSAPrivateKey:
    path = settings.private_key
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), None)
        if isinstance(key, RSAPrivateKey):
            return key
    except OSError as error:
        raise ServerError(f"{path}: {error.strerror}. Give a readable private key.") from error
    except (ValueError, TypeError, UnsupportedAlgorithm):
        pass
    raise ServerError(f"{path} cannot be used. Give an RSA key in PEM form, with no password.")
