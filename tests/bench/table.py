"""Rows of (work, target, measured, met) as Markdown, with the machine that they are from."""

import os
import platform
from pathlib import Path

import psutil


def machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"{next(iter(models), platform.machine())}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}"
    )


def show(rows):
    """Returns the exit status: 1 if a target was missed."""
    missed = False
    print("| Work | Target | Measured | Met |\n| --- | --- | --- | --- |", flush=True)
    for work, target, measured, met in rows:
        print(f"| {work} | {target} | {measured} | {'yes' if met else '**no**'} |", flush=True)
        missed |= not met
    print(f"\nMachine: {machine()}. Load average at the end: {psutil.getloadavg()[0]:.1f}.")
    return int(missed)
