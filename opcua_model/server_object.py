"""What the standard's Server object says of this server (OPC 10000-5, 6.3)."""

from collections.abc import Callable
from dataclasses import fields
from datetime import UTC, datetime
from typing import Any

from asyncua import ua

from opcua_model import limits
from opcua_model.encoding import NAMESPACE_URI, variant
from opcua_model.endpoint import PRODUCT, TRANSPORT
from opcua_model.model import PUBLISHED
from opcua_model.parts import Ids
from opcua_model.services.sessions import Sessions

# The facets that the server was written to. No compliance tool has tested them.
_FACETS = (
    "Core2017Facet",
    "EmbeddedDataChangeSubscription",
    "Methods",
    "AddressSpaceNotifier",
    "ACAddressSpaceInstance",
    "HistoricalRawData",
    "BaseHistoricalEvent",
    "ClientRedundancy",
)
_PROFILES = [*(f"http://opcfoundation.org/UA-Profile/Server/{f}" for f in _FACETS), TRANSPORT]
_HISTORY_UPDATES = (
    *(f"{verb}{what}" for verb in ("Insert", "Replace", "Update") for what in ("Data", "Event")),
    *("DeleteRaw", "DeleteAtTime", "DeleteEvent", "InsertAnnotation"),
)
_LIMITED_OPERATIONS = (
    *("Read", "Write", "Browse", "MethodCall", "RegisterNodes"),
    *("HistoryReadData", "HistoryReadEvents", "TranslateBrowsePathsToNodeIds"),
)
# Below the Objects folder, standard nodes are kept only if they have a value or are listed here.
KEPT = (
    Ids.Server_ServerCapabilities_ModellingRules,
    Ids.Server_ServerCapabilities_AggregateFunctions,
    Ids.HistoryServerCapabilities_AggregateFunctions,
    Ids.Server_VendorServerInfo,
    Ids.Server_GetMonitoredItems,
    Ids.Server_ResendData,
)
Values = dict[str, ua.Variant]  # by the standard's symbolic name


def _below(parent: str, values: Values) -> Values:
    return {f"{parent}_{name}": value for name, value in values.items()}


def _structures(*values: object) -> ua.Variant:
    return ua.Variant(list(values), ua.VariantType.ExtensionObject, is_array=True)


def _with_members(name: str, whole: Any, data_types: Callable[[str], str]) -> Values:
    """A structure's node, and the nodes that show its fields one by one."""
    members = {f.name: getattr(whole, f.name) for f in fields(whole) if f.init}
    shown = {
        key: ua.Variant(value, ua.VariantType[data_types(key)]) for key, value in members.items()
    }
    return {name: ua.Variant(whole)} | _below(name, shown)


def _capabilities() -> Values:
    counts = {
        "MaxSessions": limits.SESSIONS,
        "MaxSubscriptions": limits.SESSIONS * limits.SUBSCRIPTIONS_PER_SESSION,
        "MaxSubscriptionsPerSession": limits.SUBSCRIPTIONS_PER_SESSION,
        "MaxMonitoredItems": limits.MONITORED_ITEMS,
        "MaxMonitoredItemsPerSubscription": limits.MONITORED_ITEMS,
        "MaxMonitoredItemsQueueSize": limits.QUEUED_VALUES,
        "MaxSelectClauseParameters": limits.EVENT_FILTER_CLAUSES,
        "MaxWhereClauseParameters": limits.EVENT_FILTER_CLAUSES,
        "MaxArrayLength": limits.MESSAGE_BYTES,
        "MaxStringLength": limits.MESSAGE_BYTES,
        "MaxByteStringLength": limits.MESSAGE_BYTES,
        "OperationLimits_MaxMonitoredItemsPerCall": limits.NODES_PER_REQUEST,
        **{
            f"OperationLimits_MaxNodesPer{n}": limits.NODES_PER_REQUEST for n in _LIMITED_OPERATIONS
        },
    }
    return {
        "ServerProfileArray": variant(_PROFILES, "String", array=True),
        "LocaleIdArray": variant(["en"], "String", array=True),
        "MinSupportedSampleRate": variant(0, "Duration"),  # changes are reported as they happen
        "MaxBrowseContinuationPoints": variant(limits.BROWSE_CONTINUATIONS, "UInt16"),
        "MaxQueryContinuationPoints": variant(0, "UInt16"),
        "MaxHistoryContinuationPoints": variant(0, "UInt16"),  # no limit: we keep nothing for them
        "SoftwareCertificates": _structures(),
        **{name: variant(count, "UInt32") for name, count in counts.items()},
    }


