"""How much the server's clients may ask of it."""

import asyncio
import inspect
from collections.abc import Callable, Sequence
from typing import Any

from asyncua.common.connection import TransportLimits

from opcua_model.encoding import fault

CONNECTIONS = 100
SESSIONS = 50  # including those that have lost their connection
SESSION_TIMEOUT_S = (5.0, 600.0)
SUBSCRIPTIONS_PER_SESSION = 100
MONITORED_ITEMS = 50_000  # over all sessions
NODES_PER_REQUEST = 10_000
MESSAGE_BYTES = 4 * 2**20
CHUNK_BYTES = 65_535
UNSENT_BYTES = 16 * 2**20  # a client that leaves more of its answers unread is dropped
LOGIN_S = 30.0  # a connection is closed after this long without a session
MIN_PUBLISHING_INTERVAL_MS = 50.0
MAX_PUBLISHING_INTERVAL_MS = 3_600_000.0
KEEP_ALIVE_CYCLES = 5_000
SUBSCRIPTION_LIFETIME_S = 3_600.0  # the longest that a subscription lasts without a client
NOTIFICATIONS = 10_000  # in one message
QUEUED_VALUES = 100  # for each monitored item
QUEUED_EVENTS = 10_000
UNACKNOWLEDGED_MESSAGES = 50  # kept for Republish, for each subscription
ACKNOWLEDGEMENT_S = (5.0, 600.0)  # a message that is not acknowledged in this time counts as lost
# Clients remembered after a lost connection, to send them the alarm list on return.
CUT_OFF_CLIENTS = 1_000
REFUSALS, REFUSALS_S = 30, 3_600.0  # at most 30 different refusals are stored in an hour
EVENT_FILTER_CLAUSES = 1_000
BROWSE_CONTINUATIONS = 100  # for each session
HISTORY_PAGE = 1_000
COMMAND_DELAY_S = (3.0, 10.0)  # a command may be delayed by its TimeoutHint, limited to this range
SHELVING_S = 30 * 86_400.0

# Clients may choose chunks as small as 8 KiB.
TRANSPORT = TransportLimits(CHUNK_BYTES, CHUNK_BYTES, MESSAGE_BYTES // 8000, MESSAGE_BYTES)


def counted(operations: Sequence[Any] | None) -> Sequence[Any]:
    """The operations of a request, unless there are none or too many."""
    if not operations:
        raise fault("BadNothingToDo")
    if len(operations) > NODES_PER_REQUEST:
        raise fault("BadTooManyOperations")
    return operations


async def in_turns(operations: Sequence[Any] | None, serve: Callable[[Any], Any]) -> list[Any]:
    """Serve a request one operation at a time, so that other clients get their turn."""
    results = []
    for operation in counted(operations):
        result = serve(operation)
        results.append(await result if inspect.isawaitable(result) else result)
        await asyncio.sleep(0)
    return results
