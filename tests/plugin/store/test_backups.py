"""A backup that is killed, and a store on a disk that takes no writes."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from plugin.store.database import FILE_NAME
from plugin.store.entries import Action
from plugin.store.journal import open_store
from tests.command import heliocal
from tests.plugin.store.fixture import copy_of_released
from tests.plugin.store.make_format_1 import config_in
from tests.support import HELIOCAL, ROOT

WHOLE = {FILE_NAME, "pki", "users.json"}
# Dies just before its nth renaming. It needs -B, since Python renames each .pyc that it writes.
KILLED = """
import itertools, os, sys
from plugin.cli import main
count, last = itertools.count(1), int(sys.argv[1])
sys.addaudithook(lambda event, _: event == "os.rename" and next(count) == last and os._exit(9))
main(sys.argv[2:])
"""
# root writes anywhere, unless it gives that right up.
WITHOUT_PRIVILEGE = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


@pytest.fixture
def config(tmp_path):
    state = copy_of_released(tmp_path).parent
    (state / "users.json").write_text('{"users": {}}')
    (state / "pki" / "own").mkdir(parents=True)
    (state / "pki" / "own" / "key.pem").write_text("secret")
    return config_in(tmp_path)


def names(folder):
    return {path.name for path in folder.iterdir()}


def killed_backup(config, target, step):
    command = [sys.executable, "-B", "-c", KILLED, str(step), "backup", config, target]
    assert subprocess.run(command, cwd=ROOT).returncode == 9


@pytest.mark.parametrize("step", [1, 2])
def test_a_killed_backup_is_absent_and_the_next_one_clears_up(config, tmp_path, step):
    backups = tmp_path / "backups"
    killed_backup(config, backups / "monday", step)
    assert names(backups) and not (backups / "monday").exists()
    assert heliocal("backup", config, backups / "tuesday").status == 0
    assert (names(backups), names(backups / "tuesday")) == ({"tuesday"}, WHOLE)
    assert (backups / "tuesday" / "pki" / "own" / "key.pem").read_text() == "secret"


@pytest.mark.parametrize("step", [1, 4])
def test_a_folder_that_was_half_filled_is_no_store_and_can_be_filled_again(config, tmp_path, step):
    (target := tmp_path / "restored" / "state").mkdir(parents=True)
    killed_backup(config, target, step)
    for command in ("run", "status", "check"):
        answer = heliocal(command, config_in(target.parent))
        assert answer.status == 1 and "never finished" in answer.err + answer.out
    (target / "service.lock").unlink(missing_ok=True)
    assert heliocal("backup", config, target).status == 0
    assert names(target) == WHOLE


def test_what_a_killed_backup_of_an_older_version_left_is_no_store(tmp_path):
    copy_of_released(tmp_path).rename(tmp_path / "state" / f"{FILE_NAME}.4711.partial")
    answer = heliocal("run", config_in(tmp_path))
    assert answer.status == 1 and "never finished" in answer.err


@pytest.mark.linux
@pytest.mark.parametrize(
    "left", [(), ("-wal",), ("-wal", "-shm")], ids=["stopped", "wal", "killed"]
)
def test_a_store_that_cannot_be_written_is_read_and_backed_up(config, tmp_path, left):
    (frozen := tmp_path / "frozen" / "state").mkdir(parents=True)
    with open_store(tmp_path / "state") as store:
        store.journal.record(Action(2e9, "operator", "the last line"))
        for suffix in ("", *left) if left else ():
            shutil.copy(tmp_path / "state" / f"{FILE_NAME}{suffix}", frozen)
    if not left:
        shutil.copy(tmp_path / "state" / FILE_NAME, frozen)
    (frozen / "service.lock").touch()
    for path in (*frozen.iterdir(), frozen):
        path.chmod(path.stat().st_mode & 0o555)
    before, config = names(frozen), config_in(frozen.parent)

    def run(*arguments):
        command = [*WITHOUT_PRIVILEGE * (os.geteuid() == 0), *HELIOCAL, *arguments]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    status = json.loads(run("status", config, "--json"))
    assert status["sensors"]["ghi"]["sensitivity"] == pytest.approx(10.00064)
    assert json.loads(run("history", config, "--json"))["actions"][-1]["action"] == "the last line"
    run("backup", config, tmp_path / "copy")
    with open_store(tmp_path / "copy", verify=True) as copy:
        assert copy.journal.actions()[-1].action == "the last line"
    assert names(frozen) == before
    frozen.chmod(0o755)
