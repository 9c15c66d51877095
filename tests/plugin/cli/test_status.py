"""`heliocal status`, `history` and `backup`."""

import time

import pytest

from plugin.service import status_file
from plugin.store.entries import SERVICE, Action
from plugin.store.journal import open_store
from tests.command import heliocal
from tests.plugin.store.fixture import copy_of_released
from tests.plugin.store.make_format_1 import config_in


@pytest.fixture
def config(tmp_path):
    copy_of_released(tmp_path)
    return config_in(tmp_path)


def test_status_of_a_stopped_service_ignores_what_it_last_announced(config, tmp_path):
    status_file.announce(tmp_path / "state", {"connection_state": "connected", "calibrating": True})
    status = heliocal("status", config, "--json").json
    assert (status["running"], status["connection"], status["calibrating"]) == (False, None, False)
    assert status["last_run"] == "2025-04-11T12:00:00Z"
    ghi = status["sensors"]["ghi"]
    assert (ghi["sensitivity"], ghi["correction_factor"]) == pytest.approx((10.00064, 1.029934))
    assert (ghi["candidate"]["id"], ghi["candidate"]["decision"]) == (9, "refused")
    assert [(a["type"], a["sensor"]) for a in status["alarms"]] == [("CalibrationDue", "dni")]
    text = heliocal("status", config).out
    assert (
        text.index("not running")
        < text.index("too old (CalibrationDue on dni): Se")
        < text.index("10.001")
    )


def test_status_of_a_running_service(config, tmp_path):
    with status_file.alone(tmp_path / "state"):
        assert "The service is starting" in heliocal("status", config).out
        said = {"connection_state": "connected", "problems": ["[red]air: gone"]}
        status_file.announce(
            tmp_path / "state",
            said | {"next_run": 1744459200.0, "clock_behind": time.time() - 1744372800},
        )
        text = heliocal("status", config).out
    assert "Last run 2025-04-11 12:00 UTC, the next at 2025-04-12 12:00." in text
    assert "Plant: connected" in text and "- [red]air: gone" in text


def test_status_is_not_calm_before_the_first_run(tmp_path):
    config = config_in(tmp_path)
    with open_store(tmp_path / "state"), status_file.alone(tmp_path / "state"):
        headline = heliocal("status", config).out.splitlines()[0]
    assert headline.endswith("the first run is not done yet")


@pytest.mark.parametrize(("answered", "under_way"), [(0, True), (10**6, False)])
def test_status_counts_a_run_that_was_asked_for_as_under_way(config, tmp_path, answered, under_way):
    assert heliocal("calibrate-now", config).status == 0
    with status_file.alone(tmp_path / "state"):
        said = {"connected": True, "connection_state": "connected", "answered": answered}
        status_file.announce(tmp_path / "state", said)
        assert ("one is under way" in heliocal("status", config).out) == under_way


def test_a_second_instance_is_refused(config, tmp_path):
    with status_file.alone(tmp_path / "state"):
        answer = heliocal("run", config)
    assert answer.status == 1 and "already running on the store" in answer.err


def test_history_is_in_order_and_can_be_narrowed(config):
    assert len(heliocal("history", config, "--json").json["actions"]) == 24
    swap, *later = heliocal("history", config, "--sensor", "dhi", "--last", 3, "--json").json[
        "actions"
    ]
    assert [line["action"] for line in later] == ["written", "refused"]
    assert swap == {
        "time": "2025-04-11T12:00:00Z",
        "who": "operator",
        "action": "swap",
        "sensor": "dhi",
        "result": None,
        "old": pytest.approx(12.00109),
        "new": 11.5,
        "detail": "2025-04-11 12:00 UTC, serial S-2",
    }


def test_history_leaves_out_the_days_on_which_nothing_changed(config, tmp_path):
    with open_store(tmp_path / "state") as store:
        for day, what in enumerate(["applied", *["too small a change"] * 2, "refused", "refused"]):
            store.journal.record(Action(1.8e9 + day * 86400, SERVICE, what, "ghi"))
    news, everything = (
        [
            line[:10]
            for line in heliocal("history", config, *flag).out.splitlines()
            if "2027-" in line
        ]
        for flag in ([], ["--all"])
    )
    assert news == ["2027-01-15", "2027-01-18"] and len(everything) == 5


@pytest.mark.parametrize(
    ("who", "stored", "said"),
    [
        ("config", "configured", "ghi: constant set in the config\n"),
        ("config", "config changed", "ghi: config changed\n"),
        (SERVICE, "held back", "ghi: blocked\n"),
        (SERVICE, "dated", "ghi: calibration date taken from the sensor\n"),
        ("ana", "swap", "ghi: swap by ana\n"),
    ],
)
def test_history_has_plain_words_and_its_json_the_stored_ones(config, tmp_path, who, stored, said):
    with open_store(tmp_path / "state") as store:
        store.journal.record(Action(1.8e9, who, stored, "ghi"))
    assert heliocal("history", config, "--last", 1).out.endswith(said)
    assert heliocal("history", config, "--json").json["actions"][-1]["action"] == stored


def test_history_shows_a_comment_as_text(config, tmp_path):
    with open_store(tmp_path / "state") as store:
        store.journal.record(Action(0.0, "[bold]eve", "comment", detail="\x1b[2Jgone"))
    text = heliocal("history", config, "--last", 1).out
    assert "[bold]eve" in text and "\\x1b[2Jgone" in text


@pytest.mark.parametrize(
    "option", [("--sensor", "gih"), ("--sensor", "\udcff"), ("--last", 10**30)]
)
def test_history_refuses_a_wrong_option_by_name(config, option):
    answer = heliocal("history", config, *option)
    assert answer.status == 2 and option[0] in answer.err


@pytest.mark.parametrize("command", ["status", "history", "backup"])
def test_without_a_store_none_is_made(tmp_path, command):
    answer = heliocal(command, config_in(tmp_path), *[tmp_path / "copy"] * (command == "backup"))
    assert answer.status == 2 and "There is no store" in answer.err
    assert [path.name for path in tmp_path.iterdir()] == ["plant.toml"]


def test_a_backup_has_what_is_committed_and_nothing_half_done(config, tmp_path):
    (tmp_path / "state" / "users.json").write_text("{}")
    with open_store(tmp_path / "state") as store:
        store.journal.record(Action(0.0, "operator", "only in the log"))
        with store.database.transaction():
            store.journal.record(Action(0.0, "operator", "under way"))
            assert heliocal("backup", config, tmp_path / "copy").status == 0
    assert {path.name for path in (tmp_path / "copy").iterdir()} == {
        "heliocal.sqlite",
        "users.json",
    }
    with open_store(tmp_path / "copy", verify=True) as copy:
        assert copy.journal.actions()[-1].action == "only in the log"


@pytest.mark.parametrize("target", [".", "plant.toml", "state/copy"])
def test_a_backup_overwrites_nothing(config, tmp_path, target):
    answer = heliocal("backup", config, tmp_path / target)
    assert answer.status == 2 and "Choose" in answer.err


def test_a_disk_too_full_for_a_new_status_file_still_gets_its_fault_shown(config, tmp_path):
    folder = tmp_path / "state"
    with status_file.alone(folder):
        status_file.announce(folder, {"text": "No alarms on 3 sensors"})
        (folder / "status.json.new").symlink_to("/dev/full")
        status_file.announce(folder, {"text": "No alarms", "fault": "The disk is full."})
        status = heliocal("status", config, "--json").json
    assert status["status"] == "The disk is full."
    assert "ServiceFault" in [alarm["type"] for alarm in status["alarms"]]
