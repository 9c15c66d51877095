"""Every build gets a version that pip puts in order, with git or without."""

import os
import shutil
import subprocess
import sys

import pytest
from packaging.version import Version

from tests.support import ROOT


@pytest.fixture
def tree(tmp_path):
    (tree := tmp_path / "tree" / "plugin").mkdir(parents=True)
    for name in ("build_version.py", ".gitattributes"):
        shutil.copy(ROOT / "plugin" / name, tree)
    return tree.parent


def git(tree, *arguments, date=""):
    who = "-c", "user.name=test", "-c", "user.email=test@example.org"
    environment = os.environ | {"GIT_COMMITTER_DATE": date}
    subprocess.run(["git", *who, *arguments], cwd=tree, env=environment, check=True)


def version_of(tree):
    script = "import runpy; print(runpy.run_path('plugin/build_version.py')['VERSION'])"
    return Version(subprocess.check_output([sys.executable, "-c", script], cwd=tree, text=True))


@pytest.mark.skipif(not shutil.which("git"), reason="git is not on PATH")
def test_later_commits_and_their_archives_are_upgrades(tree, tmp_path):
    git(tree, "init", "-q")
    git(tree, "add", ".")
    clones, archives = [], []
    for number, date in enumerate(["2030-05-01T09:00:00Z", *["2030-05-01T13:00:00+02:00"] * 2]):
        git(tree, "commit", "-q", "--allow-empty", "-m", "change", date=date)
        git(tree, "archive", "-o", archive := tmp_path / f"{number}.zip", "HEAD")
        shutil.unpack_archive(archive, unpacked := tmp_path / str(number))
        clones.append(version_of(tree))
        archives.append(version_of(unpacked))
    assert Version("0.3.0") < clones[0] < clones[1] < clones[2]
    times = [20300501090000, 20300501110000, 20300501110000]
    assert [each.post for each in clones] == [each.post for each in archives] == times


def test_a_plain_copy_goes_by_its_newest_file_and_an_sdist_keeps_its_version(tree):
    os.utime(tree / "plugin" / "build_version.py", (2e9, 2e9))
    assert version_of(tree).post == 20330518033320
    (tree / "PKG-INFO").write_text("Name: heliocal\nVersion: 0.4.0.post7\n")
    assert version_of(tree) == Version("0.4.0.post7")
