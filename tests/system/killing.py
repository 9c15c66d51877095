"""A closed-loop plant in this process, and `heliocal run` processes to kill."""

from collections import Counter
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest

from plugin.service import status_file
from plugin.service.startup import clock_from
from plugin.store.journal import open_store
from tests.adapters.opcua.faults import FaultyPlant, code
from tests.command import started

TAG, TRUTH = "ghi.sensitivity", 10.0


class Assassin(FaultyPlant):
    """Kills `victim` as its write of TAG arrives: "before" that takes effect, or just "after"."""

    victim = strike = None

    async def _write(self, request):
        if request.NodeId.Identifier != TAG or not self.strike:
            return await super()._write(request)
        self.victim.kill()
        self.victim.wait()
        return await super()._write(request) if self.strike == "after" else code("BadShutdown")

    @property
    def taken(self):
        return [value for name, value in self.writes if name == TAG]


def assassin(rig):
    return rig.plant.server(rig.endpoint, lambda: rig.clock(), kind=Assassin)


@contextmanager
def process(rig, scada, strike=None, later=0.0):
    """The clocks jump by `later`, and run on from there."""
    rig.clock = clock_from(rig.clock() + later)
    now = datetime.fromtimestamp(rig.clock(), UTC).isoformat()
    with started(rig.folder / "service.log", "run", rig.path, "--now", now) as service:
        scada.victim, scada.strike = service, strike
        yield service


def announced(rig, service):
    status = status_file.announced(rig.folder / "state")
    return status if status.get("pid") == service.pid else {}


def record(rig):
    """The constants and the actions. Read-only, so that recovery is left to the service."""
    with (
        open_store(rig.folder / "state", read_only=True, verify=True) as store,
        store.database.transaction(write=False),
    ):
        return store.journal.constants("ghi"), store.journal.actions("ghi")


def assert_sound(rig, scada):
    """Nothing is applied or written twice, and the plant has nothing that the store lacks."""
    found = [constant for constant in record(rig)[0] if constant.result]
    assert [c.sensitivity for c in found] == pytest.approx([TRUTH] * len(found), rel=0.003)
    assert set(Counter(c.result for c in found).values()) <= {1}
    unwritten = iter(found)
    for value in scada.taken:
        assert any(value == pytest.approx(c.sensitivity, rel=2e-7) for c in unwritten), value
