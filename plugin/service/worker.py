"""Runs a job on the store's samples, in a process of its own.

That keeps the server's answers quick, and gives the memory back afterwards.
"""

import asyncio
import os
import pickle
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from adapters.errors import OperationError
from adapters.samples import Samples
from plugin import job as jobs
from plugin.job import Finished, Job, Source
from plugin.store.journal import Store, open_store

_NICENESS = 10  # the plant's SCADA may share this machine


def stored(store: Store, job: Job) -> Source:
    series = {name: store.samples.find(name, channel) for name, channel in job.channels.items()}
    return lambda name, first, stop: store.samples.read(series[name], first, stop).values


def calibrate_here(folder: Path, job: Job, fast: Mapping[str, Samples]) -> Finished:
    with open_store(folder, read_only=True) as store, store.database.transaction(write=False):
        return jobs.calibrate(job, stored(store, job), fast, compare=True)


def watch_here(folder: Path, job: Job) -> Finished:
    with open_store(folder, read_only=True) as store, store.database.transaction(write=False):
        return jobs.watch(job, stored(store, job))


async def calibrate_apart(folder: Path, job: Job, fast: Mapping[str, Samples]) -> Finished:
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe, stderr=pipe,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
    )  # fmt: skip
    try:
        answer, complaint = await process.communicate(pickle.dumps((folder, job, fast)))
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    if process.returncode:
        last_line = complaint.decode(errors="replace").strip().rpartition("\n")[2]
        raise OperationError(f"The calibration stopped: {last_line or 'its process was killed'}")
    finished: Finished = await asyncio.to_thread(pickle.loads, answer)
    return finished


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    pickle.dump(calibrate_here(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
