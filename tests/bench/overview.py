"""The overview of a large plant, from a store that a replay has filled.

`python -m tests.bench.overview PAGE.html` keeps the page.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from plugin.report import rendering
from plugin.report.overview import sources
from tests.cases import DHI, DNI, GHI, simulated
from tests.replay import replaying

SENSORS, DAYS = 200, 90


def plant():
    """Constants are 1.5 % wrong at random, with dirt, a fall, a dead signal and a slip."""
    errors = np.random.default_rng(1).normal(1, 0.015, SENSORS - 2)
    errors[7] = 1.09
    kinds = (DHI if n % 10 == 9 else GHI for n in range(SENSORS - 2))
    sensors = (
        replace(kind, id=f"{kind.id}_{n:03}", configured=round(kind.true * errors[n], 3))
        for n, kind in enumerate(kinds)
    )
    case = simulated(DNI, DHI, *sensors, days=DAYS, step=300.0)
    case = case.scaled("ghi_020", 0.95, 70).scaled("ghi_033", np.nan, 85)
    for name in ("ghi_050", "ghi_101", "ghi_150"):
        case = case.scaled(name, 0.94, 25, 36)
    return case.configured(calibration={"window": "30d"})


def measure():
    """The page, its CPU time, and that of the last daily run."""
    case = plant()
    with tempfile.TemporaryDirectory() as folder, replaying(case, Path(folder), True) as replay:
        replay.certify = False
        for day in (*range(15, DAYS, 8), DAYS - 1):
            replay.day(day)
        before = time.process_time()
        replay.day(DAYS)
        began = time.process_time()
        found = sources.of_store(replay.present, replay.source, replay.alarms_as_they_read_now())
        page = rendering.filled("overview_page.html", overview=found, refresh=None)
        return page, time.process_time() - began, began - before


def rows():
    page, drawing, run = measure()
    measured = f"{drawing:.1f} s of CPU against {run:.1f} s; {len(page) / 1e6:.1f} MB"
    work = f"The overview of {SENSORS} sensors after {DAYS} days, against their daily run"
    return [(work, "Less CPU", measured, drawing < run)]


if __name__ == "__main__":
    page, *seconds = measure()
    Path(sys.argv[1]).write_bytes(page)
    print("Drawing took {:.1f} s of CPU, and the daily run {:.1f} s.".format(*seconds))
