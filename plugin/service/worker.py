"""Runs a job on the store's samples, in a process of its own.

That keeps the server's answers quick, and gives the memory back afterwards.
"""

import asyncio
import os
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from pathlib import Path
from typing import cast

from adapters.errors import OperationError
from adapters.samples import Samples
from plugin import daily_job
from plugin import job as jobs
from plugin.acquisition.stored import kept, stored_means
from plugin.engine.model.results import Result
from plugin.job import Finished, Job
from plugin.service import memory
from plugin.store.journal import open_store

_NICENESS = 10  # the plant's SCADA may share this machine
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class _Packed(Mapping[str, Result]):
    """Results that are unpacked one at a time: all at once take 100 kB for each sensor."""

    def __init__(self, pickled: dict[str, bytes]) -> None:
        self._pickled = pickled

    def __getitem__(self, name: str) -> Result:
        result: Result = pickle.loads(self._pickled[name])
        return result

    def __iter__(self) -> Iterator[str]:
        return iter(self._pickled)

    def __len__(self) -> int:
        return len(self._pickled)


def calibrate_here(folder: Path, job: Job, fast: Mapping[str, Samples]) -> Finished:
    """Run the calibration in this process, on the store opened read-only.

    Each read is its own transaction. One long transaction would let SQLite's write-ahead log grow.
    """
    with open_store(folder, read_only=True) as store:
        return daily_job.calibrate(
            job, stored_means(store, job), kept(store, job), fast, certify=True
        )


def watch_here(folder: Path, job: Job) -> Finished:
    """Run the watch for faults in this process.

    The service's memory use peaks here, so freed memory is given back before and after.
    """
    memory.give_back()
    with open_store(folder, read_only=True) as store:
        finished = jobs.watch(job, stored_means(store, job))
    memory.give_back()
    return finished


async def apart(doing: str, work: Callable[..., bytes], *arguments: object) -> bytes:
    """Run `work` in a new process, and return its result. Cancelling the call kills the process."""
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe, stderr=pipe,
        env=os.environ | ONE_THREAD,
    )  # fmt: skip
    try:
        answer, complaint = await process.communicate(pickle.dumps((work, arguments)))
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    if process.returncode:
        last_line = complaint.decode(errors="replace").strip().rpartition("\n")[2]
        raise OperationError(f"{doing} stopped: {last_line or 'its process was killed'}")
    return answer


async def calibrate_apart(folder: Path, job: Job, fast: Mapping[str, Samples]) -> Finished:
    answer = await apart("The calibration", _answer, folder, job, fast)
    memory.give_back()  # free what the backfill and the pipe used, before unpacking the results
    parts: tuple[Finished, dict[str, bytes]] = pickle.loads(answer)
    finished, pickled = parts
    results = cast(dict[str, Result], _Packed(pickled))
    return replace(finished, outcome=replace(finished.outcome, results=results))


def _answer(folder: Path, job: Job, fast: Mapping[str, Samples]) -> bytes:
    finished = calibrate_here(folder, job, fast)
    pickled = {name: pickle.dumps(result) for name, result in finished.outcome.results.items()}
    return pickle.dumps((replace(finished, outcome=replace(finished.outcome, results={})), pickled))


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    with redirect_stdout(sys.stderr):  # a library's print would spoil the answer
        task, given = pickle.load(sys.stdin.buffer)
        reply = task(*given)
    sys.stdout.buffer.write(reply)
