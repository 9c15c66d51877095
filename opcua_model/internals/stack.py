"""Puts asyncua's parts and our services together, for as long as the server listens."""
# mypy: allow-untyped-calls

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from asyncua.server.internal_server import InternalServer, ServerDesc

from opcua_model import server_object
from opcua_model.access import Gate
from opcua_model.alarm_list import AlarmList
from opcua_model.command_tags import CommandTags
from opcua_model.commands import Commands
from opcua_model.errors import ListenError
from opcua_model.history import HistoryReader
from opcua_model.internals.connections import Listener
from opcua_model.internals.nodes import Nodes
from opcua_model.internals.requests import Served
from opcua_model.server_object import ServerObject
from opcua_model.services import table
from opcua_model.services.attributes import Attributes
from opcua_model.services.browsing import Browsing
from opcua_model.services.methods import Methods
from opcua_model.services.sessions import Sessions
from opcua_model.services.subscriptions import Subscriptions
from opcua_model.space import Space


@asynccontextmanager
async def listening(
    gate: Gate,
    version: str,
    space: Space,
    alarms: AlarmList,
    commands: Commands,
    command_tags: CommandTags,
    history: HistoryReader,
) -> AsyncIterator[Callable[[], Awaitable[None]]]:
    """Listen for clients, and yield a function that must be called about once a second."""
    stack, sessions = InternalServer(), Sessions(gate)
    await stack.init()
    stack.endpoints = gate.endpoint.descriptions()
    stack._known_servers[gate.settings.application_uri] = ServerDesc(stack.endpoints[0].Server)
    nodes = Nodes(stack.aspace, space)
    server = ServerObject(gate.settings.application_uri, version, sessions)
    nodes.state(stated := server.lasting() | server.changing())
    nodes.prune(stated, server_object.KEPT)

    attributes = Attributes(space, nodes.read_attribute_value, command_tags)
    subscriptions = Subscriptions(sessions, space, attributes, alarms)
    methods = Methods(space.tree, alarms, commands, subscriptions)
    services = table.services(
        attributes, Browsing(nodes.references), nodes.follow, methods, history, subscriptions
    )
    listener = Listener(stack, gate.endpoint, Served(sessions, subscriptions, services))
    try:
        await listener.start()
    except OSError as error:
        raise ListenError(gate.settings.endpoint, error) from error

    async def tick() -> None:
        sessions.expire()
        nodes.state(server.changing())
        await listener.keep_listening()

    try:
        yield tick
    finally:
        await listener.stop()
        sessions.end_all()
