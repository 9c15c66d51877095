"""Every later version must read this store. The values were taken from it with plain sqlite3."""

import sqlite3
from contextlib import closing

import pytest

from plugin.onboarding import store_checks
from plugin.store.journal import open_store
from tests.cases import DAY, SPRING
from tests.plugin.store.fixture import copy_of_released
from tests.plugin.store.make_observed import rig_in
from tests.support import eventually


def test_a_renamed_instrument_keeps_its_whole_past(tmp_path):
    with open_store(copy_of_released(tmp_path, "format_2").parent, verify=True) as store:
        journal = store.journal
        roof, (_, constant) = journal.instrument("roof"), journal.in_force("roof")
        assert (roof.key, roof.serial, roof.tag) == ("ghi", "B", "ns=2;s=met")
        assert (constant.sensitivity, constant.source) == (12.5, "plant")
        assert "holds 12.5, where it held 11.4" in constant.question
        sources = [each.source for each in journal.constants("roof")]
        assert sources == ["configured", "automatic", "swap", "automatic", "plant"]
        assert journal.last_config()["sensors.roof.sensitivity"] == "10.3"
        assert journal.was_restored()


async def test_a_store_of_its_first_builds_gets_the_two_tables_that_came_later(tmp_path):
    path, rig = copy_of_released(tmp_path, "format_2_observed"), rig_in(tmp_path)
    with closing(sqlite3.connect(path)) as db:
        db.executescript("DROP TABLE days; DROP TABLE commands")
    (remark,) = store_checks.check(rig.config)
    assert remark.level == "ok" and "from format 2" in remark.message
    async with rig.scada(history=False), rig.service() as service:
        await eventually(lambda: service.runs)
    with open_store(path.parent, read_only=True) as store:
        assert len(store.journal.days.read("ghi")) and not store.journal.commands.newest()


@pytest.mark.parametrize("pruned", [False, True])
async def test_the_service_goes_on_with_the_days_that_format_2_observed(tmp_path, pruned):
    """Days that still have their samples are observed anew. The others keep their rows."""
    path, rig = copy_of_released(tmp_path, "format_2_observed"), rig_in(tmp_path)
    rig.clock.now += 2 * DAY
    rig.tables["calibration"]["window"] = "10d" if pruned else "50d"
    rig.tables["store"] = {"retention": "10d" if pruned else "800d"}
    if pruned:
        with closing(sqlite3.connect(path)) as db, db:
            db.execute("DELETE FROM hours WHERE hour < ?", [(rig.clock.now - 12 * DAY) // 3600])
    async with rig.scada(history=False), rig.service() as service:
        await eventually(lambda: service.runs)
        for name, true in (("ghi", 10.0), ("dhi", 12.0)):
            entry = service.snapshot.candidates[name].entry
            result = await service.store_thread.do(lambda s, e=entry: s.journal.result(e.id))
            assert result.sensitivity == pytest.approx(true, rel=0.001)
            assert result.estimate.coverage.start < SPRING + 2 * DAY
            assert service.snapshot.in_force[name].sensitivity == pytest.approx(true, rel=0.002)
        (dirt,) = service.snapshot.job.memory.closed
        assert (dirt.sensor, dirt.message[:9]) == ("dni", "Fell by 5")
    assert path.with_name("heliocal.sqlite.format2").exists()
