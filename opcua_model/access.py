"""Who is let in: the client application first, then its user."""

import asyncio
import contextlib
import hmac
import secrets
import time
from collections.abc import Callable

import argon2
import structlog
from asyncua import ua
from asyncua.crypto import uacrypto
from asyncua.ua.uaerrors import UaStatusCodeError
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.serialization import Encoding

from opcua_model.encoding import fault
from opcua_model.endpoint import Endpoint
from opcua_model.errors import ServerError
from opcua_model.refusals import Refusals
from opcua_model.users import HASHER, User, fingerprint, read_users
from opcua_model.values import RefusedAccess, ServerSettings

FAILURE_PAUSE_S = 0.5  # after a wrong password, before the next one from that address is tried
MAX_TOKEN_BYTES = 4096

DECRYPTERS: dict[str, Callable[..., bytes]] = {
    "http://www.w3.org/2001/04/xmlenc#rsa-oaep": uacrypto.decrypt_rsa_oaep,
    "http://opcfoundation.org/UA/security/rsa-oaep-sha2-256": uacrypto.decrypt_rsa_oaep_sha256,
}
VERIFIERS: dict[str, Callable[..., None]] = {
    "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256": uacrypto.verify_sha256,
    "http://opcfoundation.org/UA/security/rsa-pss-sha2-256": uacrypto.verify_pss_sha256,
}

log = structlog.get_logger()


class Gate:
    """Admits clients and users. Each refusal is stored with its reason, and raised as a status."""

    def __init__(self, settings: ServerSettings, refusals: Refusals) -> None:
        self.settings, self._refusals = settings, refusals
        self.endpoint = Endpoint(settings)
        read_users(settings.users)  # a damaged file is reported at start, not at the first login
        self._hashing = asyncio.Lock()
        self._paused_until: dict[str, float] = {}

    def admit(self, channel_certificate: bytes | None, host: str) -> None:
        """Raise unless the channel's certificate is trusted and in date, where security is on.

        `channel_certificate` is None for a channel that is not encrypted.
        """
        if not self.settings.secure:
            return
        if channel_certificate is None:
            raise self._refuse("BadSecurityPolicyRejected", host, "it must use SignAndEncrypt")
        name = f"its certificate {fingerprint(channel_certificate)}"
        if not self.settings.is_trusted(channel_certificate):
            raise self._refuse("BadCertificateUntrusted", host, f"{name} has not been trusted")
        if not self.settings.is_in_date(channel_certificate):
            raise self._refuse("BadCertificateTimeInvalid", host, f"{name} is out of date")

    async def log_in(
        self, request: ua.ActivateSessionParameters, nonce: bytes, host: str
    ) -> User | None:
        """The user that the request proves, or None for an anonymous client that may read."""
        token: object = request.UserIdentityToken
        try:
            if isinstance(token, ua.UserNameIdentityToken):
                if token.Password and not (token.EncryptionAlgorithm or self.settings.secure):
                    reason = "it sent a password in the clear"
                    raise self._refuse("BadIdentityTokenRejected", host, reason)
                password = await asyncio.to_thread(self._password, token, nonce)
                return await self._by_password(token.UserName or "", password, host)
            if isinstance(token, ua.X509IdentityToken):
                return self._by_certificate(token, request.UserTokenSignature, nonce, host)
        except (ValueError, TypeError, KeyError, InvalidSignature):
            raise self._refuse(
                "BadIdentityTokenInvalid", host, "its user token could not be verified"
            ) from None
        anonymous = not token or isinstance(token, ua.AnonymousIdentityToken)
        if not (anonymous and self.settings.anonymous_read):
            raise self._refuse(
                "BadIdentityTokenRejected", host, "it needs a password or a certificate"
            )
        return None

    def current(self, user: User) -> User | None:
        """The user as now in the users file. None if removed, or given other credentials."""
        now = self._users().get(user.name)
        credentials = (user.password_hash, user.fingerprint)
        return now if now and (now.password_hash, now.fingerprint) == credentials else None

    def _refuse(self, verdict: str, host: str, reason: str) -> UaStatusCodeError:
        log.warning("client refused", client=host, reason=reason)
        self._refusals.note(RefusedAccess(host, "login", reason))
        return fault(verdict)

    def _users(self) -> dict[str, User]:
        try:
            return read_users(self.settings.users)
        except ServerError as error:
            log.error("no user can log in", reason=str(error))
            return {}

    def _password(self, token: ua.UserNameIdentityToken, nonce: bytes) -> bytes:
        sent = token.Password or b""
        if len(sent) > MAX_TOKEN_BYTES:
            raise ValueError
        if not token.EncryptionAlgorithm:
            return sent
        decrypt, size = DECRYPTERS[token.EncryptionAlgorithm], self.endpoint.key.key_size // 8
        blocks = (sent[at : at + size] for at in range(0, len(sent), size))
        plain = b"".join(decrypt(self.endpoint.key, block) for block in blocks)
        secret = plain[4 : 4 + int.from_bytes(plain[:4], "little")]
        # The session's nonce follows the password, so a captured token cannot be replayed.
        if not hmac.compare_digest(secret[-len(nonce) :], nonce):
            raise ValueError
        return secret[: -len(nonce)]

    async def _by_password(self, name: str, password: bytes, host: str) -> User:
        """Return the user with this name and password, or raise BadUserAccessDenied.

        Passwords are hashed one at a time and off the event loop, however many clients there are.
        """
        while True:
            await asyncio.sleep(self._pause_s(host))
            async with self._hashing:
                if self._pause_s(host):
                    continue
                user = self._users().get(name)
                matches = False
                try:
                    matches = await asyncio.to_thread(_verify, user, password)
                finally:  # a client that disconnects early must still wait out the pause
                    if not matches:
                        self._pause(host)
            if user and matches:
                return user
            # An unknown name stays out of the log: it may be a password in the wrong field.
            reason = f"wrong password for {name}" if user else "unknown user"
            raise self._refuse("BadUserAccessDenied", host, reason)

    def _pause_s(self, host: str) -> float:
        return max(self._paused_until.get(host, 0.0) - time.monotonic(), 0.0)

    def _pause(self, host: str) -> None:
        now = time.monotonic()
        paused = {other: until for other, until in self._paused_until.items() if until > now}
        self._paused_until = paused | {host: now + FAILURE_PAUSE_S}

    def _by_certificate(
        self, token: ua.X509IdentityToken, proof: ua.SignatureData, nonce: bytes, host: str
    ) -> User:
        certificate = uacrypto.x509_from_der(token.CertificateData)
        if certificate is None:
            raise ValueError
        challenge = self.settings.certificate + nonce
        VERIFIERS[str(proof.Algorithm)](certificate, challenge, proof.Signature or b"")
        der = certificate.public_bytes(Encoding.DER)
        shown = fingerprint(der)
        user = next((one for one in self._users().values() if one.fingerprint == shown), None)
        if user is None:
            raise self._refuse("BadUserAccessDenied", host, f"no user has certificate {shown}")
        if not self.settings.is_in_date(der):
            raise self._refuse(
                "BadUserAccessDenied", host, f"{user.name}'s certificate is out of date"
            )
        return user


def _verify(user: User | None, password: bytes) -> bool:
    if user is None or user.password_hash is None:
        # This takes as long as a real check, so timing does not reveal which users exist.
        HASHER.hash(secrets.token_bytes())
        return False
    with contextlib.suppress(argon2.exceptions.VerificationError, ValueError):
        return HASHER.verify(user.password_hash, password)
    return False
