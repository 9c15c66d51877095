"""A running server with a small plant, a backend that remembers, and asyncua clients for it."""

import asyncio
import contextlib
import shutil
from collections import Counter, defaultdict
from dataclasses import replace

from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.ua.ua_binary import struct_from_binary

from adapters.certificates.folders import TrustList
from adapters.certificates.verification import is_in_date
from opcua_model.server import ModelServer
from opcua_model.users import AccessRole, add_user
from opcua_model.values import (
    AlarmType,
    LiveValue,
    PlantLayout,
    Quality,
    SensorLayout,
    ServerSettings,
    SiteLayout,
)
from tests.peer.scada import make_identity
from tests.support import free_endpoint

NOON = 1_750_000_000.0
PASSWORD = "sunny pässword"
ROLES = {"rita": AccessRole.READ, "olga": AccessRole.OPERATE, "carl": AccessRole.CALIBRATE}
ALARMS = (
    AlarmType("SignalLost", "No values arrive", 700),
    AlarmType("SensorSuspect", "One sensor has moved", 500),
)
PLANT = PlantLayout(
    SiteLayout("Sun & <Co>", 47.65, -122.31, 70),
    (
        SensorLayout("ghi", ALARMS),
        SensorLayout("rsi-1", ALARMS, shadowband=True),
        *(SensorLayout(f"spare_{number}", ALARMS) for number in range(70)),
    ),
    (AlarmType("PlantDisconnected", "The plant does not answer", 800),),
    "1.2.3",
    command_tags=True,
)


class Backend:
    def __init__(self):
        self.readings = defaultdict(lambda: LiveValue(None, None, Quality.WAITING))
        self.asked = Counter()
        self.records = defaultdict(list)
        self.commands = []
        self.states = {}
        self.actions = []
        self.failure = None  # raised by every call that can wait
        self.proceed = None  # an event that holds commands up
        self.finished = 0
        self.numbered = {}
        self.refusals = []
        self.past = []  # states of alarms

    def live(self, sensor):
        self.asked[sensor] += 1
        return self.readings[sensor]

    async def history(self, sensor):
        self._fail()
        return self.records[sensor]

    async def past_alarms(self, sensor):
        self._fail()
        return [state for state in self.past if sensor in (None, state.sensor)]

    async def use_number(self, begun):
        return self.numbered.setdefault((begun.tag, begun.number), begun) is begun

    async def record_outcome(self, done):
        self.numbered[done.tag, done.number] = done

    async def record_refusal(self, refused):
        self._fail()
        self.refusals.append(refused)

    async def command(self, command):
        self._fail()
        self.commands.append(command)
        if self.proceed:
            await self.proceed.wait()
        self.finished += 1
        return f"{command.action} done"

    async def record_alarm(self, state, action):
        self._fail()
        self.states[state.sensor, state.type] = state
        if action:
            self.actions.append(action)

    def _fail(self):
        if self.failure:
            raise self.failure


def make_settings(folder, **changes):
    ours = make_identity(folder, "server")
    settings = ServerSettings(
        endpoint=free_endpoint(),
        application_uri=ours.uri,
        certificate=ours.certificate.read_bytes(),
        private_key=ours.key,
        is_trusted=TrustList(folder / "trusted", folder / "rejected").admits,
        is_in_date=is_in_date,
        users=folder / "users.json",
    )
    return replace(settings, **changes)


def node(path):
    return ua.NodeId(path, 2) if isinstance(path, str) else ua.NodeId(path)


class Rig:
    def __init__(self, folder, saved=(), **changes):
        self.folder = folder
        self.settings = make_settings(folder, **changes)
        self.endpoint = self.settings.endpoint
        self.backend = Backend()
        self.now = NOON
        self.server = ModelServer(self.settings, PLANT, self.backend, saved, lambda: self.now)
        self._spares = (sensor.id for sensor in PLANT.sensors[2:])
        self.identity = make_identity(folder, "client")
        self.trusted, self.rejected = folder / "trusted", folder / "rejected"
        self.trusted.mkdir()
        shutil.copy(self.identity.certificate, self.trusted)
        for name, role in ROLES.items():
            add_user(self.settings.users, name, role, password=PASSWORD)

    def spare(self):
        """A sensor that no other test has touched."""
        return next(self._spares)

    async def client(self, user=None, password=PASSWORD, identity=None):
        """Not yet connected."""
        client = Client(self.endpoint, timeout=90, watchdog_intervall=90)
        if user:
            client.set_user(user)
            client.set_password(password)
        if self.settings.secure:
            identity = identity or self.identity
            client.application_uri = identity.uri
            await client.set_security(
                SecurityPolicyBasic256Sha256,
                identity.certificate,
                identity.key,
                server_certificate=self.settings.certificate,
            )
        return client

    @contextlib.asynccontextmanager
    async def connect(self, *args, **keywords):
        async with await self.client(*args, **keywords) as client:
            yield client

    @contextlib.asynccontextmanager
    async def socket(self):
        port = int(self.endpoint.rpartition(":")[2])
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        with contextlib.closing(writer):
            yield reader, writer


