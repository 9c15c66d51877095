"""Tags that wrap their number, state another unit, or have little history: through the commands."""

from dataclasses import replace

import pytest

from plugin.simulator.server import tag_id
from tests.system.real_servers import DAYS, Site

pytestmark = [pytest.mark.node, pytest.mark.slow]


@pytest.fixture
def site(tmp_path, node_host):
    return Site(tmp_path, node_host)


def changed(site, **keys):
    return [replace(tag, **keys.get(tag.name, {})) for tag in site.tags()]


async def test_check_asks_for_the_part_of_a_structure_and_the_service_then_reads_it(site):
    tags = changed(site, dni={"wrapped": "array"}, ghi={"wrapped": "structure"})
    with site.server(tags) as plant:
        status, said = await site.configure(plant.endpoint).check()
        assert status == 2
        assert (
            f'a structure. Name one number in it, as in "part=FIELD;{tag_id("ghi")}"'
            in said["problem"]
        )
        assert f'an array. Name one number in it, as in "part=0;{tag_id("dni")}"' in said["problem"]
        parts = {"dni": "1", "ghi": "EURange.High"}
        sensors = {name: {"tag": f"part={part};{tag_id(name)}"} for name, part in parts.items()}
        async with site.configure(plant.endpoint, sensors=sensors).service() as service:
            await site.has_all_the_history(service)


async def test_a_historian_that_serves_only_averages_is_named(site):
    with site.server(noRaw=True, averages=True) as plant:
        _, said = await site.configure(plant.endpoint).check()
        assert "serves only Processed history" in said["warning"]
        assert "serves only Processed history" in (await site.command("calibrate")).err
    with site.server(name="other", noRaw=True) as plant:
        _, said = await site.configure(plant.endpoint).check()
        assert "the server keeps no history" in said["warning"]


async def test_replay_starts_where_the_history_does_and_says_a_contradicting_unit(site):
    with site.server(changed(site, ghi={"unit": "W/m²"})) as plant:
        answer = await site.configure(plant.endpoint).command("replay", "--json")
    assert answer.json["days"] == DAYS
    assert not [alarm for alarm in answer.json["alarms"] if alarm["type"] == "SignalLost"]
    assert "sensors.ghi.unit: is mV, but the server says 'W/m²'" in answer.err
