"""What people read at a terminal: nothing is cut, and what needs doing comes first."""

import asyncio
import re
import shlex
from collections import Counter
from dataclasses import replace
from functools import partial

import pytest

from plugin.cli import commands, layout, log_sentences
from plugin.service import status_file
from tests.cases import DHI, DNI, GHI, simulated
from tests.command import heliocal
from tests.support import eventually
from tests.system.rig import WATTS, Rig

DIRECT, GLOBAL, DIFFUSE = (f"north-field_met-station-07_{end}" for end in ("dni", "ghi", "dhi"))


def at(columns, monkeypatch, *arguments):
    monkeypatch.setenv("COLUMNS", str(columns))
    answer = heliocal(*arguments)
    assert answer.status == 0, answer.err
    return answer.out


def too_wide(text):
    """A command to paste, or one long word, may be wider. The terminal then folds it."""
    lines = (line for line in text.splitlines() if len(line) > 80 and len(line.split()) > 1)
    return [line for line in lines if not re.match(r"  heliocal |`heliocal [^`]*`\S*$", line)]


def words(text):
    return Counter(word.strip(":;") for word in text.split())


def compared(monkeypatch, *arguments, name=GLOBAL):
    whole, narrow = (at(columns, monkeypatch, *arguments) for columns in (0, 80))
    assert too_wide(narrow) == [], arguments
    # A narrow table repeats its headings, and a present value may have moved on.
    lost = [word for word in words(whole) if word not in words(narrow)]
    assert [word for word in lost if re.search("[a-z]{2}", word)] == [], arguments
    assert [each for each in re.findall("`heliocal [^`]*`", whole) if each not in narrow] == []
    assert name in narrow, arguments
    return narrow


def test_the_commands_on_files_cut_nothing_at_80_columns(tmp_path, monkeypatch):
    sensors = replace(DNI, id=DIRECT), replace(GHI, id=GLOBAL), replace(DHI, id=DIFFUSE)
    path, data = simulated(*sensors, days=35).write(tmp_path)
    site = "--latitude", "38.57", "--longitude", "-7.91", "--plant-use", "by_hand"
    other = tmp_path / "other.csv"  # the ids that init gives have 20 characters at most
    other.write_text(data.read_text().replace("north-field_met-station-07", "north_field_met7"))
    draft = "--force", "-o", tmp_path / "draft.toml"
    compared(monkeypatch, "init", other, *site, *draft, name="north_field_met7_ghi")
    compared(monkeypatch, "check", path, data)
    assert "Days needed" in compared(monkeypatch, "duration", path, data)
    assert heliocal("import", path, data).status == 0  # so that the next two find the same store
    compared(monkeypatch, "import", path, data)


@pytest.mark.slow
async def test_no_command_cuts_a_word_or_an_id_at_80_columns(tmp_path, monkeypatch):
    sensors = replace(DNI, id=DIRECT), replace(WATTS, id=GLOBAL), replace(DHI, id=DIFFUSE)
    rig = Rig(tmp_path, sensors, history=9, days=10, calibration={"apply": "approve"})
    assert len(GLOBAL) == 30

    compare = partial(compared, monkeypatch)
    async with rig.scada():
        assert "`heliocal run " in await asyncio.to_thread(compare, "check", rig.path)
        async with rig.service() as service:
            await eventually(lambda: (GLOBAL, "ApprovalPending") in service.alarm_states.standing)
            await eventually(
                lambda: asyncio.to_thread(
                    lambda: "heliocal approve" in heliocal("status", rig.path).out
                )
            )
        for arguments in (
            ("browse", rig.endpoint, "--security", "none", "--state", tmp_path),
            ("calibrate", rig.path),
            ("replay", rig.path),
            ("export", rig.path),
            ("history", rig.path),
            ("report", rig.path, "--verify"),
        ):
            await asyncio.to_thread(compare, *arguments)
        status = await asyncio.to_thread(compare, "status", rig.path)

    assert re.match(r"Simulated plant: \d things to do\n- ", status)
    with status_file.alone(tmp_path / "state"):
        status_file.announce(tmp_path / "state", {"problems": ["air: gone"]})
        said = at(0, monkeypatch, "status", rig.path)
    assert re.search(r"candidate \d+\.\n  heliocal approve .*\n- air", said)
    (line,) = (
        each for each in status.splitlines() if "heliocal approve" in each and GLOBAL in each
    )
    approved = heliocal(*shlex.split(line)[1:], "--reason", "seen on site")
    said = " ".join(approved.out.split())
    assert re.search(r"10\.300 to (9\.9|10\.0)\d+ .*moves readings by \+[23]\.\d %", said)
    undone = heliocal("rollback", rig.path, GLOBAL, "--reason", "wrong sensor")
    assert re.search(r"to 10\.300 .*moves readings by -[23]\.\d %", " ".join(undone.out.split()))
    record = at(0, monkeypatch, "history", rig.path)
    assert "seen on site" in record and "wrong sensor" in record


@pytest.mark.parametrize("command", ["", *commands.COMMANDS])
def test_help_fits_80_columns(command, monkeypatch):
    text = at(80, monkeypatch, *command.split(), "--help")
    assert too_wide(text) == [] and not re.search(r"\[\[|\.\.\.}", text)


def test_help_groups_the_commands_by_task(monkeypatch):
    groups = at(80, monkeypatch, "--help").split("\n\n")
    (deciding,) = (group for group in groups if group.startswith("Decide:"))
    assert {"approve", "reject", "rollback"} <= set(deciding.split())


def test_a_command_in_a_sentence_stays_on_one_line():
    lines = layout.wrapped(
        "To go on, use `heliocal run plant.toml --now 2025-07-15`. Then wait.", 46
    )
    assert [*lines] == [
        "To go on, use",
        "`heliocal run plant.toml --now 2025-07-15`.",
        "Then wait.",
    ]


@pytest.mark.parametrize("width", [20, 40, 60, 80])
def test_a_table_of_any_width_keeps_every_word(width):
    rows = [[GLOBAL, "Off spec", "10.000", "a long remark, well-meant, that must be wrapped"]]
    lines = list(layout.table(["Sensor", "Health", "Constant", "Why"], rows, [], width))
    assert not words(" ".join(rows[0])) - words(" ".join(lines))
    assert all(len(line) <= width or len(line.split()) == 1 for line in lines)


@pytest.mark.parametrize(
    ("event", "sentence"),
    [
        (
            {"event": "connected", "endpoint": "opc.tcp://a"},
            "Connected to the plant at opc.tcp://a.",
        ),
        (
            {"event": "alarm raised", "alarm": "SignalLost", "sensor": "ghi", "message": "{x}\x1b"},
            "SignalLost on ghi: {x}\\x1b.",
        ),
        (
            {"event": "link lost", "level": "warning", "problem": "No answer.", "tries": 3},
            "Warning: Link lost (tries 3): No answer.",
        ),
    ],
)
def test_the_log_is_sentences(event, sentence):
    assert log_sentences.render(None, "", {"level": "info"} | event)[10:] == sentence
