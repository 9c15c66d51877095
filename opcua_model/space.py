"""The current values of our nodes, and who is watching them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from opcua_model.encoding import NULL, moment, path_of, status, variant
from opcua_model.events import ServerEvent
from opcua_model.parts import Part
from opcua_model.tree import Tree, attribute

Watcher = Callable[[ua.DataValue], None]


@dataclass(frozen=True, slots=True)
class Value:
    variant: ua.Variant
    time: float | None
    quality: str = "Good"  # the name of a status code

    def encoded(self, is_present: bool = True) -> ua.DataValue:
        """Build the DataValue. A Bad status has no value, and a missing value has a Bad status."""
        bad = self.quality.startswith("Bad")
        quality = "BadNoData" if self.variant is NULL and not bad else self.quality
        return ua.DataValue(
            NULL if bad else self.variant,
            status(quality),
            SourceTimestamp=moment(self.time),  # type: ignore[arg-type]
            ServerTimestamp=datetime.now(UTC) if is_present else None,  # type: ignore[arg-type]
        )


WAITING = Value(NULL, None, "BadWaitingForInitialData")


class Space:
    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        # Functions for values that are computed when read, by node. Each gets the path below it.
        self.sources: dict[str, Callable[[str], Value]] = {}
        self.listeners: dict[Callable[[ServerEvent], None], None] = {}
        self._watchers: dict[str | ua.NodeId, dict[Watcher, None]] = {}  # our nodes by their paths
        self._values: dict[str, Value] = {}
        self._created = datetime.now(UTC).timestamp()

    def read(self, path: str, which: AttributeIds = AttributeIds.Value) -> ua.DataValue:
        part = self.tree.find(path)
        if part is None:
            return ua.DataValue(StatusCode=status("BadNodeIdUnknown"))
        if which == AttributeIds.Value and part.node_class == ua.NodeClass.Variable:
            return self._value(path, part).encoded()
        if value := attribute(path, part, which):
            return ua.DataValue(value)
        return ua.DataValue(StatusCode=status("BadAttributeIdInvalid"))

    def put(
        self, parent: str, values: Mapping[str, object], time: float, restamp: bool = False
    ) -> list[str]:
        """Store values below a node, all or none, and return the paths that changed.

        A value that stays the same keeps its timestamp, unless `restamp` is set.
        """
        changes = {}
        for name, value in values.items():
            path = f"{parent}.{name}"
            part = self.tree[path]
            new = Value(variant(value, part.data_type, part.array), time)
            old = self._values.get(path)
            if old is None or old.variant != new.variant or (restamp and old.time != time):
                changes[path] = new
        self._values.update(changes)
        return list(changes)

    def watch(self, node: ua.NodeId, watcher: Watcher) -> None:
        self._watchers.setdefault(path_of(node) or node, {})[watcher] = None

    def unwatch(self, node: ua.NodeId, watcher: Watcher) -> None:
        del self._watchers[key := path_of(node) or node][watcher]
        if not self._watchers[key]:
            del self._watchers[key]

    def is_watched(self, path: str) -> bool:
        return path in self._watchers

    def notify(self, paths: Iterable[str]) -> None:
        """Hand the current values to their watchers."""
        for path in filter(self.is_watched, paths):
            self.tell(path, self.read(path))

    def tell(self, node: str | ua.NodeId, value: ua.DataValue) -> None:
        for watcher in self._watchers.get(node, ()):
            watcher(value)

    def emit(self, event: ServerEvent) -> None:
        for listener in self.listeners:
            listener(event)

    def _value(self, path: str, part: Part) -> Value:
        if part.fixed is not None:
            return Value(variant(part.fixed, part.data_type, part.array), self._created)
        if stored := self._values.get(path):
            return stored
        owner = path
        while owner and owner not in self.sources:
            owner = owner.rpartition(".")[0]
        return self.sources[owner](path[len(owner) + 1 :]) if owner else WAITING
