"""`heliocal replay`, and the library's."""

from dataclasses import replace

import heliocal as library
import pandas as pd
import pytest

from tests.cases import DHI, DNI, GHI, simulated
from tests.command import heliocal


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    case = simulated(DNI, replace(GHI, configured=10.3), replace(DHI, configured=12.0), days=16)
    return case.scaled("dni", 0, 13).write(tmp_path_factory.mktemp("replay"))


def test_it_lists_changes_and_alarms_and_leaves_no_store(files):
    found = heliocal("replay", *files, "--json").json
    (change,) = found["sensors"]["ghi"]["changes"]
    assert (change["sensitivity"], change["correction_factor"]) == pytest.approx(
        (10, 1.03), rel=0.002
    )
    assert (found["days"], found["sensors"]["dhi"]["changes"]) == (16, [])
    assert [(a["type"], a["sensor"], a["end"]) for a in found["alarms"]][-1] == (
        "TrackerFault",
        "dni",
        None,
    )
    assert sorted(path.name for path in files[0].parent.iterdir()) == ["data.csv", "plant.toml"]

    frame = pd.read_csv(files[1], index_col=0, parse_dates=True)
    assert library.replay(files[0], frame)["alarms"] == found["alarms"]


def test_it_begins_where_it_is_told_and_writes_a_report(files, tmp_path):
    page = tmp_path / "replay.html"
    answer = heliocal(
        "replay", *files, "--from", "2025-04-03", "--to", "2025-04-13", "--report", page
    )
    assert answer.status == 0
    assert "2025-04-03 to 2025-04-13: 10 days" in answer.out
    assert "ghi: 1 change, barred on 0 days" in answer.out
    assert "up to two years of days" in page.read_text("utf-8")


def test_days_that_wait_for_approval_are_counted():
    case = simulated(DNI, replace(GHI, configured=10.3), DHI, days=16)
    found = case.configured(calibration={"apply": "approve"}).replay()
    (waiting,) = (a for a in found.alarms if (a.type, a.sensor) == ("ApprovalPending", "ghi"))
    assert (found.changes["ghi"], found.days_held["ghi"]) == (
        [],
        (found.end - waiting.start) / 86400 + 1,
    )
