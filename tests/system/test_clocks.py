"""The plant's scale and the schedule, when clocks jump or tags cannot be read."""

import asyncio
from dataclasses import replace

import pytest

from plugin.control.plant_constants import Sight, note
from plugin.store.journal import open_store
from plugin.store.records import Constant
from tests.cases import DAY, SPRING
from tests.system.rig import QUICK, Rig, in_a_thread, written

AHEAD = 4_000_000_000.0  # 2096
CONFIGURED = Constant("ghi", 0.0, "configured", 10.3, 10.3, 10.3, 10.3)
FOUND = replace(CONFIGURED, source="automatic", responsivity=10.0)


def noted(folder, *sights):
    """The since, until and responsivity of each holding, after sights of (time, values)."""
    with open_store(folder) as store:
        store.journal.put_in_force(FOUND)
        for time, held in sights:
            values = held if isinstance(held, dict) else {"sensitivity": (held,)}
            note(store.journal, FOUND, Sight(values, time, time), 20.0, ours=False)
        return [(h.since, h.until, h.responsivity) for h in store.journal.holdings("ghi")]


def test_a_placeholder_that_was_unreadable_at_first_is_not_taken_for_the_plants_scale(tmp_path):
    assert noted(tmp_path, (1, None), (2, 1.0)) == [(2, 2, 10.3)]


def test_our_own_constant_in_a_tag_that_was_unreadable_is_a_change(tmp_path):
    assert noted(tmp_path, (1, None), (2, 10.0)) == [(1, 1, 10.3), (2, 2, 10.0)]


def test_a_tag_that_joins_the_config_is_no_change(tmp_path):
    both = {"sensitivity": (1.0,), "updating": (0.0,)}
    assert noted(tmp_path, (1, 1.0), (2, both)) == [(2, 2, 10.3)]


@pytest.mark.parametrize("between", [[], [(3, 10.0)]])
def test_a_sight_by_a_clock_that_ran_ahead_does_not_postpone_the_next_change(tmp_path, between):
    *_, before, last = noted(tmp_path, (1, 10.3), (2, 10.0), (AHEAD, 10.0), *between, (4, 9.9))
    assert (before, last) == ((2, 2 + len(between), 10.0), (4, 4, 9.9))


def test_a_change_that_was_dated_ahead_counts_from_when_the_clock_is_right(tmp_path):
    assert noted(tmp_path, (1, 10.3), (AHEAD, 10.0), (2, 10.0), (3, 10.0))[-1] == (2, 3, 10.0)


async def test_the_service_goes_on_after_a_hung_worker_an_unseen_change_and_a_wrong_clock(tmp_path):
    rig, hangs = Rig(tmp_path, history=20, days=32), [True]
    pace = replace(QUICK, recheck=1e6, longest_calibration=1.0)

    async def calibrator(*job):
        if hangs and hangs.pop():
            object.__setattr__(pace, "longest_calibration", 1e6)
            await asyncio.Event().wait()
        return await in_a_thread(*job)

    async with rig.scada() as scada, rig.service(calibrator=calibrator, pace=pace) as service:
        await written(service, scada, "ghi")

        # Somebody in the plant changes the scale just after the service last looked.
        await scada.push("ghi.sensitivity", 10.15)
        scada.record("ghi", rig.plant.samples("ghi", 10.15).between(rig.clock.now + 1, AHEAD))
        await rig.next_run(service, days=5)
        assert service.snapshot.candidates["ghi"].sensitivity == pytest.approx(10.0, rel=0.002)

        await rig.next_run(service, days=3650)
        assert service.snapshot.candidates["ghi"].entry.decision == "refused"
        earliest = await service.store_thread.do(lambda store: store.samples.earliest())
        assert earliest < (SPRING + DAY) / 60
        await rig.next_run(service, days=-3649)
        assert service.snapshot.candidates["ghi"].sensitivity == pytest.approx(10.0, rel=0.002)
