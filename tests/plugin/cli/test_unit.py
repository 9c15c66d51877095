"""`heliocal unit` and `heliocal task`."""

import configparser
import shlex
import subprocess
import sys
from xml.etree import ElementTree

import pytest
import tomlkit

from plugin.cli.commands import unit
from tests.command import heliocal
from tests.plugin.store.make_format_1 import config_in
from tests.support import ROOT


def service_of(answer):
    assert answer.status == 0, answer.err
    parsed = configparser.ConfigParser(strict=False, interpolation=None)
    parsed.read_string(answer.out)
    return parsed["Service"]


@pytest.mark.linux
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
    (file := tmp_path / "heliocal.service").write_text(heliocal("unit", config_in(tmp_path)).out)
    checked = subprocess.run(["systemd-analyze", "verify", file], capture_output=True, text=True)
    assert checked.returncode == 0 and "heliocal.service" not in checked.stderr


def with_link(folder, **keys):
    tables = tomlkit.loads((path := config_in(folder)).read_text("utf-8"))
    tables["plant"].update(keys)
    path.write_text(tomlkit.dumps(tables), "utf-8")
    return path


@pytest.fixture
def homeless(monkeypatch):
    """Wherever these tests run, only this is a home folder."""
    monkeypatch.setattr(unit, "_HOMES", ("/home/someone",))


@pytest.mark.usefixtures("homeless")
@pytest.mark.linux
def test_home_folders_are_hidden_unless_its_python_is_in_one(tmp_path, monkeypatch):
    assert service_of(heliocal("unit", config_in(tmp_path)))["ProtectHome"] == "yes"
    monkeypatch.setattr(sys, "base_prefix", "/home/someone/.pyenv/versions/3.11")
    answer = heliocal("unit", config_in(tmp_path))
    assert service_of(answer)["ProtectHome"] == "read-only"
    assert "heliocal can read /home/someone/.pyenv" in answer.err


@pytest.mark.usefixtures("homeless")
@pytest.mark.parametrize(
    "keys",
    [
        {"username": "olga", "password_file": "{}/secret"},
        {"user_certificate": "user.der", "user_key": "{}/secret"},
    ],
    ids=["password_file", "user_key"],
)
@pytest.mark.linux
def test_the_service_can_see_its_secrets_or_it_is_said(tmp_path, keys):
    def unit_with(folder):
        link = {key: value.format(folder) for key, value in keys.items()}
        return heliocal("unit", with_link(tmp_path, security="encrypted", **link))

    assert service_of(unit_with("/home/someone"))["ProtectHome"] == "read-only"
    assert "will not see /var/tmp/secret" in unit_with("/var/tmp").err


def test_the_windows_task_starts_at_boot_and_again_and_never_times_out(tmp_path):
    (folder := tmp_path / "Sol & Évora").mkdir()
    answer = heliocal("task", config := config_in(folder))
    assert answer.out.isascii() and f'icacls "{folder / "state"}"' in answer.err
    task = ElementTree.fromstring(answer.out)

    def text(path):
        return task.findtext("/".join(f"{{*}}{step}" for step in path.split("/")))

    assert text("Triggers/BootTrigger/Enabled") == "true"
    assert text("Triggers/TimeTrigger/Repetition/Interval") == "PT1M"
    assert text("Triggers/TimeTrigger/Repetition/Duration") is None
    assert text("Settings/MultipleInstancesPolicy") == "IgnoreNew"
    assert text("Settings/ExecutionTimeLimit") == "PT0S"
    assert text("Principals/Principal/UserId") == "S-1-5-19"
    assert text("Actions/Exec/Command") == f'"{sys.executable}"'
    assert text("Actions/Exec/Arguments") == f'-P -m plugin run "{config}"'


def test_a_task_takes_no_markup_and_no_variable(tmp_path):
    assert heliocal("task", config_in(tmp_path), "--user", "a</UserId>").status == 2
    (folder := tmp_path / "%TEMP%").mkdir()
    assert heliocal("task", config_in(folder)).status == 2
