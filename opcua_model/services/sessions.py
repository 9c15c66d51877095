"""Sessions, which outlive their connection for their timeout (OPC 10000-4, 5.7 and 6.7)."""

import itertools
import secrets
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Protocol

import structlog
from asyncua import ua

from opcua_model import limits
from opcua_model.access import Gate
from opcua_model.encoding import fault
from opcua_model.services.lateness import Lateness
from opcua_model.services.publishing import ClientSubscription, PublishQueue
from opcua_model.users import User

_NONCE_BYTES = 32

log = structlog.get_logger()


class ClientChannel(Protocol):
    """A connection and its secure channel."""

    @property
    def host(self) -> str: ...

    @property
    def certificate(self) -> bytes | None:
        """The client's certificate, if the channel is encrypted and so proves it."""

    def verify(self, nonce: bytes, proof: ua.SignatureData) -> None:
        """Raises unless the client has signed our certificate and this nonce."""


class ClientSession:
    def __init__(
        self, number: int, gate: Gate, channel: ClientChannel, wanted: ua.CreateSessionParameters
    ) -> None:
        self.id = ua.NodeId(ua.Int32(number), ua.Int16(1))
        self.token = ua.NodeId(ua.ByteString(secrets.token_bytes(_NONCE_BYTES)))
        self.nonce = secrets.token_bytes(_NONCE_BYTES)
        self.channel: ClientChannel | None = channel  # None while the connection is lost
        self.certificate = channel.certificate
        self._application = wanted.ClientDescription.ApplicationUri
        shortest, longest = limits.SESSION_TIMEOUT_S
        self.timeout_s = min(longest, max(shortest, wanted.RequestedSessionTimeout / 1000))
        self.last_seen = time.monotonic()
        self.lateness = Lateness()
        self.login: User | None = None
        self.activated = False
        self.closed = False  # a closed session only keeps its subscriptions, for a transfer
        self.has_missed_events = False  # it asked for a session or subscriptions that are gone
        self.publisher = PublishQueue(wanted.ClientDescription.ProductUri == "NodeOPCUA-Client")
        self.browses: dict[bytes, Any] = {}  # by continuation point
        self._gate = gate

    def current_user(self) -> User | None:
        """None for an anonymous client, and for a user who has since been removed."""
        return self.login and self._gate.current(self.login)

    def subscription(self, number: int) -> ClientSubscription:
        if (found := self.publisher.subscriptions.get(number)) is None:
            raise fault("BadSubscriptionIdInvalid")
        found.touch()
        return found

    @property
    def is_proven(self) -> bool:
        """Whether a login or a certificate identifies the client.

        Nothing tells one anonymous client on an unencrypted channel from another.
        """
        return bool(self.login or self.certificate)

    @property
    def client(self) -> Hashable:
        """A key that is the same for every session of one application and user."""
        return self.certificate, self._application, self.login

    def may_succeed(self, other: "ClientSession") -> bool:
        """Whether this session may take over the other's subscriptions."""
        return other is self or (self.is_proven and self.client == other.client)


