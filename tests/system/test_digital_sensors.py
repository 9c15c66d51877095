"""A plant of digital pyranometers, through OPC UA: what they say of themselves is acted upon."""

import asyncio
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from adapters.opcua.results import Reading
from adapters.samples import Samples
from plugin.service import status_file
from plugin.service.identity_tags import spelled
from plugin.simulator.instruments import Radiometer
from plugin.simulator.server import PlantTag, tag_id
from plugin.simulator.synthetic import SyntheticPlant
from plugin.simulator.tour import Tour
from tests.cases import DAY, SPRING, merged
from tests.command import heliocal
from tests.support import eventually
from tests.system.rig import Rig, written

REFERENCE = Radiometer("ref", "global", 10.12, 10.0, reference=True)  # it reads 1.2 % high
FIELD = Radiometer("a", "global", 9.0, 9.0, "W/m2"), Radiometer("b", "global", 11.0, 11.1, "W/m2")
NOON = SPRING + 12.5 * DAY


class Digital(SyntheticPlant):
    """Five minutes after the service starts, `a` is knocked and the fan of `b` stops."""

    def tags(self):
        later = self.stamps > NOON + 300
        return [
            *super().tags(),
            PlantTag("a.tilt", Samples(self.stamps, np.where(later, 1.5, 0.1)), "deg", "Float"),
            PlantTag("b.fan", Samples(self.stamps, np.where(later, 0.0, 6500.0)), "rpm", "Float"),
            PlantTag("b.serial", type="String", value="SR-1"),
            PlantTag("b.constant", type="Float", value=11.1),
            PlantTag("b.date", type="UInt32", value=20240501),
            PlantTag("ref.date", type="String", value="2024-03-01"),
        ]


@pytest.fixture
def rig(tmp_path):
    tour = Tour(SPRING + DAY, ("a",), 9 * DAY)
    plant = Digital(SPRING, SPRING + 14 * DAY, (REFERENCE, *FIELD), tour=tour, cloudiness=-0.8)
    identity = {"serial": "b.serial", "sensitivity": "b.constant", "calibrated": "b.date"}
    sensors = {
        "tilt": {"role": "inclination", "unit": "deg", "tag": tag_id("a.tilt"), "sensors": ["a"]},
        "fan": {"role": "fan_speed", "unit": "rpm", "tag": tag_id("b.fan"), "sensors": ["b"]},
        "b": {"read": {key: tag_id(name) for key, name in identity.items()}},
        "ref": {"read": {"calibrated": tag_id("ref.date")}},
    }
    made = Rig(tmp_path, plant=plant)
    made.tables = merged(made.tables, {"sensors": sensors})
    return made


async def until(read, node, holds):
    async def seen():
        return holds((await read(node)).value)

    await eventually(seen)


async def test_a_knock_and_a_stopped_fan_are_named_within_the_hour_and_a_new_serial_is_a_swap(rig):
    async with rig.scada() as scada, rig.service() as service, rig.reader() as read:
        await eventually(lambda: service.runs)
        await until(read, "Sensors.b.Serial", lambda serial: serial == "SR-1")
        assert not {kind for _, kind in service.alarm_states.standing} & {"DeviceFault"}
        latest, tags = service.link.live.latest, (tag_id("a.tilt"), tag_id("b.fan"))
        for _ in range(25):  # in small steps: a silent tag would count as unchanged
            rig.clock.now += 120
            await scada.catch_up()
            await eventually(lambda: all(latest[tag][0] >= rig.clock.now for tag in tags))
        for name, words in (("a", "1.5° out of its plane"), ("b", "fan runs at 0 rpm")):
            await until(read, f"Sensors.{name}.Alarms.DeviceFault.Active", bool)
            await until(read, f"Sensors.{name}.StatusText", lambda text, w=words: w in text)
            assert (await read(f"Sensors.{name}.Verdict.Tone")).value != "good"

        for tag, value in (("serial", "SR-2"), ("constant", 9.87), ("date", 20250301)):
            await scada.push(f"b.{tag}", value)
        await until(read, "Sensors.b.Serial", lambda serial: serial == "SR-2")
        await until(read, "Sensors.b.Sensitivity", lambda value: value == pytest.approx(9.87))
        await eventually(lambda: service.snapshot.in_force["b"].calibrated_at)
        date = datetime(2025, 3, 1, tzinfo=UTC).timestamp()
        assert service.snapshot.job.plant["b"].calibrated_at == date
        assert service.snapshot.job.plant["b"].installed == rig.clock.now
        assert service.snapshot.job.plant["a"].installed is None


async def test_after_a_certificate_every_constant_in_the_plant_is_right(rig):
    async with rig.scada() as scada, rig.service() as service, rig.reader() as read:
        await eventually(lambda: service.runs)
        for sensor in FIELD:
            assert sensor.true / await written(service, scada, sensor.id) > 1.009
        await scada.push("ref.date", "2025-04-12")
        await until(read, "Sensors.ref.StatusText", lambda text: "mark-certificate" in text)
        await eventually(lambda: status_file.announced(rig.config.store.path))
        papers = "--laboratory", "Lab <1>", "--number", "7", "--date", "2025-04-12"
        command = "mark-certificate", rig.path, "ref", *papers, "--as-found", "1.2"
        answer = await asyncio.to_thread(heliocal, *command)
        assert answer.status == 0 and "a: readings move by -1.2 %" in answer.out
        for sensor in FIELD:
            await eventually(
                lambda s=sensor: abs(scada.value(f"{s.id}.sensitivity") / s.true - 1) < 0.003
            )
        assert (await read("Sensors.ref.Method")).value == "certificate 7 of Lab <1>"
        await eventually(lambda: not service.alarm_states.standing)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("serial", "  SR 30\0\0", "SR 30"),
        ("serial", 210345.0, "210345"),
        *(("serial", nothing, "") for nothing in (0, "", "0000", 65535, -1, True, None)),
        ("sensitivity", float(np.float32(9.87)), "9.87"),
        *(("sensitivity", nothing, "") for nothing in (0.0, -3.0, float("nan"), "n/a")),
        *(
            ("calibrated", date, "2024-05-01")
            for date in (20240501, "2024-05-01", 1714560000, "2024-05-01T10:00:00+00:00")
        ),
        *(("calibrated", nothing, "") for nothing in (0, 17, "1601-01-01T00:00:00+00:00", 1e300)),
    ],
)
def test_what_an_unplugged_sensors_tags_hold_is_no_news(key, value, words):
    assert spelled(key, Reading(value)) == words
    assert spelled(key, replace(Reading(value), problem="its quality is bad")) == ""
