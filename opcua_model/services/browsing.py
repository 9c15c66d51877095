"""Browse, in pages if the client asks for them."""

import secrets
from collections.abc import Callable
from typing import Any

from asyncua import ua

from opcua_model import limits
from opcua_model.encoding import node_id, status
from opcua_model.limits import in_turns
from opcua_model.parts import Ids
from opcua_model.services.sessions import ClientSession

_HAS_NOTIFIER = node_id(Ids.HasNotifier)


class Browsing:
    def __init__(self, references: Callable[[ua.BrowseDescription], ua.BrowseResult]) -> None:
        self._references = references

    async def browse(self, session: ClientSession, wanted: ua.BrowseParameters) -> Any:
        earlier, size = list(session.browses), wanted.RequestedMaxReferencesPerNode
        return await in_turns(
            wanted.NodesToBrowse, lambda one: self._page(session, one, 0, size, earlier)
        )

    async def browse_next(self, session: ClientSession, wanted: ua.BrowseNextParameters) -> Any:
        def go_on(point: bytes) -> ua.BrowseResult:
            if (left_at := session.browses.pop(point, None)) is None:
                return ua.BrowseResult(status("BadContinuationPointInvalid"))
            if wanted.ReleaseContinuationPoints:
                return ua.BrowseResult()
            description, first, size = left_at
            return self._page(session, description, first, size, [])

        return await in_turns(wanted.ContinuationPoints, go_on)

    def _page(
        self,
        session: ClientSession,
        wanted: ua.BrowseDescription,
        first: int,
        size: int,
        earlier: list[bytes],
    ) -> ua.BrowseResult:
        """Return one page of references, from position `first`.

        If the session has no free continuation point, the oldest of the `earlier` ones is released.
        """
        result = self._references(wanted)
        found = _once_each(result.References)[first:]
        result.References = found[: size or None]
        if len(result.References) == len(found):
            return result
        if len(session.browses) >= limits.BROWSE_CONTINUATIONS:
            if not earlier:
                return ua.BrowseResult(status("BadNoContinuationPoints"))
            session.browses.pop(earlier.pop(0), None)
        result.ContinuationPoint = point = ua.ByteString(secrets.token_bytes(16))
        session.browses[point] = wanted, first + size, size
        return result


def _once_each(found: list[ua.ReferenceDescription]) -> list[ua.ReferenceDescription]:
    """Drop each HasNotifier reference to a node that another reference in the answer leads to.

    HasNotifier is hierarchical too, so a tag browser would list each sensor twice. A client that
    asks for HasNotifier alone still gets it.
    """
    reached = {(one.NodeId, one.IsForward) for one in found if one.ReferenceTypeId != _HAS_NOTIFIER}
    return [
        one
        for one in found
        if one.ReferenceTypeId != _HAS_NOTIFIER or (one.NodeId, one.IsForward) not in reached
    ]
