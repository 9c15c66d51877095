"""The version that a build of this source tree gets. Only the build imports this.

It is the release, and then the time of the commit in UTC: 0.4.0.post20270105093000+412.g1a2b3c4.
So pip takes a later build for an upgrade. The last part counts the commits, and names this one.
"""

import subprocess
from datetime import UTC, datetime
from email.parser import Parser
from pathlib import Path

_RELEASE = "0.4.0"
_ARCHIVED = "$Format:%ct %h$"  # `git archive` fills this in
_ROOT = Path(__file__).resolve().parent.parent


def _git(*arguments: str) -> str:
    done = subprocess.run(
        ["git", *arguments], cwd=_ROOT, capture_output=True, text=True, check=True
    )
    return done.stdout.strip()


def _made_at(seconds: float, commit: str = "") -> str:
    return f"{_RELEASE}.post{datetime.fromtimestamp(seconds, UTC):%Y%m%d%H%M%S}{commit}"


def _version() -> str:
    if (of_sdist := _ROOT / "PKG-INFO").exists():
        return str(Parser().parsestr(of_sdist.read_text("utf-8"))["Version"])
    if not _ARCHIVED.startswith("$"):
        seconds, commit = _ARCHIVED.split()
        return _made_at(int(seconds), f"+g{commit}")
    try:
        if (_ROOT / ".git").exists():
            seconds, commit = _git("log", "-1", "--no-show-signature", "--format=%ct %h").split()
            return _made_at(int(seconds), f"+{_git('rev-list', '--count', 'HEAD')}.g{commit}")
    except (OSError, subprocess.CalledProcessError):
        pass  # git is not installed, or does not trust a folder of another user
    folders = (_ROOT / name for name in ("adapters", "opcua_model", "plugin"))
    return _made_at(max(file.stat().st_mtime for each in folders for file in each.rglob("*.py")))


VERSION = _version()