class Sessions:
    def __init__(self, gate: Gate) -> None:
        self._gate = gate
        self._by_token: dict[ua.NodeId, ClientSession] = {}
        self._numbers = itertools.count(secrets.randbelow(2**30) + 1)
        self.counts = Counter[str]()  # by the names of the server's diagnostics
        # Clients that lost their link while they listened to events:
        self._cut_off: deque[Hashable] = deque(maxlen=limits.CUT_OFF_CLIENTS)
        # Addresses and certificates that have just asked for a session that is gone:
        self._too_late: deque[Hashable] = deque(maxlen=limits.CUT_OFF_CLIENTS)

    def __iter__(self) -> Iterator[ClientSession]:
        return iter(list(self._by_token.values()))

    def subscriptions(self) -> list[ClientSubscription]:
        return [found for session in self for found in session.publisher.subscriptions.values()]

    def create(self, channel: ClientChannel, wanted: ua.CreateSessionParameters) -> ClientSession:
        self._gate.admit(channel.certificate, channel.host)
        for unused in (each for each in self if each.channel is channel and not each.activated):
            self._drop(unused)
        session = ClientSession(next(self._numbers), self._gate, channel, wanted)
        if (origin := (channel.host, channel.certificate)) in self._too_late:
            self._too_late.remove(origin)
            session.has_missed_events = True
        self._by_token[session.token] = session
        return session

    async def activate(
        self, channel: ClientChannel, token: ua.NodeId, request: ua.ActivateSessionParameters
    ) -> ClientSession:
        """Activate a session. Only the same client and user may move it to a new connection."""
        if token not in self._by_token:  # such as one from before a restart
            self._too_late.append((channel.host, channel.certificate))
        session = self._open(token)
        nonce = session.nonce
        if session.channel is not channel:
            if not session.activated or channel.certificate != session.certificate:
                raise _not_its_own(channel)
            self._gate.admit(channel.certificate, channel.host)
        channel.verify(nonce, request.ClientSignature)
        login = await self._gate.log_in(request, nonce, channel.host)
        returning = self._open(token).channel is not channel
        if session.nonce != nonce or (returning and login != session.login):
            raise _not_its_own(channel)
        if not session.activated:
            if not self.make_room(login, lambda: sum(s.activated for s in self) < limits.SESSIONS):
                raise fault("BadTooManySessions")
            self.counts["CumulatedSessionCount"] += 1
        if returning:
            session.publisher.refuse_all("BadSecureChannelIdInvalid")
            for subscription in session.publisher.subscriptions.values():
                session.publisher.resume(subscription)
        session.channel, session.login, session.activated = channel, login, True
        session.nonce, session.last_seen = secrets.token_bytes(_NONCE_BYTES), time.monotonic()
        event = "client is back" if returning else "client logged in"
        log.info(event, client=channel.host, user=login.name if login else "anonymous")
        return session

    def of_request(self, channel: ClientChannel, token: ua.NodeId) -> ClientSession:
        if (session := self._open(token)).channel is not channel:
            raise fault("BadSessionIdInvalid")
        session.last_seen = time.monotonic()
        return session

    def _open(self, token: ua.NodeId) -> ClientSession:
        if (session := self._by_token.get(token)) is None or session.closed:
            raise fault("BadSessionIdInvalid")
        return session

    def may_have_missed_events(self, session: ClientSession) -> bool:
        """Whether this session's client may have missed events, and so needs the alarm list.

        A connection that is lost unnoticed leaves the client's old session connected, with events
        that reach nobody.
        """
        others = (each for each in self if each is not session and each.client == session.client)
        theirs = (found for each in others for found in each.publisher.subscriptions.values())
        return (
            session.has_missed_events
            or session.client in self._cut_off
            or any(subscription.has_events_under_way for subscription in theirs)
        )

    def _note_cut(self, session: ClientSession) -> None:
        listens = any(each.event_items for each in session.publisher.subscriptions.values())
        if listens and session.client not in self._cut_off:
            self._cut_off.append(session.client)

    def uses(self, channel: ClientChannel) -> bool:
        return any(each.channel is channel and each.activated for each in self)

    def detach(self, channel: ClientChannel) -> None:
        """The connection has ended."""
        for session in (each for each in self if each.channel is channel):
            session.channel = None
            session.publisher.requests.clear()
            self._note_cut(session)
            if not session.activated:
                self._drop(session)

    def close(self, session: ClientSession, keep_subscriptions: bool) -> None:
        session.publisher.refuse_all("BadSessionClosed")
        session.closed, session.channel = True, None
        if not (keep_subscriptions and session.is_proven and session.publisher.subscriptions):
            self._drop(session)

    def expire(self) -> None:
        for session in self:
            idle_s = time.monotonic() - session.last_seen
            if not session.closed and idle_s > session.timeout_s:
                self.counts["SessionTimeoutCount"] += 1
                self._note_cut(session)
                self.close(session, keep_subscriptions=True)
            elif session.closed and (
                idle_s > limits.SUBSCRIPTION_LIFETIME_S or not session.publisher.subscriptions
            ):
                self._drop(session)

    def make_room(self, login: User | None, is_enough: Callable[[], bool]) -> bool:
        """Drop disconnected sessions, oldest first, until `is_enough`. Return whether it is.

        Otherwise an HMI that crashes would lock itself out. Anonymous sessions go first, and a
        user's session is never dropped for an anonymous client.
        """
        left = (each for each in self if each.channel is None and (login or not each.login))
        for session in sorted(left, key=lambda each: (bool(each.login), each.last_seen)):
            if is_enough():
                break
            self.counts["SessionAbortCount"] += not session.closed
            self._drop(session)
        return is_enough()

    def end_all(self) -> None:
        for session in self:
            self._drop(session)

    def _drop(self, session: ClientSession) -> None:
        for subscription in list(session.publisher.subscriptions.values()):
            subscription.end()
        del self._by_token[session.token]


def _not_its_own(channel: ClientChannel) -> Exception:
    log.warning("client refused", client=channel.host, reason="it asked for another's session")
    return fault("BadSessionIdInvalid")
