"""Read and Write, with the attributes that depend on who asks."""

import functools
from collections.abc import Callable
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from opcua_model import index_range, permissions
from opcua_model.command_tags import CommandTags
from opcua_model.encoding import path_of, status, variant
from opcua_model.limits import counted, in_turns
from opcua_model.services.sessions import ClientSession
from opcua_model.space import Space
from opcua_model.users import User

Reader = Callable[[ua.NodeId, AttributeIds], ua.DataValue]


class Attributes:
    def __init__(self, space: Space, read: Reader, command_tags: CommandTags) -> None:
        """`read` gives an attribute of any node, ours or standard."""
        self._tree, self._read, self._command_tags = space.tree, read, command_tags

    async def read(self, session: ClientSession, wanted: ua.ReadParameters) -> Any:
        """Answer a Read without yielding to the event loop, so no client reads half an update."""
        user = functools.cache(session.current_user)
        return [
            index_range.part_of(self.read_one(one.NodeId, one.AttributeId, user), one.IndexRange)
            for one in counted(wanted.NodesToRead)
        ]

    def read_one(
        self, node: ua.NodeId, which: Any, user: Callable[[], User | None] = lambda: None
    ) -> ua.DataValue:
        found = self._read(node, which)
        if found.StatusCode and found.StatusCode.is_bad():
            return found
        if which == AttributeIds.UserExecutable:
            return ua.DataValue(variant(permissions.may_call(user(), node), "Boolean"))
        if which == AttributeIds.UserAccessLevel and found.Value and self._is_writable(node):
            denied = not permissions.may_write(user(), path_of(node))
            level = found.Value.Value & ~(ua.AccessLevel.CurrentWrite.mask if denied else 0)
            return ua.DataValue(variant(level, "Byte"))
        return found

    async def write(self, session: ClientSession, wanted: ua.WriteParameters) -> Any:
        late = session.lateness.refusal

        async def write(one: ua.WriteValue) -> ua.StatusCode:
            if one.AttributeId != AttributeIds.Value or not self._is_writable(one.NodeId):
                return status("BadNotWritable")
            if one.IndexRange:
                return status("BadWriteNotSupported")
            path, user = path_of(one.NodeId), session.current_user()
            return status(await self._command_tags.write(path, one.Value.Value, user, late))

        return await in_turns(wanted.NodesToWrite, write)

    def _is_writable(self, node: ua.NodeId) -> bool:
        return self._tree.is_writable(path_of(node))
