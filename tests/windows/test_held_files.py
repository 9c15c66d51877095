"""Windows replaces no file that somebody has open."""

import threading

import pytest

from adapters import drafts
from opcua_model.users import read_users
from plugin.service import log_file, status_file
from tests.command import heliocal
from tests.plugin.store.make_format_1 import config_in


def held(path, seconds):
    reader = path.open("rb")
    threading.Timer(seconds, reader.close).start()


def test_a_file_is_replaced_once_its_reader_lets_go(tmp_path):
    (old := tmp_path / "old").write_text("old")
    (new := tmp_path / "new").write_text("new")
    held(old, 1.0)
    with pytest.raises(PermissionError):
        new.replace(old)
    drafts.put_in_place(new, old)
    assert old.read_text() == "new"


def test_a_reader_that_never_lets_go_is_named_as_the_cause(tmp_path):
    (old := tmp_path / "old").write_text("old")
    (new := tmp_path / "new").write_text("new")
    with old.open("rb"), pytest.raises(PermissionError, match="Another program has it open"):
        drafts.put_in_place(new, old)


def test_a_user_is_added_and_removed_while_the_file_is_read(tmp_path, monkeypatch):
    config, file = config_in(tmp_path), tmp_path / "state" / "users.json"
    monkeypatch.setenv("SECRET", "a long password")
    add = "--role", "read", "--password-env", "SECRET"
    assert heliocal("user", "add", config, "olga", *add).status == 0
    for command in (("add", config, "carl", *add), ("remove", config, "olga")):
        held(file, 2.0)
        assert heliocal("user", *command).status == 0
    assert list(read_users(file)) == ["carl"]


def test_the_status_keeps_its_problems(tmp_path):
    status_file.announce(tmp_path, {"problems": []})
    problems = [f"sensor_{number}: its tag is unknown" for number in range(500)]
    with (tmp_path / "status.json").open("rb"):
        for now in (problems, problems[:1]):
            status_file.announce(tmp_path, {"problems": now})
            assert status_file.announced(tmp_path)["problems"] == now


def test_the_log_turns_over_and_loses_no_line(tmp_path):
    log = log_file.LogFile(tmp_path)
    log(None, "info", {"line": 0})
    (tmp_path / "service.log.1").touch()
    with (tmp_path / "service.log").open("rb"), (tmp_path / "service.log.1").open("rb"):
        for number in range(1, 1500):
            log(None, "info", {"line": number, "text": "x" * 1000})
    log.close()
    assert [each["line"] for each in log_file.recent(tmp_path, 9999)] == list(range(1500))
    assert (tmp_path / "service.log").stat().st_size < 600_000
