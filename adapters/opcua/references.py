"""The Browse service, with its continuation points."""

from collections.abc import Sequence
from contextlib import suppress

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from adapters.opcua.errors import RequestRefused
from adapters.opcua.link import Link
from adapters.opcua.stamps import UNSPECIFIED

REFERENCES_PER_PAGE = 1000
MAX_REFERENCES = 200_000  # of one node
MAX_IDLE_PAGES = 5


async def references(
    link: Link,
    nodes: Sequence[ua.NodeId],
    kind: int = ObjectIds.HierarchicalReferences,
    direction: ua.BrowseDirection = ua.BrowseDirection.Forward,
) -> list[ua.BrowseResult]:
    """All references of one kind for each node. A bad status means that some are missing."""

    async def send(batch: list[ua.NodeId]) -> list[ua.BrowseResult]:
        request = ua.BrowseRequest()
        request.Parameters.View.Timestamp = UNSPECIFIED
        request.Parameters.RequestedMaxReferencesPerNode = ua.UInt32(REFERENCES_PER_PAGE)
        request.Parameters.NodesToBrowse = [
            ua.BrowseDescription(
                node, direction, ua.NodeId(ua.Int32(kind)), ResultMask=ua.BrowseResultMask.All
            )
            for node in batch
        ]
        results: list[ua.BrowseResult] = (await link.call(request)).Results or []
        for result in results:
            result.References = result.References or []
            await _follow(link, result)
        return results

    results = await link.batched("browse", nodes, send, ua.BrowseResult)
    for index, result in enumerate(results):
        # The batch has released its continuation points by now.
        if result.StatusCode.value == StatusCodes.BadNoContinuationPoints:
            (results[index],) = await link.batched("browse", [nodes[index]], send, ua.BrowseResult)
    return results


async def properties(link: Link, nodes: Sequence[ua.NodeId]) -> list[dict[str, ua.NodeId]]:
    """Each node's properties by name."""
    return [
        {found.BrowseName.Name: target(link, found) for found in result.References}
        for result in await references(link, nodes, ObjectIds.HasProperty)
    ]


def target(link: Link, reference: ua.ReferenceDescription) -> ua.NodeId:
    """The plain id of a reference's target, which a server may give by namespace URI."""
    node = reference.NodeId
    uri = getattr(node, "NamespaceUri", None)
    index = link.namespaces.index(uri) if uri in link.namespaces else node.NamespaceIndex
    return ua.NodeId(node.Identifier, ua.Int16(index))


async def _follow(link: Link, result: ua.BrowseResult) -> None:
    seen = {found.NodeId for found in result.References} if result.ContinuationPoint else set()
    idle = 0
    while result.ContinuationPoint:
        if idle >= MAX_IDLE_PAGES or len(seen) >= MAX_REFERENCES:
            with suppress(RequestRefused):
                await _next(link, result, release=True)
            result.StatusCode = ua.StatusCode(ua.UInt32(StatusCodes.BadTooManyMatches))
            return
        page = await _next(link, result, release=False)
        fresh = [found for found in page.References or [] if found.NodeId not in seen]
        idle = 0 if fresh else idle + 1
        seen.update(found.NodeId for found in fresh)
        result.References += fresh
        result.StatusCode, result.ContinuationPoint = page.StatusCode, page.ContinuationPoint


async def _next(link: Link, result: ua.BrowseResult, release: bool) -> ua.BrowseResult:
    parameters = ua.BrowseNextParameters(release, [result.ContinuationPoint])
    response = await link.call(ua.BrowseNextRequest(Parameters=parameters))
    pages: list[ua.BrowseResult] = response.Parameters.Results
    if not pages:
        raise RequestRefused(StatusCodes.BadUnknownResponse)
    return pages[0]
