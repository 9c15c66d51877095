"""The demo and the library, from a built wheel and far from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cases import simulated
from tests.command import heliocal
from tests.support import ROOT

SOURCES = ("adapters", "opcua_model", "plugin")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("wheel")
    source, site = tmp_path / "source", tmp_path / "site"
    for name in SOURCES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", source]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = (source / "dist").iterdir()
    shutil.unpack_archive(wheel, site, "zip")
    return site


@pytest.mark.parametrize("from_wheel", [True, False])
def test_the_library_gives_what_the_command_prints(site, tmp_path, from_wheel):
    config, file = simulated(days=10).write(tmp_path)
    script = (
        "import heliocal, json, pandas; print(heliocal.__file__)\n"
        "frame = pandas.read_csv('data.csv', index_col=0, parse_dates=True)\n"
        "print(json.dumps(heliocal.calibrate('plant.toml', frame)))"
    )
    environment = os.environ | {"PYTHONPATH": str(site) if from_wheel else ""}
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    place, document = done.stdout.splitlines()
    assert Path(place).parent == (site if from_wheel else ROOT / "plugin") / "heliocal"
    assert Path(place).with_name("py.typed").exists()
    ours, printed = json.loads(document), heliocal("calibrate", config, file, "--json").json
    assert ours["input_digest"] == printed["input_digest"]
    assert ours["sensors"]["ghi"]["sensitivity"] == pytest.approx(
        printed["sensors"]["ghi"]["sensitivity"], rel=1e-9
    )


@pytest.mark.slow
def test_the_demo_runs_from_a_wheel_outside_the_checkout(site, tmp_path):
    script = (
        "import plugin.cli; print(plugin.__file__); plugin.cli.main(['demo', '--report', 'r.html'])"
    )
    environment = os.environ | {"PYTHONPATH": str(site), "PYTHONUTF8": "1"}
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(site))
    constants, curve = (
        line.split() for line in done.stdout.splitlines() if line.startswith("ghi ")
    )
    true, old, new, _, in_force, in_plant = map(float, constants[1:7])
    assert (true, old) == (9.12, 9.4)
    assert [new, in_force, in_plant] == pytest.approx([true] * 3, rel=0.003)
    assert float(curve[3]) == pytest.approx(-5e-4, abs=5e-5)
    assert "ApprovalPending on ghi_east" in done.stdout
    assert "<img" in (tmp_path / "r.html").read_text("utf-8")
