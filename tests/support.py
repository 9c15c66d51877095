"""Paths and small helpers that tests of every package share."""

import asyncio
import contextlib
import inspect
import os
import socket
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"
PEER = ROOT / "tests" / "peer"
HMI = ROOT / "docs" / "hmi"
HELIOCAL = [sys.executable, "-m", "plugin"]
_PORTS = iter(range(100_000))


def free_port():
    """Below the range that outgoing connections take, and in a block of this process's own."""
    for number in _PORTS:
        port = 10_000 + os.getpid() % 110 * 200 + number % 200
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("no free port on loopback")


def free_endpoint():
    return f"opc.tcp://127.0.0.1:{free_port()}"


async def eventually(condition, timeout=90):
    """Poll a plain or async function until it returns something true, and return that.

    The timeout only ends a test that hangs. It is no measure of speed.
    """
    deadline = time.monotonic() + timeout
    while True:
        outcome = condition()
        if inspect.isawaitable(outcome):
            outcome = await outcome
        if outcome:
            return outcome
        assert time.monotonic() < deadline, f"still {outcome!r} after {timeout} s"
        await asyncio.sleep(0.05)