async def read(client, path):
    """The value, the name of its status, and its source time."""
    data = await client.get_node(node(path)).read_data_value(raise_on_bad_status=False)
    stamp = data.SourceTimestamp
    return data.Value.Value, data.StatusCode.name, stamp and stamp.timestamp()


async def value(client, path):
    return (await read(client, path))[0]


async def call(client, target, method, *inputs):
    """The name of the status. `method` is a standard number, a path, or a name under `target`."""
    if isinstance(method, str) and "." not in method:
        method = f"{target}.{method}"
    request = ua.CallMethodRequest(node(target), node(method), [ua.Variant(one) for one in inputs])
    (result,) = await client.uaclient.call([request])
    return result.StatusCode.name


async def write(client, path, new):
    """The name of the status."""
    wanted = ua.WriteValue(node(path), ua.AttributeIds.Value, Value=ua.DataValue(ua.Variant(new)))
    (verdict,) = await client.uaclient.write(ua.WriteParameters([wanted]))
    return verdict.name


async def ask(client, service, **parameters):
    """Any service by its name, with no help from asyncua's client. Gives what it returns."""
    request = getattr(ua, f"{service}Request")()
    request.Parameters = getattr(ua, f"{service}Parameters")(**parameters)
    answer = await client.uaclient.protocol.send_request(request, 90)
    response = struct_from_binary(getattr(ua, f"{service}Response"), answer)
    found = getattr(response, "Parameters", response)
    return found if service == "Publish" else getattr(found, "Results", found)


async def subscribe(client, *paths, interval=50.0, lifetime=0, index_range=None, **each):
    """A subscription that nobody sends Publish requests for: its number, and its items' results."""
    made = await ask(
        client,
        "CreateSubscription",
        RequestedPublishingInterval=interval,
        RequestedLifetimeCount=lifetime,
        RequestedMaxKeepAliveCount=3,
        PublishingEnabled=True,
    )
    wanted = [
        ua.MonitoredItemCreateRequest(
            ua.ReadValueId(node(path), ua.AttributeIds.Value, index_range),
            ua.MonitoringMode.Reporting,
            ua.MonitoringParameters(handle, **{"QueueSize": 10, "DiscardOldest": True} | each),
        )
        for handle, path in enumerate(paths)
    ]
    number = made.SubscriptionId
    if not wanted:
        return number, []
    return number, await ask(
        client, "CreateMonitoredItems", SubscriptionId=number, ItemsToCreate=wanted
    )


async def published(client, *acknowledged):
    """The next message that is no keep-alive."""
    acks = [ua.SubscriptionAcknowledgement(*one) for one in acknowledged]
    async with asyncio.timeout(90):
        while True:
            result = await ask(client, "Publish", SubscriptionAcknowledgements=acks)
            if result.NotificationMessage.NotificationData:
                return result
            acks = []


def values_in(message):
    return [one.Value.Value.Value for one in message.NotificationData[0].MonitoredItems]


class Collector:
    """A subscription handler."""

    def __init__(self):
        self.changes = []
        self.events = []

    def datachange_notification(self, changed, new, data):
        status = data.monitored_item.Value.StatusCode.name
        self.changes.append((changed.nodeid.Identifier, new, status))

    def event_notification(self, event):
        self.events.append(event)

    def values(self, path):
        return [new for changed, new, _ in self.changes if changed == path]


async def watch(client, *paths):
    seen = Collector()
    subscription = await client.create_subscription(50, seen)
    nodes = [client.get_node(node(path)) for path in paths]
    await subscription.subscribe_data_change(nodes, queuesize=10)
    return seen


def field(path):
    return ua.SimpleAttributeOperand(BrowsePath=[ua.QualifiedName(n) for n in path.split("/")])


def element(operator, *operands):
    kinds = ua.SimpleAttributeOperand | ua.ElementOperand
    wrapped = [o if isinstance(o, kinds) else ua.LiteralOperand(ua.Variant(o)) for o in operands]
    return ua.ContentFilterElement(ua.FilterOperator[operator], wrapped)
