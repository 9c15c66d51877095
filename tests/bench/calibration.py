"""A full calibration of 50 sensors, 60 days at 10 s, against a plain script."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit
from pvlib import solarposition

from adapters.minutes import to_minutes
from plugin import job as jobs
from plugin.config import loader
from plugin.control import planning
from plugin.simulator.instruments import Radiometer
from plugin.simulator.synthetic import SyntheticPlant
from tests.cases import DAY, DNI, SPRING

REPEATS = 3


def synthetic(count, days, step):
    """One pyrheliometer, and global and diffuse pyranometers in turn, with no thermometer."""
    roles = ("global", "diffuse")
    sensors = [
        Radiometer(f"s{n:03}", roles[n % 2], 8 + n / 100, 8.05 + n / 100) for n in range(count - 1)
    ]
    plant = SyntheticPlant(SPRING, SPRING + days * DAY, (DNI, *sensors), step=step)
    tables = plant.config("opc.tcp://127.0.0.1:1")
    del tables["sensors"]["air"]
    config = loader.parse(tomlkit.dumps(tables), Path("plant.toml"))
    return plant, config, {name: plant.samples(name) for name in plant.sensors}


def heliocal(config, samples, days):
    """From raw samples to results, through all that `calibrate` does after reading."""
    end = SPRING + days * DAY
    job = planning.plan(config, SPRING, end, now=end)

    def source(name, first, stop):
        return to_minutes(samples[name], job.channels[name], first, stop).values

    return {n: r.sensitivity for n, r in jobs.calibrate(job, source).outcome.results.items()}


def plain_script(plant, frame):
    place = plant.weather.place
    zenith = solarposition.get_solarposition(frame.index, place.latitude, place.longitude)[
        "apparent_zenith"
    ]
    beam = frame["dni"] * np.cos(np.radians(zenith))
    records = frame.assign(beam=beam, zenith=zenith).resample("10min").mean()
    records = records[records["zenith"] < 80]
    by_role = {
        role: [n for n, s in plant.sensors.items() if s.role == role]
        for role in ("global", "diffuse")
    }
    found = {}
    for name in by_role["global"]:
        lines = [
            np.polyfit(records[d] / records[name], records["beam"] / records[name], 1)
            for d in by_role["diffuse"]
        ]
        found[name] = np.mean([DNI.true / intercept for _, intercept in lines])
    return found


def timed(work, *arguments):
    """The least CPU time of a few runs, and the answer."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        answer = work(*arguments)
        times.append(time.process_time() - start)
    return min(times), answer


def rows():
    plant, config, samples = synthetic(50, 60, 10.0)
    stamps = pd.to_datetime(plant.stamps - 5, unit="s", utc=True)
    frame = pd.DataFrame({name: part.value for name, part in samples.items()}, stamps)
    ours, found = timed(heliocal, config, samples, 60)
    theirs, expected = timed(plain_script, plant, frame)
    assert all(abs(found[name] / value - 1) < 0.005 for name, value in expected.items())
    measured = f"{theirs / ours:.1f} times ({ours:.2f} s against {theirs:.2f} s of CPU)"
    return [
        (
            "Full calibration, 50 sensors, 60 days at 10 s",
            "3 times as fast",
            measured,
            theirs / ours >= 3,
        )
    ]
