"""What a command loads. How long that takes is in `make bench`."""

import subprocess
import sys

import pytest

from plugin.cli.commands import COMMANDS
from tests.command import heliocal
from tests.plugin.store.fixture import copy_of_released
from tests.plugin.store.make_format_1 import config_in
from tests.support import ROOT

HEAVY = {"asyncua", "matplotlib", "pandas", "pvlib", "scipy"}
SCRIPT = """
import sys
from plugin.cli import main
try:
    main(sys.argv[1:])
finally:
    print(*{name.partition(".")[0] for name in sys.modules})
"""


def loaded(*arguments):
    command = [sys.executable, "-c", SCRIPT, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    return set(done.stdout.splitlines()[-1].split()), done.stdout + done.stderr


def test_the_help_loads_no_library_of_ours_but_typer():
    modules, said = loaded("--help")
    assert not modules & {*HEAVY, "numpy", "pydantic", "structlog"}
    assert all(f"  {name} " in said for name in COMMANDS)


@pytest.mark.parametrize(
    ("command", "answer"),
    [(["status"], "not running"), (["history"], "approved"), (["approve", "ghi", 9], "not open")],
)
def test_a_command_on_the_store_loads_no_heavy_library(tmp_path, command, answer):
    copy_of_released(tmp_path)
    modules, said = loaded(command[0], config_in(tmp_path), *command[1:])
    assert answer in said
    assert not modules & HEAVY


@pytest.mark.parametrize("name", COMMANDS)
def test_each_listed_command_is_there(name):
    answer = heliocal(name, "--help")
    assert answer.status == 0
    assert len(answer.out.splitlines()) > 6  # a stand-in has only its usage and -h
