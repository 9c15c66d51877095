"""Input past the stated limits is refused in words, by a process that may take little memory."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from adapters.errors import InputError
from plugin.config import loader
from plugin.service import limits
from tests.cases import merged, write_config
from tests.support import ROOT

SPARE_BYTES = 200_000_000  # on top of the loaded program
CAPPED = f"""
import json, resource, sys, psutil
import plugin.cli.commands.calibrate, plugin.cli.commands.run, pvlib, scipy.ndimage
from tests.command import heliocal
cap = psutil.Process().memory_info().vms + {SPARE_BYTES}
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
cases = json.loads(sys.argv[1])
print(json.dumps({{name: vars(heliocal(*command)) for name, command in cases.items()}}))
"""
REFUSALS = {
    "config size": "is over 4 MB",
    "sensors": "2000",
    "window": "calibration.window",
    "window times sensors": 'Use at most "34d"',
    "span": "the limits are 5 years",
    "span times sensors": "250 million one-minute means",
}


def plant(folder, sensors, window="30d"):
    folder.mkdir()
    table = {"role": "global", "unit": "W/m2"}
    tables = {
        "site": {"latitude": 38.6, "longitude": -7.9},
        "plant": {"endpoint": "opc.tcp://127.0.0.1:1", "security": "none"},
        "calibration": {"window": window},
        "sensors": {f"s{n}": table | {"tag": f"ns=2;s=s{n}"} for n in range(sensors)},
    }
    reference = {"sensors": {"s0": {"reference": True, "uncertainty_percent": 2}}}
    return str(write_config(folder, merged(tables, reference)))


def readings(path, sensors, *years):
    rows = [f"{year}-06-01T12:0{n}:00Z" + ",500" * sensors for year in years for n in range(3)]
    path.write_text("\n".join([",".join(["time", *(f"s{n}" for n in range(sensors))]), *rows]))
    return str(path)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_each_limit_is_refused_under_a_memory_cap(tmp_path):
    with (tmp_path / "huge.toml").open("wb") as huge:
        huge.truncate(5 * SPARE_BYTES)
    cases = {
        "config size": ["run", huge.name],
        "sensors": ["run", plant(tmp_path / "a", 2001)],
        "window": ["run", plant(tmp_path / "b", 2, "3y")],
        "window times sensors": ["run", plant(tmp_path / "c", 2000, "35d")],
        "span": [
            "calibrate",
            plant(tmp_path / "d", 2),
            readings(tmp_path / "d.csv", 2, 2018, 2024),
        ],
        "span times sensors": [
            "calibrate",
            plant(tmp_path / "e", 200),
            readings(tmp_path / "e.csv", 200, 2020, 2024),
        ],
    }
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, json.dumps(cases)],
        capture_output=True,
        text=True,
        cwd=ROOT,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    answers = json.loads(done.stdout)
    for name, words in REFUSALS.items():
        assert answers[name]["status"] == 2 and words in answers[name]["err"], answers[name]
    assert not list(tmp_path.glob("*/state"))


def test_the_window_that_a_refusal_suggests_is_the_longest(tmp_path):
    limits.check_window(loader.load(Path(plant(tmp_path / "a", 500, "138d"))))
    with pytest.raises(InputError, match='at most "138d"'):
        limits.check_window(loader.load(Path(plant(tmp_path / "b", 500, "139d"))))
