"""What historians are reported to do with their history, each through the service or `check`."""

import time
from dataclasses import replace

import numpy as np
import pytest

from adapters.samples import Samples
from plugin.simulator.server import tag_id
from tests import compressors
from tests.cases import DAY, merged
from tests.peer.historian import Tag
from tests.proxy import Aborting
from tests.support import eventually
from tests.system.real_servers import DAYS, SIGNALS, Site

pytestmark = [pytest.mark.node, pytest.mark.slow]
YEAR_2000 = 946_684_800_000  # ms


@pytest.fixture
def site(tmp_path, node_host):
    return Site(tmp_path, node_host)


def by_10_watts(compress):
    return lambda name, samples: samples if name == "air" else compress(samples, 0.1)  # mV


@pytest.mark.parametrize(
    ("compress", "quirks", "keys", "way"),
    [
        (compressors.swinging_door, {}, {}, "linear"),
        (compressors.swinging_door, {"stepped": True}, {}, "stepped"),
        (compressors.swinging_door, {"saysNothing": True}, {"interpolation": "linear"}, "linear"),
        (compressors.deadband, {}, {}, "stepped"),
    ],
    ids=["by Stepped false", "by Stepped true", "by the key", "by the points"],
)
async def test_a_compressed_history_is_joined(site, compress, quirks, keys, way):
    tags = site.tags(by_10_watts(compress))
    with site.server(tags, **quirks) as plant:
        status, said = await site.configure(plant.endpoint, signals=keys).check()
        async with site.service() as service:
            await eventually(lambda: service.runs)
            expected = compressors.joined(tags[1].history, site.samples("ghi").time, way)[10:-10]
            np.testing.assert_allclose(await site.stored(service, "ghi"), expected, atol=1e-5)
            assert "interpolation" not in str(service.snapshot.candidates["ghi"].reasons)
    assert status == 0, said
    assert "to the budget. Turn the tag's compression off" in said["warning"]


async def test_a_line_is_drawn_no_further_than_the_servers_longest_interval(site):
    def outage(name, samples):
        points = by_10_watts(lambda s, d: compressors.swinging_door(s, d, 3600))(name, samples)
        kept = np.abs(points.time - site.now + 2 * DAY) > 2 * 3600
        return Samples(points.time[kept], points.value[kept])

    with site.server(site.tags(outage), maxTimeInterval=3600) as plant:
        async with site.configure(plant.endpoint).service() as service:
            await eventually(lambda: service.runs)
            assert 240 <= np.isnan(await site.stored(service, "ghi")).sum() <= 360


async def test_an_unknown_compression_is_refused_until_the_key_is_set(site):
    with site.server(site.tags(by_10_watts(compressors.swinging_door)), saysNothing=True) as plant:
        status, said = await site.configure(
            plant.endpoint, calibration={"min_change_percent": 0}
        ).check()
        for _ in range(2):  # the second start reads too little to tell
            async with site.service() as service:
                await eventually(lambda: service.runs)
                assert "signals.interpolation" in service.snapshot.candidates["ghi"].reasons[0]
                assert not service.alarm_states.standing
        assert plant.writes() == []
        site.tables = merged(site.tables, {"signals": {"interpolation": "linear"}})
        async with site.service() as service:
            await eventually(lambda: service.runs)
            assert "interpolation" not in str(service.snapshot.candidates["ghi"].reasons)
    assert status == 2
    assert 'set signals.interpolation = "linear"' in said["problem"]


async def test_an_outage_is_no_line_where_the_history_is_not_compressed(site):
    def outage(_, samples):
        kept = np.abs(samples.time - site.now + 2 * DAY) > 3600
        return Samples(samples.time[kept], samples.value[kept])

    with site.server(site.tags(outage)) as plant:
        site.configure(plant.endpoint, signals={"interpolation": "linear"})
        async with site.service() as service:
            for _ in range(2):  # the hole is asked for again
                await eventually(lambda: service.runs)
                await service.link.catch_up(site.now - DAYS * DAY)
                assert np.isnan(await site.stored(service, "ghi", end=site.now - DAY)).sum() == 121
                site.ahead += 2 * 3600


async def test_asking_again_for_a_hole_does_not_hold_the_night_across_it(site):
    def died_at_night(_, samples):
        since = samples.time - site.now + 3.5 * DAY
        kept = (samples.time % 600 == 0) & ((since < 0) | (since > DAY / 2))
        return Samples(samples.time[kept], samples.value[kept])

    with site.server(site.tags(died_at_night)) as plant:
        async with site.configure(
            plant.endpoint, signals={"interval": "10min"}
        ).service() as service:
            await eventually(lambda: service.runs)
            site.ahead += 60
            await service.link.catch_up(site.now - DAYS * DAY)
            assert np.isnan(await site.stored(service, "ghi")).sum() >= 700


@pytest.mark.parametrize(
    "refusal", ["BadTimeout", "BadOutOfMemory", "BadResponseTooLarge", "BadInternalError"]
)
async def test_a_long_span_is_refused(site, refusal):
    with site.server(longestSpan=DAY / 2, refusal=refusal) as plant:
        status, said = await site.configure(plant.endpoint).check()
        async with site.service() as service:
            await site.has_all_the_history(service)
    assert (status, said["warning"]) == (0, "")
    assert f"after {refusal}" in said["ok"]


