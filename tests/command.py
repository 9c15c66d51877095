"""The `heliocal` command, run in this process or in one of its own."""

import contextlib
import io
import json
import os
import subprocess
from dataclasses import dataclass

import structlog

from plugin.cli import main
from tests.support import HELIOCAL, ROOT


@dataclass(frozen=True)
class Answer:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def heliocal(*arguments):
    """Any exception escapes, so a traceback fails the test. In async tests, use a thread."""
    out, err = (
        io.TextIOWrapper(io.BytesIO(), "utf-8", newline="", write_through=True),
        io.StringIO(),
    )
    status = 0
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            main([str(argument) for argument in arguments])
    except SystemExit as stop:
        status = stop.code
    finally:
        structlog.reset_defaults()
    return Answer(status, out.buffer.getvalue().decode(), err.getvalue())


@contextlib.contextmanager
def started(log, *arguments, env=None):
    """A process that writes all its output to the file `log`, and is killed at the end."""
    with log.open("ab") as output:
        command = [*HELIOCAL, *map(str, arguments)]
        environment = os.environ | (env or {})
        process = subprocess.Popen(command, stdout=output, stderr=output, cwd=ROOT, env=environment)
    try:
        yield process
    finally:
        process.kill()
        process.wait()
