"""The messages of one subscription that its client has not acknowledged."""

from typing import Any

from asyncua import ua

from opcua_model import limits


class Retransmission:
    def __init__(self) -> None:
        self.next = 1  # the number of the next message
        self._kept: dict[int, ua.NotificationMessage] = {}
        self._announced: set[int] = set()  # numbers that a keep-alive has named in advance

    @property
    def available(self) -> list[Any]:
        return list(self._kept)

    def sent(self, message: ua.NotificationMessage) -> None:
        if not message.NotificationData:
            self._announced.add(self.next)
            return
        self._kept[self.next] = message
        self.next = self.next % (2**32 - 1) + 1
        if len(self._kept) > limits.UNACKNOWLEDGED_MESSAGES:
            self.acknowledge(next(iter(self._kept)))

    def acknowledge(self, number: int) -> bool:
        """Whether there was such a message."""
        self._announced.discard(number)
        return self._kept.pop(number, None) is not None

    def again(self, number: int, counts_keep_alives: bool) -> ua.NotificationMessage | None:
        """node-opcua takes the number in a keep-alive for that of a message that it has had.

        After a cut it so asks for the second message that it lacks. It is given the first instead,
        and goes on from there. At worst it had that one, and the cut took the acknowledgement.
        """
        if counts_keep_alives and number - 1 in self._announced & self._kept.keys():
            number -= 1
        self._announced.discard(number)
        return self._kept.get(number)
