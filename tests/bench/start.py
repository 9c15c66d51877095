"""What a command costs before it does anything, against loading pvlib."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.plugin.store.fixture import copy_of_released
from tests.plugin.store.make_format_1 import config_in
from tests.support import HELIOCAL


def cpu(*command):
    """The least of five runs, in seconds."""

    def once():
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(command, check=True, capture_output=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    return min(once() for _ in range(5))


def rows():
    pvlib, helping = cpu(sys.executable, "-c", "import pvlib"), cpu(*HELIOCAL, "--help")
    with tempfile.TemporaryDirectory() as folder:
        copy_of_released(Path(folder))
        status = cpu(*HELIOCAL, "status", config_in(Path(folder)))
    measured = f"{helping / pvlib:.2f}× ({helping:.2f} s; `status` {status:.2f} s)"
    return [("`--help`", "Under 0.5× the CPU of `import pvlib`", measured, helping < pvlib / 2)]
