import asyncio
import random
from collections import Counter

import numpy as np
import pytest

from plugin.config import translate
from plugin.store import database
from plugin.store.journal import open_store
from tests.cases import DAY
from tests.support import eventually
from tests.system.killing import TAG, announced, assassin, assert_sound, process, record
from tests.system.rig import Rig

KILLS, PATIENCE = 100, 600


def moments(rig, scada, service):
    """For each, the event that it follows, and the most seconds by which it does."""
    began, asked = rig.clock(), scada.requests["history_read"]

    def status(key):
        return announced(rig, service).get(key) or 0

    return {
        "starting": (lambda: True, 4.0),
        "opened": (lambda: status("pid"), 1.5),
        "backfilling": (lambda: scada.requests["history_read"] > asked, 0.1),
        "calibrating": (lambda: status("calibrating"), 4.0),
        "stored": (lambda: status("last_run") > began - 60, 1.0),
        "before": (lambda: service.poll() is not None or status("last_run") > began - 60, 0),
        "after": (lambda: service.poll() is not None or status("last_run") > began - 60, 0),
    }


@pytest.mark.soak
async def test_100_kills_lose_nothing_and_apply_nothing_twice(tmp_path):
    # With no smallest change, every run that ends rewrites the scale of the plant's W/m².
    rig = Rig(tmp_path, history=20, days=48, calibration={"min_change_percent": 0})
    dice, hit, folder = random.Random(7), Counter(), tmp_path / "state"
    async with assassin(rig) as scada:
        for _ in range(KILLS):
            with process(rig, scada, later=DAY / 4) as service:
                kind, (event, delay) = dice.choice(list(moments(rig, scada, service).items()))
                scada.strike = kind if kind in ("before", "after") else None
                await eventually(event, PATIENCE)
                for _ in range(100 if scada.strike else 0):  # a result may call for no write
                    await asyncio.sleep(0.05 * (service.poll() is None))
                await asyncio.sleep(dice.uniform(0, delay))
                confirmed = record(rig) if database.exists(folder) else None
                assert scada.strike or service.poll() is None, "it ended by itself"
                hit[kind if service.poll() or not scada.strike else "idle"] += 1
            if confirmed:
                for now, before in zip(record(rig), confirmed, strict=True):
                    assert now[: len(before)] == before
                assert_sound(rig, scada)

        with process(rig, scada, later=DAY / 4) as service:
            end = rig.clock()
            await eventually(
                lambda: (announced(rig, service).get("last_run") or 0) > end - 60, PATIENCE
            )
            in_force = pytest.approx(record(rig)[0][-1].sensitivity, rel=2e-7)
            await eventually(lambda: scada.value(TAG) == in_force)
        assert_sound(rig, scada)
        await eventually(lambda: (scada.sessions, scada.subscriptions) == (0, 0))
        print(f"\n{dict(hit)}; {len(scada.taken)} writes of {len(record(rig)[0]) - 1} constants")
        assert min(hit["before"], hit["after"]) >= 5

        first, stop = int((end - 20 * DAY) // 60) + 1, int(end // 60) - 1
        with open_store(folder, verify=True) as store:
            for name, channel in translate.channels(rig.config).items():
                stored = store.samples.read(store.samples.find(name, channel), first, stop)
                logged = scada.history(name).between(60 * first + 1, 60 * stop + 1)
                np.testing.assert_array_equal(stored.values, logged.value.astype(np.float32))
    assert "Traceback" not in (tmp_path / "service.log").read_text()
