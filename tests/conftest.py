"""Skips tests whose outside needs are missing, or fails them where no skip is allowed.

It also gives each module one Node.js process for its historians.
"""

import os
import shutil
import sys

import pytest

from tests.peer.historian import Host
from tests.support import DATA, HMI, PEER

os.environ["COLUMNS"] = "0"  # lines stay whole, whatever terminal the tests run in

NEEDS = {
    "data": (DATA.is_dir(), "the measured data in ../shared/data is not on this machine"),
    "node": (
        bool(shutil.which("node")) and (PEER / "node_modules" / "node-opcua").is_dir(),
        "Node.js or node-opcua is missing: install Node.js and run `make peer`",
    ),
    "node_red": (
        bool(shutil.which("node")) and (HMI / "node_modules" / "node-red").is_dir(),
        "Node.js or Node-RED is missing: install Node.js and run `make peer`",
    ),
    "systemd": (bool(shutil.which("systemd-analyze")), "systemd-analyze is not on PATH"),
    "linux": (sys.platform == "linux", "it needs Linux's own rights, devices or tools"),
    "chromium": (bool(shutil.which("chromium")), "Chromium is not on PATH"),
}


@pytest.fixture(scope="module")
def node_host(tmp_path_factory):
    with Host(tmp_path_factory.mktemp("node")) as host:
        yield host


def pytest_runtest_setup(item):
    for marker, (present, reason) in NEEDS.items():
        if item.get_closest_marker(marker) and not present:
            pytest.skip(reason)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("HELIOCAL_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"No test may skip in CI: {report.longrepr}"
    return report
