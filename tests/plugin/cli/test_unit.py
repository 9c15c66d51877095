"""`heliocal unit`."""

import configparser
import shlex
import subprocess

import pytest

from tests.command import heliocal
from tests.plugin.store.make_format_1 import config_in
from tests.support import ROOT


def service_of(answer):
    assert answer.status == 0, answer.err
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read_string(answer.out)
    return unit["Service"]


def test_it_runs_this_config_and_may_write_to_its_store(tmp_path):
    (folder := tmp_path / "a 5% plant").mkdir()
    service = service_of(heliocal("unit", config_in(folder), "--user", "solar"))
    escaped = str(folder).replace("%", "%%")
    *program, command, config = shlex.split(service["ExecStart"])
    assert (command, config, service["User"]) == ("run", f"{escaped}/plant.toml", "solar")
    assert shlex.split(service["ReadWritePaths"]) == [f"{escaped}/state"]
    started = subprocess.run([*program, "--version"], capture_output=True, text=True, cwd=ROOT)
    assert started.stdout.startswith("heliocal "), started.stderr


def test_a_users_name_cannot_add_a_line(tmp_path):
    answer = heliocal("unit", config_in(tmp_path), "--user", "a\nUser=root")
    assert (answer.status, answer.out) == (2, "") and "--user" in answer.err


@pytest.mark.systemd
def test_systemd_takes_it(tmp_path):
    (unit := tmp_path / "heliocal.service").write_text(heliocal("unit", config_in(tmp_path)).out)
    checked = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert checked.returncode == 0 and "heliocal.service" not in checked.stderr
