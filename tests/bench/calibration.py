"""A full calibration of 50 sensors, 60 days at 10 s, against a plain script."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import tomlkit

from adapters.minutes import to_minutes
from plugin import job as jobs
from plugin.config import loader, translate
from plugin.control.identity import planning
from plugin.engine.methods import partners
from plugin.simulator.instruments import Radiometer
from plugin.simulator.synthetic import SyntheticPlant
from tests.cases import DAY, DNI, SPRING, write_config

REPEATS = 3
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss, file=sys.stderr)
"""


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


def whole_process(*arguments):
    """The CPU seconds and peak memory of a Python process, and what it printed."""
    # A small process starts it: a child's peak counts from the memory of its parent.
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, check=True, capture_output=True, text=True)
    seconds, kilobytes = map(float, done.stderr.split()[-2:])
    return seconds, kilobytes / 1024, done.stdout


def timed(work, *arguments):
    """The least CPU time of a few runs, and the answer."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        answer = work(*arguments)
        times.append(time.process_time() - start)
    return min(times), answer


def rows():
    """Both read the same file, and fit the same pairs."""
    plant, config, samples = synthetic(50, 60, 10.0)
    stamps = pd.Index(pd.to_datetime(plant.stamps, unit="s", utc=True), name="time")
    frame = pd.DataFrame({name: part.value for name, part in samples.items()}, stamps)
    sensors, place = translate.plant(config), plant.weather.place
    pairs = {
        s.id: [p.id for p in partners.in_turn(sensors, s, 4)] for s in sensors.having("global")
    }
    given = json.dumps([place.latitude, place.longitude, DNI.true, pairs])
    tables = plant.config("opc.tcp://127.0.0.1:1")
    del tables["sensors"]["air"]
    with tempfile.TemporaryDirectory() as folder:
        path, data = write_config(Path(folder), tables), Path(folder) / "data.csv"
        frame.round(4).to_csv(data)
        commands = (
            ("-m", "plugin", "calibrate", path, data, "--json"),
            (Path(__file__).with_name("plain_script.py"), data, given),
        )
        runs = [[whole_process(*command) for command in commands] for _ in range(REPEATS)]
    (ours, our_peak, found), (theirs, their_peak, expected) = map(min, zip(*runs, strict=True))
    for name, value in json.loads(expected).items():
        assert abs(json.loads(found)["sensors"][name]["sensitivity"] / value - 1) < 0.005
    return [
        (
            "`calibrate`, 50 sensors, 60 days at 10 s, against a plain script",
            "No more CPU",
            f"{ours / theirs:.2f} times the CPU ({ours:.1f} s against {theirs:.1f} s)",
            ours <= theirs,
        ),
        (
            "The same, memory",
            "1.5 times at most",
            f"{our_peak / their_peak:.2f} times ({our_peak:.0f} MB against {their_peak:.0f} MB)",
            our_peak <= 1.5 * their_peak,
        ),
    ]
