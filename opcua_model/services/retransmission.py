"""The messages of one subscription that its client has not acknowledged, and may have missed."""

import time
from typing import Any

from asyncua import ua

from opcua_model import limits


class Retransmission:
    def __init__(self) -> None:
        self.next = 1  # the number of the next message
        self._kept: dict[int, ua.NotificationMessage] = {}
        self._announced: set[int] = set()  # numbers that a keep-alive has named in advance
        # When each message counts as lost, on the monotonic clock.
        self._awaited: dict[int, float] = {}
        self._overtaken: set[int] = set()  # an older message was sent again after each of these
        self._patience_s = limits.ACKNOWLEDGEMENT_S[0]

    @property
    def available(self) -> list[Any]:
        return list(self._kept)

    @property
    def holds_events(self) -> bool:
        parts = (part for message in self._kept.values() for part in message.NotificationData)
        return any(isinstance(part, ua.EventNotificationList) for part in parts)

    def sent(self, message: ua.NotificationMessage) -> None:
        if not message.NotificationData:
            self._announced.add(self.next)
            return
        self._kept[self.next] = message
        self._awaited[self.next] = time.monotonic() + self._patience_s
        self.next = _after(self.next)
        if len(self._kept) > limits.UNACKNOWLEDGED_MESSAGES:
            self._forget(next(iter(self._kept)))

    def acknowledge(self, number: int) -> bool:
        """Drop an acknowledged message. Return whether there was such a message."""
        self._awaited.pop(number, None)
        self._patience_s = limits.ACKNOWLEDGEMENT_S[0]
        return self._forget(number)

    def again(self, number: int, counts_keep_alives: bool) -> ua.NotificationMessage | None:
        """Return the message to republish, or None if it is not kept.

        node-opcua (`counts_keep_alives`) takes the sequence number in a keep-alive for that of a
        message it has had. If it lacks 7 and 8 after a lost connection, it then asks for 8. It is
        given 7 instead, and goes on from there. At worst it had 7 already, and only the
        acknowledgement was lost.
        """
        if counts_keep_alives and number - 1 in self._announced & self._kept.keys():
            number -= 1
        self._announced.discard(number)
        if message := self._kept.get(number):
            self._awaited.pop(number, None)
            self._overtaken = (self._overtaken | {_after(number)}) - {number, self.next}
        return message

    def cut(self) -> None:
        """Count every unacknowledged message as lost, until it is acknowledged or republished."""
        self._awaited = dict.fromkeys([*self._awaited, *self._kept], 0.0)

    @property
    def leaves_a_gap(self) -> bool:
        """The client lacks a message, or has had an old one after a newer one."""
        now = time.monotonic()
        return bool(self._overtaken) or any(lost <= now for lost in self._awaited.values())

    def gap_closed(self) -> None:
        """Note that the client is sent the present state, and double the wait for acknowledgements.

        So a client that acknowledges nothing is sent the present state ever more rarely.
        """
        self._awaited, self._overtaken = {}, set()
        self._patience_s = min(2 * self._patience_s, limits.ACKNOWLEDGEMENT_S[1])

    def _forget(self, number: int) -> bool:
        self._announced.discard(number)
        return self._kept.pop(number, None) is not None


def _after(number: int) -> int:
    return number % (2**32 - 1) + 1
