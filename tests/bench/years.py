"""The daily run of a large plant with years of observations, and a replay against `calibrate`."""

import multiprocessing
import os
import re
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

from adapters.minutes import to_minutes
from plugin.acquisition import feeds, stored
from plugin.config import loader
from plugin.control.decision.ledger import Ledger
from plugin.control.status import snapshot
from plugin.daily_job import Recall
from plugin.engine.faults import links
from plugin.engine.model.observations import Observed
from plugin.service import worker
from plugin.simulator.synthetic import SyntheticPlant
from plugin.store.journal import open_store
from tests.bench.calibration import whole_process
from tests.cases import DAY, DHI, DNI, GHI, SPRING, simulated, write_config

SENSORS, DAYS = 500, 32
END = SPRING + DAYS * DAY


def daily_run(path, now):
    """All that the service does for one: plan, calibrate, enter, and refresh."""
    config = loader.load(path)
    with open_store(config.store.path) as store:
        ledger, began = Ledger(config, store, lambda: now), time.process_time()
        ledger.take_in()
        job = stored.pinned(store, snapshot.read(ledger.view, now).job)
        finished = worker.calibrate_here(config.store.path, job, {})
        ledger.enter(job, finished)
        snapshot.read(ledger.view, now)
        days = min(result.estimate.coverage.days for result in finished.outcome.results.values())
    # ru_maxrss would begin at the size of the process that started this one.
    peak = 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    return time.process_time() - began, peak, days


def apart(work, *arguments):
    """As the service starts its worker."""
    spawn = multiprocessing.get_context("spawn")
    with mock.patch.dict(os.environ, worker.ONE_THREAD), spawn.Pool(1) as pool:
        return pool.apply(work, arguments)


def commission(folder):
    sensors = [replace(DHI if n % 2 else GHI, id=f"p{n}") for n in range(SENSORS - 2)]
    plant = SyntheticPlant(SPRING, END, (DNI, *sensors), step=300.0)
    path = write_config(folder, plant.config("opc.tcp://127.0.0.1:1"))
    config = loader.load(path)
    with open_store(config.store.path) as store:
        store.database.execute("PRAGMA synchronous = OFF")
        ledger = Ledger(config, store, lambda: END - 2 * DAY)
        ledger.take_in()
        job = snapshot.read(ledger.view, END).job
        for feed in feeds.register(store, job.channels):
            minutes = to_minutes(
                plant.samples(feed.sensor),
                job.channels[feed.sensor],
                int(SPRING // 60),
                int(END // 60),
            )
            store.samples.write(feed.series, minutes)
    daily_run(path, END - 2 * DAY)
    return path


def age(path, years):
    """Copy the month's observations back over the years, and each day's results with them."""
    config = loader.load(path)
    with open_store(config.store.path) as store, store.database.transaction():
        ledger, first = Ledger(config, store, lambda: END), int(SPRING // DAY)
        ledger.take_in()
        count, execute = round(years * 365.25), store.database.execute
        execute("INSERT OR IGNORE INTO revisions VALUES (?, 1)", first - count - 2)
        job = replace(snapshot.read(ledger.view, END).job, observations_from=(first - count) * 1440)
        recall = Recall(job, job.plant, None, stored.kept(store, job), None)
        for link in links.all_links(job.plant, job.settings):
            month = store.journal.observations.read(link, range(first, first + 28)).rows
            rows = np.tile(month, count // 28 + 1)
            rows["day"] -= np.repeat(28 * np.arange(count // 28 + 1, 0, -1), len(month)).astype(
                np.int32
            )
            days, basis = np.array(recall.days), recall.basis(link)
            past = days < first
            store.journal.observations.write(
                link, Observed(days[past], basis[past], rows[rows["day"] >= days[0]])
            )
        # Ten years of bodies would fill 10 GB. A verdict reads only that of the last one entered,
        # which is the newest of a year.
        execute(
            """WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?)
            INSERT OR IGNORE INTO results
            SELECT -(i * 1000 + id), run, sensor, data_end - i * 86400, responsivity, method,
                CASE WHEN i % 365 = 1 THEN body ELSE x'' END
            FROM n, (SELECT * FROM results WHERE id BETWEEN 1 AND ?)""",
            *(count, SENSORS - 2),
        )
        execute(
            """INSERT INTO actions
            SELECT NULL, data_end, 'heliocal', 'too small a change', sensor, id, NULL, NULL, ''
            FROM results WHERE id < 0 AND id NOT IN (SELECT result FROM actions WHERE result < 0)"""
        )


def rows():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path, costs = apart(commission, folder), []
        for years, now in ((1, END - DAY), (10, END)):
            apart(age, path, years)
            apart(daily_run, path, now - 3600)  # it observes anew the days next to the copies
            costs.append(apart(daily_run, path, now))
        (young, _, few), (old, _, many) = costs
        assert many > 1.5 * few > 300
        peak = max(cost[1] for cost in costs) / 1e6
        (folder / "year").mkdir()
        files = simulated(days=365).write(folder / "year")
        once, replay = (
            whole_process("-m", "plugin", verb, *files)[0] for verb in ("calibrate", "replay")
        )
    return [
        ("Daily run of 500 sensors, memory", "Under 1 GB", f"{peak:.0f} MB", peak < 1000),
        (
            "The same with ten years of observations, against one",
            "1.5 times at most",
            f"{old / young:.2f} times ({old:.1f} s against {young:.1f} s of CPU)",
            old / young <= 1.5,
        ),
        (
            "Replay of a year, against `calibrate` of that file",
            "10 times at most",
            f"{replay / once:.1f} times ({replay:.1f} s against {once:.1f} s of CPU)",
            replay / once <= 10,
        ),
    ]
