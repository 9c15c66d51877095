"""After each fault, minutes and constants equal an undisturbed twin's, and nothing has leaked."""

import asyncio
import math
import time
from dataclasses import replace

import pytest
import pytest_asyncio

from adapters.errors import OperationError
from adapters.opcua.link import BURST
from plugin.engine.long_term import link_result
from plugin.service import status_file
from plugin.simulator.server import tag_id
from tests.cases import DAY
from tests.command import heliocal
from tests.support import eventually
from tests.system.rig import in_a_thread
from tests.system.twins import STEP, twins_in

pytestmark = pytest.mark.asyncio(loop_scope="module")
YEAR_2000 = 946_684_800.0


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def shared(tmp_path_factory):
    async with twins_in(tmp_path_factory.mktemp("twins")) as twins:
        yield twins


@pytest_asyncio.fixture(loop_scope="module")
async def twins(shared):
    """Live values have been whole for a while, so the service has begun to rely on them."""
    shared.hit.scada.mend()
    await shared.live()
    return shared


def status_text(twins):
    return status_file.announced(twins.hit.rig.folder / "state").get("text", "")


async def outage(twins):
    """Short enough for the last value to be held across it, if the service did not know better."""
    await twins.live(1, [twins.calm])
    await eventually(lambda: (None, "PlantDisconnected") in twins.hit.service.alarm_states.standing)


async def test_a_plant_that_is_down_at_the_start(twins):
    await twins.hit.service_hold.close()
    await twins.hit.plant_hold.close()
    twins.next_day()
    await twins.start_service()
    await eventually(lambda: (None, "PlantDisconnected") in twins.hit.service.alarm_states.standing)
    await twins.hit.start_plant()
    await twins.agree()


async def test_a_restart_with_other_namespace_indexes(twins):
    await twins.hit.plant_hold.close()
    await outage(twins)
    await twins.hit.start_plant(other_namespaces=3)
    await twins.recover()


@pytest.mark.parametrize("fault", ["cut", "stall"])
async def test_a_broken_link(twins, fault):
    getattr(twins.proxy, fault)()
    await outage(twins)
    twins.proxy.restore()
    await twins.recover()


async def test_a_subscription_that_dies_while_the_connection_lives(twins):
    await twins.hit.scada.kill_subscriptions()
    await twins.live(1, [twins.calm])
    await twins.recover()


async def test_a_tag_that_is_removed_and_restored(twins):
    scada, link = twins.hit.scada, twins.hit.service.link
    with scada.muted("ghi"):
        await scada.remove("ghi")
        await twins.live(1)
        await eventually(lambda: "no such tag" in link.problems().get("ghi", ""))
        await scada.restore("ghi")
    await eventually(lambda: link.live and link.live.holds_until(tag_id("ghi")))
    await twins.recover()


async def push(twins, value, stamp):
    await twins.hit.scada.push_raw("ghi", value, stamp)
    await twins.live(1)


async def test_late_stamps(twins):
    scada, start = twins.hit.scada, twins.clock.now
    with scada.muted("ghi"):
        await twins.live(1)
    await twins.live()
    late = scada.history("ghi").between(start + 1, start + STEP / 2)
    for stamp, value in zip(late.time.tolist(), late.value.tolist(), strict=True):
        await scada.push_raw("ghi", value, stamp)
    await twins.recover()


@pytest.mark.parametrize("age", [0, 1.5 * STEP])
async def test_a_stamp_that_is_repeated_with_another_value(twins, age):
    await twins.live(1)
    await twins.hit.scada.push_raw("ghi", 1.25, twins.clock.now - age)
    await twins.recover()


@pytest.mark.parametrize("stamp", ["year 2000", "tomorrow", "2040"])
async def test_stamps_from_a_wrong_clock(twins, stamp):
    wrong = {"year 2000": YEAR_2000, "tomorrow": twins.clock.now + DAY, "2040": 2.21e9}[stamp]
    with twins.hit.scada.muted("ghi"):
        await push(twins, 1.25, wrong)
    await twins.recover()


@pytest.mark.parametrize("value", [math.nan, math.inf, "I/O Timeout"])
async def test_a_numeric_tag_that_holds_no_number(twins, value):
    with twins.hit.scada.muted("ghi"):
        await push(twins, value, twins.clock.now + 60)
    await twins.recover()


