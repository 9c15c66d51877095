"""Takes each request off asyncua's secure channel, and hands it to our services."""
# mypy: allow-untyped-calls

import functools
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import structlog
from asyncua import ua
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.object_ids import ObjectIdNames
from asyncua.ua.ua_binary import Primitives, struct_from_binary
from asyncua.ua.uaerrors import UaStatusCodeError
from cryptography.exceptions import InvalidSignature

from opcua_model import limits
from opcua_model.encoding import fault, service_fault
from opcua_model.services.publishing import Reply
from opcua_model.services.sessions import ClientSession, Sessions
from opcua_model.services.subscriptions import Subscriptions
from opcua_model.services.table import Service

_LEFT_TO_ASYNCUA = ("GetEndpoints", "FindServers")
_OF_SECURITY = (
    "BadUser",
    "BadIdentity",
    "BadCertificate",
    "BadSecurity",
    "BadApplicationSignature",
)

log = structlog.get_logger()


@dataclass(frozen=True)
class Served:
    """What all connections share."""

    sessions: Sessions
    subscriptions: Subscriptions
    services: Mapping[str, Service]


class Processor(UaProcessor):
    """Serves the requests of one connection. It is the `ClientChannel` of the sessions on it."""

    def __init__(self, served: Served, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._served = served

    @property
    def host(self) -> str:
        return str(self.name[0])

    @property
    def certificate(self) -> bytes | None:
        """The client certificate that the encrypted channel proves, or None.

        asyncua would believe whichever one a client names in CreateSession.
        """
        policy = self._connection.security_policy
        proven = policy.Mode == ua.MessageSecurityMode.SignAndEncrypt and self._connection.is_open()
        return policy.peer_certificate if proven else None

    def verify(self, nonce: bytes, proof: ua.SignatureData) -> None:
        policy: Any = self._connection.security_policy
        signed = (policy.host_certificate or b"") + nonce
        try:
            policy.asymmetric_cryptography.verify(signed, proof.Signature or b"")
        except InvalidSignature:
            raise fault("BadApplicationSignatureInvalid") from None

    async def _process_message(self, typeid: Any, requesthdr: Any, seqhdr: Any, body: Any) -> Any:
        name = ObjectIdNames.get(typeid.Identifier, "").partition("Request_")[0]
        if name in _LEFT_TO_ASYNCUA:
            return await super()._process_message(typeid, requesthdr, seqhdr, body)
        if name == "CloseSecureChannel":
            return False
        reply = functools.partial(self.send_response, requesthdr.RequestHandle, seqhdr)
        try:
            await self._serve(name, requesthdr, body, reply)
        except UaStatusCodeError as refusal:
            verdict = ua.StatusCode(refusal.code).name
            self._count(name, verdict)
            reply(service_fault(verdict))
        return True

    async def _serve(self, name: str, header: ua.RequestHeader, body: Any, reply: Reply) -> None:
        sessions, token = self._served.sessions, header.AuthenticationToken
        if name == "CreateSession":
            reply(_response(name, await self._create_session(_parameters(name, body))))
        elif name == "ActivateSession":
            session = await sessions.activate(self, token, _parameters(name, body))
            _note_arrival(session, header)
            reply(_response(name, ua.ActivateSessionResult(ua.ByteString(session.nonce))))
        elif name == "CloseSession":
            keep = not Primitives.Boolean.unpack(body)
            sessions.close(sessions.of_request(self, token), keep)
            reply(ua.CloseSessionResponse())
        elif name != "Publish" and name not in self._served.services:
            raise fault("BadServiceUnsupported")
        elif not (session := sessions.of_request(self, token)).activated:
            raise fault("BadSessionNotActivated")
        elif name == "Publish":
            wanted = _parameters(name, body)
            self._served.subscriptions.publish(session, wanted, header.TimeoutHint, reply)
        else:
            _note_arrival(session, header)
            reply(
                _response(name, await self._served.services[name](session, _parameters(name, body)))
            )

    async def _create_session(self, wanted: ua.CreateSessionParameters) -> Any:
        session = self._served.sessions.create(self, wanted)
        policy: Any = self._connection.security_policy
        signed = (policy.peer_certificate or b"") + (wanted.ClientNonce or b"")
        signature = policy.asymmetric_cryptography.signature(signed)
        asked = ua.GetEndpointsParameters(wanted.EndpointUrl)
        return ua.CreateSessionResult(
            SessionId=session.id,
            AuthenticationToken=session.token,
            RevisedSessionTimeout=ua.Duration(1000 * session.timeout_s),
            ServerNonce=ua.ByteString(session.nonce),
            ServerCertificate=policy.host_certificate,
            ServerEndpoints=await self.iserver.get_endpoints(asked, self.sockname),
            ServerSignature=ua.SignatureData(policy.AsymmetricSignatureURI, signature),
            MaxRequestMessageSize=ua.UInt32(limits.MESSAGE_BYTES),
        )

    def _count(self, name: str, verdict: str) -> None:
        refused = (
            ["Requests", "Session"]
            if name in ("CreateSession", "ActivateSession")
            else ["Requests"]
        )
        for what in refused:
            self._served.sessions.counts[f"Rejected{what}Count"] += 1
            self._served.sessions.counts[f"SecurityRejected{what}Count"] += verdict.startswith(
                _OF_SECURITY
            )

    async def close(self) -> None:
        self._served.sessions.detach(self)

    def send_response(self, *args: Any, **keywords: Any) -> None:
        if self._transport.get_write_buffer_size() > limits.UNSENT_BYTES:
            log.warning("client dropped", client=self.host, reason="it reads no answers")
            self._transport.abort()
        if not self._transport.is_closing():
            super().send_response(*args, **keywords)


def _note_arrival(session: ClientSession, header: ua.RequestHeader) -> None:
    """Note how late a request arrived. Not for Publish: some clients resend it with one stamp."""
    session.lateness.note(header.Timestamp.timestamp(), header.TimeoutHint / 1000, time.monotonic())


def _parameters(name: str, body: Any) -> Any:
    return struct_from_binary(getattr(ua, f"{name}Parameters"), body)


def _response(name: str, result: Any) -> Any:
    """Build a service's response. asyncua keeps a list of results in it or in its `Parameters`."""
    response = getattr(ua, f"{name}Response")()
    if isinstance(result, list):
        getattr(response, "Parameters", response).Results = result
    elif isinstance(result, ua.NotificationMessage):
        response.NotificationMessage = result
    elif result is not None:
        response.Parameters = result
    return response