def _history() -> Values:
    return {
        "AccessHistoryDataCapability": variant(True, "Boolean"),
        "AccessHistoryEventsCapability": variant(True, "Boolean"),
        "MaxReturnDataValues": variant(limits.HISTORY_PAGE, "UInt32"),
        "MaxReturnEventValues": variant(limits.HISTORY_PAGE, "UInt32"),
        "ServerTimestampSupported": variant(False, "Boolean"),
        **{f"{name}Capability": variant(False, "Boolean") for name in _HISTORY_UPDATES},
    }


class ServerObject:
    def __init__(self, application_uri: str, version: str, sessions: Sessions) -> None:
        self._uri, self._sessions, self._started = application_uri, sessions, datetime.now(UTC)
        names: list[Any] = [NAMESPACE_URI, PRODUCT, PRODUCT, version, "", PUBLISHED]
        self._build = ua.BuildInfo(*names)

    def lasting(self) -> Values:
        namespaces = ["http://opcfoundation.org/UA/", self._uri, NAMESPACE_URI]
        # No diagnostics are kept for single sessions, and no client may learn of another's.
        diagnostics = {
            "EnabledFlag": variant(False, "Boolean"),
            "SubscriptionDiagnosticsArray": _structures(),
            "SessionsDiagnosticsSummary_SessionDiagnosticsArray": _structures(),
            "SessionsDiagnosticsSummary_SessionSecurityDiagnosticsArray": _structures(),
        }
        own = {
            "ServerArray": variant([self._uri], "String", array=True),
            "NamespaceArray": variant(namespaces, "String", array=True),
            "ServiceLevel": variant(255, "Byte"),
            "Auditing": variant(False, "Boolean"),  # the journal keeps actions; no audit events
            "ServerRedundancy_RedundancySupport": variant(ua.RedundancySupport.None_, "Int32"),
            **_with_members(
                "ServerStatus_BuildInfo",
                self._build,
                lambda name: "DateTime" if name == "BuildDate" else "String",
            ),
            **_below("ServerCapabilities", _capabilities()),
            **_below("ServerDiagnostics", diagnostics),
        }
        standard = {"IsNamespaceSubset": variant(True, "Boolean")}
        standard["StaticStringNodeIdPattern"] = variant("", "String")
        return (
            _below("Server", own)
            | _below("HistoryServerCapabilities", _history())
            | _below("OPCUANamespaceMetadata", standard)
        )

    def changing(self) -> Values:
        times: list[Any] = [self._started, datetime.now(UTC)]
        state = ua.ServerStatusDataType(*times, ua.ServerState.Running, self._build)  # type: ignore[call-arg]
        kinds = {"State": "Int32", "BuildInfo": "ExtensionObject"}
        kinds |= {"SecondsTillShutdown": "UInt32", "ShutdownReason": "LocalizedText"}
        subscriptions = self._sessions.subscriptions()
        counts: dict[str, Any] = {
            **self._sessions.counts,
            "CurrentSessionCount": sum(s.activated and not s.closed for s in self._sessions),
            "CurrentSubscriptionCount": len(subscriptions),
            "PublishingIntervalCount": len({each.interval_ms for each in subscriptions}),
        }
        summary = ua.ServerDiagnosticsSummaryDataType(**counts)
        return _with_members(
            "Server_ServerStatus", state, lambda name: kinds.get(name, "DateTime")
        ) | _with_members(
            "Server_ServerDiagnostics_ServerDiagnosticsSummary", summary, lambda _: "UInt32"
        )
