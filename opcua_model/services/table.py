"""Which function answers each request of an activated session."""

from collections.abc import Awaitable, Callable
from typing import Any

from asyncua import ua

from opcua_model.encoding import status
from opcua_model.history import HistoryReader
from opcua_model.limits import counted, in_turns
from opcua_model.services.attributes import Attributes
from opcua_model.services.browsing import Browsing
from opcua_model.services.methods import Methods
from opcua_model.services.sessions import ClientSession
from opcua_model.services.subscriptions import Subscriptions

# From a request's parameters to its results.
Service = Callable[[ClientSession, Any], Awaitable[Any]]


def services(
    attributes: Attributes,
    browsing: Browsing,
    translate: Callable[[ua.BrowsePath], ua.BrowsePathResult],
    methods: Methods,
    history: HistoryReader,
    subscriptions: Subscriptions,
) -> dict[str, Service]:
    """The handler of each service, by its standard name. Not Publish, which is answered later."""
    return {
        "Read": attributes.read,
        "Write": attributes.write,
        "Browse": browsing.browse,
        "BrowseNext": browsing.browse_next,
        "TranslateBrowsePathsToNodeIds": lambda _, wanted: in_turns(wanted.BrowsePaths, translate),
        "RegisterNodes": _register,
        "UnregisterNodes": _unregister,
        "Call": methods.call,
        "HistoryRead": lambda _, wanted: history.read(wanted),
        "CreateSubscription": subscriptions.create,
        "ModifySubscription": subscriptions.modify,
        "SetPublishingMode": subscriptions.set_publishing,
        "Republish": subscriptions.republish,
        "TransferSubscriptions": subscriptions.transfer,
        "DeleteSubscriptions": subscriptions.delete,
        "CreateMonitoredItems": subscriptions.create_items,
        "ModifyMonitoredItems": subscriptions.modify_items,
        "SetMonitoringMode": subscriptions.set_monitoring,
        "DeleteMonitoredItems": subscriptions.delete_items,
        "AddNodes": lambda _, wanted: in_turns(wanted.NodesToAdd, _not_added),
        "AddReferences": lambda _, wanted: in_turns(wanted.ReferencesToAdd, _denied),
        "DeleteNodes": lambda _, wanted: in_turns(wanted.NodesToDelete, _denied),
        "DeleteReferences": lambda _, wanted: in_turns(wanted.ReferencesToDelete, _denied),
    }


async def _register(_: ClientSession, wanted: ua.RegisterNodesParameters) -> Any:
    """Answer RegisterNodes with the same NodeIds, since other ids would be no faster."""
    return ua.RegisterNodesResult(list(counted(wanted.NodesToRegister)))


async def _unregister(_: ClientSession, wanted: ua.UnregisterNodesParameters) -> None:
    counted(wanted.NodesToUnregister)


def _denied(_: object) -> ua.StatusCode:
    return status("BadUserAccessDenied")


def _not_added(node: object) -> ua.AddNodesResult:
    return ua.AddNodesResult(_denied(node))
