"""node-opcua as the SCADA client of our server.

    with Scada(folder) as scada:  # one Node.js process: share it through a fixture
        scada.trust_in(trusted_folder)
        async with scada.connect(endpoint, secure=True, user="olga", password="...") as hmi:
            await hmi.value("Sensors.ghi.Sensitivity")

Nodes are paths in the namespace urn:heliocal, or ids written out such as "i=2255". Times are
seconds since 1970. Typed inputs are pairs such as ("UInt32", 7).
"""

import asyncio
import contextlib
import json
import shutil
import subprocess
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from tests.support import PEER

MARK = "@scada "


class ScadaError(Exception):
    """node-opcua's own words, which hold the name of the status code."""


class Reading(NamedTuple):
    value: object
    type: str
    status: str
    time: float | None


@dataclass(frozen=True)
class Identity:
    """A self-signed application certificate and its key."""

    uri: str
    certificate: Path  # DER
    pem: Path
    key: Path


def make_identity(folder, name, days=30):
    """With negative `days`, one that has expired."""
    folder.mkdir(parents=True, exist_ok=True)
    files = (folder / f"{name}.{ending}" for ending in ("der", "pem", "key.pem"))
    identity = Identity(f"urn:test:{name}", *files)
    key = cert_gen.generate_private_key()
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
    names = [x509.UniformResourceIdentifier(identity.uri), x509.DNSName("localhost")]
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    end = datetime.now(UTC) + timedelta(days=days)
    serial = x509.random_serial_number()
    certificate = (
        x509.CertificateBuilder(
            subject, subject, key.public_key(), serial, end - timedelta(60), end
        )
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.KeyUsage(*[True] * 4, False, True, *[False] * 3), critical=True)
        .add_extension(x509.ExtendedKeyUsage(uses), critical=False)
        .sign(key, hashes.SHA256())
    )
    identity.certificate.write_bytes(certificate.public_bytes(serialization.Encoding.DER))
    identity.pem.write_bytes(certificate.public_bytes(serialization.Encoding.PEM))
    identity.key.write_bytes(cert_gen.dump_private_key_as_pem(key))
    return identity


class Scada:
    """The Node.js process. It belongs to no event loop, and accepts any server's certificate."""

    def __init__(self, folder):
        self.identity = make_identity(folder, "scada")
        self._process = subprocess.Popen(
            ["node", PEER / "scada.js", folder / "pki"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self._process:
            self._process.kill()

    def trust_in(self, folder):
        """Put this client's certificate among a server's trusted ones."""
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(self.identity.certificate, folder)

    @contextlib.asynccontextmanager
    async def connect(
        self,
        endpoint,
        secure=False,
        user=None,
        password=None,
        certificate=None,
        reconnect=False,
        options=None,
    ):
        """`secure` is True or the name of a policy. `certificate` is the user's `Identity`.

        With `options`, the client has those and otherwise node-opcua's defaults.
        """
        number = await self.ask(
            do="connect",
            endpoint=endpoint,
            policy={False: "None", True: "Basic256Sha256"}.get(secure, secure),
            applicationUri=self.identity.uri,
            certificate=self.identity.pem,
            key=self.identity.key,
            user=user,
            password=password,
            reconnect=reconnect,
            options=options,
            userCertificate=certificate and certificate.certificate,
            userKey=certificate and certificate.key,
        )
        try:
            yield Connection(self, number)
        finally:
            await self.ask(do="close", connection=number)

    async def ask(self, **request):
        """One request at a time."""
        answer = await asyncio.to_thread(self._exchange, json.dumps(request, default=str))
        if "error" in answer:
            raise ScadaError(answer["error"])
        return answer["result"]

    def _exchange(self, request):
        print(request, file=self._process.stdin, flush=True)
        for line in self._process.stdout:
            if line.startswith(MARK):
                return json.loads(line.removeprefix(MARK))
            if line.strip():
                print(line, end="")
        raise ScadaError("Node.js has ended")


class Connection:
    def __init__(self, scada, number):
        self._scada, self._number = scada, number

    async def _ask(self, operation, **request):
        return await self._scada.ask(do=operation, connection=self._number, **request)

    async def read(self, *nodes):
        """A `Reading` for each node, from one request."""
        return [Reading(**found) for found in await self._ask("read", nodes=nodes)]

    async def value(self, node):
        """None when its status is Bad."""
        return (await self.read(node))[0].value

    async def write(self, node, value):
        """The name of the status code."""
        return await self._ask("write", node=node, value=value)

    async def call(self, node, method, *inputs):
        """The name of the status code, and the outputs. The method is found by browsing."""
        result = await self._ask("call", node=node, method=method, inputs=inputs)
        return result["status"], result["outputs"]

    async def history(self, node, start=0, end=4e9, page=0):
        """Every `Reading` in the span, following continuation points."""
        found = await self._ask("history", node=node, start=start, end=end, page=page)
        return [Reading(**one) for one in found]

    async def alarms(self):
        """What node-opcua's alarm monitor holds, by ConditionId. The first call starts it.

        It fills a moment later, so poll. Each alarm has event_id, name, source, message,
        severity, active, acknowledged, retain, shelved, comment, user and time.
        """
        return {alarm.pop("id"): alarm for alarm in await self._ask("alarms")}

    async def record(self, *nodes):
        """Start to keep every value of these nodes, and every event's message."""
        await self._ask("record", nodes=nodes)

    async def recorded(self):
        """By node, and under "events"."""
        return await self._ask("recorded")

    async def session_id(self):
        return await self._ask("sessionId")

    async def children(self, node, page=0):
        """Their names, as a tag browser finds them."""
        return await self._ask("children", node=node, page=page)

    async def past_events(self, node, *fields):
        return await self._ask("pastEvents", node=node, fields=fields)

    async def acknowledge(self, condition, event_id, comment=""):
        """The name of the status code."""
        return await self._ask("acknowledge", node=condition, eventId=event_id, comment=comment)
