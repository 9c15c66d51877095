"""node-opcua as an independent plant historian, in another process.

with Historian(tmp_path, [Tag("ghi", samples, unit="mV")], host=node_host) as plant:
    ...  # connect to plant.endpoint, and read tag_id("ghi")
"""

import json
import math
import subprocess
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from adapters.samples import Samples
from tests.support import PEER, free_port


@dataclass(frozen=True)
class Tag:
    name: str  # its id is nsu=urn:plant;s=NAME
    history: Samples | None = None  # NaN is served as bad quality; stamps keep milliseconds
    unit: str = ""
    type: str = "Double"
    value: object = None  # by default, the last of the history
    writable: bool = False
    folder: tuple[str, ...] = ("Plant",)
    browse_name: str | None = None
    description: str = ""
    range: tuple[float, float] | None = None
    wrapped: str | None = None  # each number is inside an "array", a "text" or a "structure"
    statuses: tuple = ()  # from, to, and node-opcua's names for a status code and its info bits


FILLER_SIGNALS = [
    ("DC_Voltage", "V"),
    ("DC_Current", "A"),
    ("AC_Power", "kW"),
    ("Heatsink_Temp", "°C"),
    ("Frequency", "Hz"),
    ("Energy_Today", "kWh"),
    ("Insulation", "kOhm"),
    ("Fan_Speed", "%"),
    ("Status", ""),
    ("Fault_Code", ""),
]


def filler(count, signals=FILLER_SIGNALS):
    """Inverter tags with no history, from (browse name, unit) pairs, in nested folders."""
    tags = []
    for number in range(count):
        inverter, (signal, unit) = number // len(signals), signals[number % len(signals)]
        folder = ("Plant", f"Block{inverter // 25:02}", f"INV{inverter:03}")
        name = ".".join([*folder[1:], signal])
        tags.append(Tag(name, unit=unit, value=number % 97, folder=folder, browse_name=signal))
    return tags


class Host:
    """A Node.js process for any number of historians, each a new server with nothing of the last.

    It starts when it is first asked, and again after a crash, so that later tests can pass.
    """

    def __init__(self, folder):
        self._log, self._process = Path(folder) / "errors.log", None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        process, self._process = self._process, None
        if process:
            process.kill()
            process.communicate()

    def ask(self, **command):
        if self._process is None and command["do"] == "start":
            self._start()
        if self._process:
            try:
                with suppress(BrokenPipeError):
                    print(json.dumps(command), file=self._process.stdin, flush=True)
                for line in self._process.stdout:
                    if line.startswith("@@"):  # the rest is node-opcua's own logging
                        return json.loads(line[2:])["result"]
            except BaseException:  # or the next command would get this one's answer
                self.__exit__()
                raise
            self.__exit__()
        raise RuntimeError(f"the historian stopped: {self._log.read_text()}")

    def _start(self):
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                ["node", PEER / "historian.js"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                encoding="utf-8",
            )


class Historian:
    """`users` maps names to passwords and turns anonymous login off. quirks.js has the `quirks`.

    Without a `host` it has a process of its own, which takes seconds to start.
    To restart it, enter the same object again: the port and the certificate stay.
    """

    def __init__(
        self,
        folder,
        tags,
        *,
        host=None,
        encrypted=False,
        users=None,
        page_size=1000,
        operation_limit=20,
        history_limit=2,
        advertised_host="127.0.0.1",
        **quirks,
    ):
        self._folder, self._shared = Path(folder) / "historian", host
        self._spec = {
            "folder": str(self._folder),
            "port": free_port(),
            "advertisedHost": advertised_host,
            "tags": [_as_json(tag) for tag in tags],
            "encrypted": encrypted,
            "users": users,
            "pageSize": page_size,
            "operationLimit": operation_limit,
            "historyLimit": history_limit,
            "quirks": quirks,
        }
        self.endpoint = f"opc.tcp://127.0.0.1:{self._spec['port']}"

    def __enter__(self):
        self._folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as running:
            self._host = self._shared or running.enter_context(Host(self._folder))
            self.certificate = Path(self._ask("start", spec=self._spec))  # a PEM file
            if self._shared:
                running.callback(self._ask, "stop")
            self._running = running.pop_all()
        return self

    def __exit__(self, *_):
        self._running.close()

    def trust(self, certificate, user=False):
        """Trust a DER file as a client application's certificate, or as a user's."""
        self._ask("trust", file=str(certificate), user=user)

    def push(self, name, value, stamp=None):
        """Set the live value and add it to the history. None is bad quality."""
        self._ask("push", name=name, value=value, stamp=time.time() if stamp is None else stamp)

    def log(self, name, every):
        """From now on, a new value each `every` seconds."""
        self._ask("log", name=name, every=every)

    def archive(self, tag):
        """Replace its history."""
        self._ask("archive", **_as_json(tag))

    def behave(self, **quirks):
        self._ask("behave", changes=quirks)

    def value(self, name):
        return self._ask("value", name=name)

    def writes(self):
        """Every write asked for, granted or not: name, value, type, and whether it was stamped."""
        return self._ask("writes")

    def counts(self):
        """sessions, subscriptions, cursors, requests, historyRequests and historyValues."""
        return self._ask("counts")

    def _ask(self, command, **arguments):
        return self._host.ask(do=command, port=self._spec["port"], **arguments)


def _as_json(tag):
    fields = dict(vars(tag))
    if (history := fields.pop("history")) is not None:
        fields["time"] = history.time.tolist()
        fields["values"] = [None if math.isnan(each) else each for each in history.value.tolist()]
    return fields
