import asyncio
import time
from contextlib import asynccontextmanager

import numpy as np
import pytest

from adapters.opcua import inbox
from adapters.opcua.client import connect
from adapters.opcua.errors import LinkLost
from adapters.opcua.results import Counts
from plugin.simulator.server import PlantTag, tag_id
from tests.adapters.opcua.common import START, Listener, quick
from tests.proxy import Proxy
from tests.support import eventually

pytestmark = pytest.mark.asyncio(loop_scope="module")

TAGS = [PlantTag("a", value=0.0), PlantTag("b", value=0.0)]
A, B = tag_id("a"), tag_id("b")
YEAR_2000 = 946_684_900.0


@asynccontextmanager
async def listening(plant, tags=(A, B), endpoint=None, now=time.time, **settings):
    """A subscription that has delivered the first values: 0, stamped a minute ago."""
    for name in "ab":
        await plant.push_raw(name, 0.0, now() - 60)
    async with connect(quick(endpoint or plant.endpoint, **settings), now=now) as session:
        listener = Listener(await session.subscribe(tags))
        await listener.until(lambda update: {A, B} <= set(update.steady_until))
        yield listener


async def test_a_burst_arrives_whole_even_where_only_the_stamp_changes(plant):
    async with listening(plant) as listener:
        first = float(int(time.time()))
        for n in range(1500):
            await plant.push("a", n // 3 + 1, first + n / 8)
        await listener.until(lambda _: len(listener.samples(A)) == 1501)
    np.testing.assert_array_equal(listener.samples(A).time[1:], first + np.arange(1500) / 8)
    assert not listener.counts(A)


async def test_a_server_without_filters_still_delivers(plant):
    plant.refuse_filters = True
    async with listening(plant) as listener:
        await plant.push("a", 5)
        assert not (await listener.until_value(A, 5)).problems


async def test_odd_values_become_nan_and_are_counted(plant):
    sent = [
        (1.5, "UncertainLastUsableValue"),
        (None, "BadSensorFailure"),
        *((odd, "Good") for odd in (np.nan, np.inf, "n/a", [1.0, 2.0], None)),
        (True, "Good"),
        (7, "GoodLocalOverride"),
    ]
    async with listening(plant) as listener:
        first = time.time()
        for n, (value, status) in enumerate(sent):
            await plant.push_raw("a", value, first + n, status)
        await listener.until_value(A, 7)
    np.testing.assert_array_equal(listener.samples(A).value, [0, *[np.nan] * 7, 1, 7])
    assert listener.counts(A) == Counts(bad_quality=2, not_a_number=5)


async def test_implausible_stamps_are_refused_and_late_ones_kept(plant):
    async with listening(plant) as listener:
        now = float(int(time.time()))
        for value, stamp in enumerate([YEAR_2000, now - 4e8, now + 7200, now, now, now - 30], 1):
            await plant.push_raw("a", min(value, 4) if stamp == now else value, stamp)
        await plant.push_raw("a", 7, server_stamp=now + 1)
        await listener.until_value(A, 7)
    assert listener.samples(A).value.tolist() == [0, 6, 4, 7]
    assert listener.samples(A).time[1:].tolist() == [now - 30, now, now + 1]
    assert listener.counts(A) == Counts(too_old=2, in_future=1)
    assert "set the device's clock" in str(listener.counts(A))


async def test_a_first_notification_may_be_old_but_not_from_a_reset_clock(plant):
    await plant.push_raw("a", 3.0, START - 4e8)
    await plant.push_raw("b", 3.0, YEAR_2000)
    async with connect(quick(plant.endpoint)) as session:
        listener = Listener(await session.subscribe([A, B]))
        update = await listener.until(lambda update: update.steady_until and listener.counts(B))
    assert listener.samples(A).time.tolist() == [START - 4e8]
    assert listener.counts(B) == Counts(too_old=1)
    assert set(update.steady_until) == {A}


async def test_todays_stamps_under_a_clock_set_back_are_shown_but_not_kept(plant):
    async with listening(plant, now=lambda: START) as listener:
        today = float(int(time.time()))
        await plant.push("a", 9, today)
        update = await listener.until(lambda update: A in update.latest)
    assert update.latest[A] == (today, 9)
    assert A not in update.samples | update.steady_until
    assert update.counts[A] == Counts(real_time=1)


async def test_quality_that_changes_under_the_same_stamp_is_not_hidden(plant):
    async with listening(plant) as listener:
        stamp = time.time() - 10
        for status in ("Good", "BadNoCommunication", "Good"):
            await plant.push_raw("a", 5.0, stamp, status)
        await listener.until(lambda _: len(listener.samples(A)) == 4)
    np.testing.assert_array_equal(listener.samples(A).value, [0, 5, np.nan, 5])


async def test_a_silent_tag_is_known_to_be_steady(plant):
    async with listening(plant) as listener:
        later = time.time() + 0.3
        update = await listener.until(lambda update: update.steady_until[A] > later)
        assert update.steady_until[A] <= time.time()
    assert len(listener.samples(A)) == 1


async def test_overflows_are_counted_in_the_server_and_in_our_buffer(plant, monkeypatch):
    async with listening(plant) as listener:
        await plant._show("a", 1.0, time.time(), status=0x0480)
        await listener.until_value(A, 1)
        assert listener.counts(A) == Counts(overflows=1)
        monkeypatch.setattr(inbox, "MAX_BUFFERED", 3)
        for n in range(5):
            await plant.push("b", n + 1, time.time() + n)
        await listener.until(lambda update: B in update.counts)
    assert listener.counts(B) == Counts(overflows=2)


async def test_a_tag_that_is_missing_at_first_is_picked_up(plant):
    late = tag_id("late")
    async with listening(plant, [A, late, "nsu=urn:nowhere;s=a", B]) as listener:
        assert "no such tag" in listener.updates[-1].problems[late]
        await plant.add(PlantTag("late", value=4.0))
        update = await listener.until_value(late, 4)
    assert update.restored == {late}
    assert set(update.problems) == {"nsu=urn:nowhere;s=a"}


@pytest.mark.parametrize("noticed", [True, False])
async def test_a_removed_tag_ends_its_value_and_comes_back(plant, noticed):
    async with listening(plant) as listener:
        await plant.remove("a")
        removed = time.time()
        if noticed:
            update = await listener.until(lambda update: A in update.problems)
            assert set(update.steady_until) == {B}
        await plant.restore("a")
        await plant.push("a", 8)
        update = await listener.until_value(A, 8)
        assert (update.problems, plant.monitors) == ({}, 2)
    assert any(A in update.restored for update in listener.updates)
    ended = listener.samples(A)
    assert np.isnan(ended.value[1])
    assert ended.time[1] <= removed or not noticed


async def test_a_dead_subscription_on_a_live_connection_is_noticed(plant):
    async with listening(plant, timeout=5) as listener:
        await plant.kill_subscriptions()
        with pytest.raises(LinkLost, match="subscription has been silent"):
            await listener.until(lambda _: False)
    assert plant.sessions == 0


async def test_a_short_stall_loses_nothing_and_claims_nothing(plant):
    async with (
        Proxy(plant.endpoint) as proxy,
        listening(plant, endpoint=proxy.endpoint) as listener,
    ):
        proxy.stall()
        stalled = time.time()
        for n in range(1, 31):
            await plant.push("a", n)
            await asyncio.sleep(0.1)
        assert (await listener.until(bool)).steady_until[B] <= stalled
        proxy.restore()
        await listener.until_value(A, 30)
    assert listener.samples(A).value.tolist() == list(range(31))


@pytest.mark.parametrize("fault", ["cut", "stall"])
async def test_lost_links_are_noticed_and_leave_nothing_on_the_server(plant, fault):
    async with Proxy(plant.endpoint) as proxy:
        for _ in range(2 if fault == "cut" else 1):
            async with listening(plant, endpoint=proxy.endpoint, timeout=5) as listener:
                assert (plant.sessions, plant.subscriptions) == (1, 1)
                getattr(proxy, fault)()
                with pytest.raises(LinkLost, match="is gone"):
                    await listener.until(lambda _: False)
            proxy.cut()
            proxy.restore()
            assert plant.subscriptions == 1  # the plant keeps it for us
        async with connect(quick(proxy.endpoint)):
            assert (plant.sessions, plant.subscriptions) == (1, 0)
    await eventually(lambda: plant.sessions == plant.sockets == 0)


async def test_what_arrived_before_a_cut_is_handed_over_first(plant):
    async with (
        Proxy(plant.endpoint) as proxy,
        listening(plant, endpoint=proxy.endpoint) as listener,
    ):
        await plant.push("a", 6)
        await eventually(lambda: listener.subscription._inbox)
        proxy.cut()
        await eventually(lambda: not proxy.connections)
        with pytest.raises(LinkLost):
            await listener.until(lambda _: False)
    assert listener.samples(A).value.tolist() == [0, 6]
    for session in list(plant._server.iserver._external_sessions.values()):
        await session.close_session()