async def test_truncated_history_pages(twins):
    twins.hit.scada.pages, twins.hit.scada.page_size = "truncated", 400
    await twins.recover()


async def test_endless_history_pages(twins):
    twins.hit.scada.pages, twins.hit.scada.page_size = "endless", 400
    await twins.recover()
    await mended(twins)


async def mended(twins):
    """The history that failed now comes, and the calibration is repeated."""
    service = twins.hit.service
    runs = service.runs
    twins.hit.scada.mend()
    await eventually(lambda: service.runs > runs, 30)
    await twins.agree()


async def test_a_calibration_that_lacked_history_is_repeated_when_that_comes(twins):
    service, runs = twins.hit.service, twins.hit.service.runs
    twins.hit.scada.history_status["dni"] = "BadResourceUnavailable"
    twins.next_day()
    await eventually(lambda: service.runs > runs)
    await mended(twins)


async def test_small_pages_do_not_raise_the_request_rate(twins):
    scada, moments = twins.hit.scada, []
    page = scada._page

    def timed(details, request):
        if request.NodeId.Identifier == "dni":
            moments.append(time.monotonic())
        return page(details, request)

    link = twins.hit.service.link.session._link
    usual, link.settings = link.settings, replace(link.settings, requests_per_second=15)
    scada.page_size, scada._page = 70, timed
    twins.next_day()
    await eventually(lambda: len(moments) >= 20)
    link.settings = usual
    await twins.agree()
    del scada._page
    assert BURST + 15 * (moments[19] - moments[0]) >= 19


async def test_a_refused_write(twins):
    scada, service = twins.hit.scada, twins.hit.service
    held, scada.write_status = scada.value("ghi.sensitivity"), "BadUserAccessDenied"
    twins.next_day()
    await eventually(lambda: ("ghi", "WriteBackFailed") in service.alarm_states.standing)
    assert scada.value("ghi.sensitivity") == held
    scada.write_status = None
    await twins.agree()


async def test_a_full_disk(twins):
    """SQLite itself refuses: the file may not grow, and its free pages are used up."""
    service, before = twins.hit.service, twins.hit.constants()

    def fill(store):
        store.database.execute("VACUUM")
        store.database.query("PRAGMA max_page_count = 1")

    await service.store_thread.do(fill)
    twins.next_day()
    await eventually(lambda: "disk is full" in status_text(twins))
    shown = await asyncio.to_thread(heliocal, "status", twins.hit.rig.folder / "plant.toml")
    assert "disk is full" in " ".join(shown.out.split()) and "No alarms" not in shown.out
    await eventually(twins.calm.has_calibrated)
    assert (twins.hit.constants(), twins.hit.scada.writes) == (before, [])
    await service.store_thread.do(
        lambda store: store.database.query("PRAGMA max_page_count = 1000000")
    )
    await twins.agree()
    await eventually(lambda: "disk is full" not in status_text(twins))


async def test_an_exception_in_one_sensors_calibration(twins, monkeypatch):
    result, service = link_result.result, twins.hit.service

    def failing(fit, rows, sensor, *more):
        if fit.course.plant.site.name == "hit" and sensor.id == "dhi":
            raise ZeroDivisionError("planted")
        return result(fit, rows, sensor, *more)

    with monkeypatch.context() as patch:
        patch.setattr(link_result, "result", failing)
        before, runs = twins.hit.constants(), service.runs
        twins.next_day()
        await eventually(lambda: service.runs > runs and twins.calm.has_calibrated())
    assert "ZeroDivisionError" in service.snapshot.candidates["dhi"].reasons[0]
    expected = {"dhi": before["dhi"], "ghi": twins.calm.constants()["ghi"]}
    assert twins.hit.constants() == pytest.approx(expected, rel=1e-9)
    await twins.recover()


async def test_a_worker_that_dies(twins):
    async def dying(*_):
        raise OperationError("The calibration stopped: its process was killed")

    twins.hit.calibrator = dying
    twins.next_day()
    await eventually(lambda: "was killed" in status_text(twins))
    twins.hit.calibrator = in_a_thread
    await twins.agree()
    await eventually(lambda: "was killed" not in status_text(twins))