async def test_a_long_reply_ends_in_an_abort_chunk(site):
    with site.server() as plant:
        async with (
            Aborting(plant.endpoint, 20_000) as proxy,
            site.configure(proxy.endpoint).service() as service,
        ):
            await site.has_all_the_history(service)
            assert proxy.aborted
            assert proxy.accepted == 2  # one for the endpoints, and one session


async def test_the_server_answers_nothing_while_it_searches(site):
    with site.server(blocks={"seconds": 5, "times": 1}) as plant:
        async with (
            Aborting(plant.endpoint) as proxy,
            site.configure(proxy.endpoint).service(timeout=2) as service,
        ):
            await site.has_all_the_history(service)
            assert proxy.accepted == 2


async def test_check_says_what_the_server_refused(site):
    with site.server(longestSpan=0, refusal="BadServerTooBusy") as plant:
        status, said = await site.configure(plant.endpoint).check()
    assert status == 0, said
    assert "(BadServerTooBusy)" in said["warning"]


async def test_an_archive_that_is_unmounted_at_first(site):
    with site.server(unmounted=True) as plant:
        async with site.configure(plant.endpoint).service() as service:
            await eventually(lambda: service.runs)
            plant.behave(unmounted=False)
            site.ahead += 30
            await site.has_all_the_history(service)
            await eventually(lambda: service.snapshot.candidates["ghi"].sensitivity)


async def test_a_span_that_starts_before_the_archive_is_empty(site):
    with site.server(emptyFromBefore=True) as plant:
        status, said = await site.configure(plant.endpoint, calibration={"window": "15d"}).check()
        async with site.service() as service:
            await site.has_all_the_history(service)
    assert (status, said["warning"]) == (0, "")


async def test_a_hole_is_filled_later_and_a_period_can_be_read_again(site):
    def holed(_, samples):
        kept = np.abs(samples.time - site.now + 3 * DAY) > DAY / 2
        return Samples(samples.time[kept], samples.value[kept])

    with site.server(site.tags(holed)) as plant:
        async with site.configure(plant.endpoint).service() as service:
            await eventually(lambda: service.runs)
            for tag in site.tags()[: len(SIGNALS)]:
                plant.archive(tag)
            site.ahead += 30
            await site.has_all_the_history(service)
        plant.archive(Tag("air", replace(site.samples("air"), value=site.samples("air").value + 1)))
        answer = await site.command("reread", "air")
        async with site.service() as service:
            np.testing.assert_allclose(
                await site.stored(service, "air"), site.logged("air") + 1, rtol=1e-6
            )
    assert answer.status == 0
    assert "read again" in (await site.command("history")).out


async def test_a_tag_that_logs_faster_than_its_server_answers(site):
    with site.server(delay=0.1) as plant:
        plant.log("air", every=0.02)
        async with site.configure(plant.endpoint).service() as service:
            await eventually(lambda: service.runs, 60)
            assert np.isfinite(await site.stored(service, "ghi")).all()


@pytest.mark.parametrize("stamps", ["server only", YEAR_2000, "frozen"])
async def test_a_history_whose_source_stamps_tell_nothing(site, stamps):
    frozen = 1000 * (time.time() - DAYS * DAY + 3600)
    with site.server(historyStamps=frozen if stamps == "frozen" else stamps) as plant:
        async with site.configure(plant.endpoint).service() as service:
            await site.has_all_the_history(service)


async def test_an_empty_span_is_answered_with_bad_no_value(site):
    with site.server(noValue=True) as plant:
        status, said = await site.configure(plant.endpoint, calibration={"window": "15d"}).check()
        async with site.service() as service:
            await site.has_all_the_history(service)
            runs = await service.store_thread.do(lambda store: store.journal.entries("ghi", 0))
    assert runs[0].responsivity  # at the first try
    assert (status, said["warning"]) == (0, "")


async def test_nodes_with_a_history_and_no_live_value(site):
    with site.server(historyOnly=True) as plant:
        status, said = await site.configure(plant.endpoint).check()
        async with site.service() as service:
            await site.has_all_the_history(service)
            assert not service.alarm_states.standing
    assert status == 0, said
    assert "Its history alone will serve" in said["warning"]


async def test_the_history_is_on_another_server_and_other_nodes(site):
    live = [replace(t, history=None, value=0.0) if t.history else t for t in site.tags()]
    archives = [replace(tag, name=f"archive.{tag.name}") for tag in site.tags() if tag.history]
    sensors = {name: {"history_tag": tag_id(f"archive.{name}")} for name in SIGNALS}
    historian = site.server(archives, "apart")
    with site.server(live) as plant:
        site.configure(
            plant.endpoint,
            sensors=sensors,
            historian={"endpoint": historian.endpoint, "security": "none"},
        )
        assert (await site.check())[0] == 1
        async with site.service() as service:
            await eventually(lambda: service.runs)
            assert service.link.connected
            assert "Cannot connect" in service.link.problems()["ghi"]
            with historian:
                await site.has_all_the_history(service)
                assert (await site.check())[0] == 0
                found = (await site.command("calibrate", "--json")).json["sensors"]["ghi"]
    assert found["sensitivity"] == pytest.approx(10.0, rel=0.005)
