import subprocess
import sys

from adapters import drafts
from tests.support import ROOT

KILLED = """
import os, pathlib, sys
from adapters import drafts
with drafts.workshop(pathlib.Path(sys.argv[1]), sys.argv[2]) as folder:
    (folder / "half").write_text("done")
    os._exit(9)
"""


def test_what_a_killed_process_left_is_cleared_and_work_under_way_is_not(tmp_path):
    for label in ("copy", "other"):
        killed = subprocess.run([sys.executable, "-c", KILLED, tmp_path, label], cwd=ROOT)
        assert killed.returncode == 9
    assert len(list(tmp_path.glob("*/half"))) == 2
    with drafts.workshop(tmp_path, "copy") as first, drafts.workshop(tmp_path, "copy") as second:
        assert first.is_dir() and second.is_dir() and first != second
    assert {path.name.split(".")[1] for path in tmp_path.iterdir()} == {"other"}
