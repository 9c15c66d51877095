"""Keeps the plant overview at `report.overview`, for an HMI's web frame."""

import asyncio
import time
from dataclasses import replace
from pathlib import Path

import structlog

from adapters import drafts
from adapters.errors import OperationError
from plugin.config.model import Config
from plugin.control.status import present
from plugin.engine.model import phrases
from plugin.service import worker
from plugin.service.schedule import Backoff, Pace
from plugin.store.journal import open_store

_REFRESH = 60  # s, after which a browser loads it again
_PATIENCE = 3600.0  # s

log = structlog.get_logger()


class OverviewFile:
    """Writes the overview page. A failure is listed in `problems`, and stops nothing else."""

    def __init__(self, config: Config, pace: Pace) -> None:
        self._config, self._wait = config, Backoff(pace.flush, pace.recheck)
        self._shown: object = None
        self._not_before = 0.0
        self.problems: list[str] = []

    async def follow(self, state: object, now: float) -> None:
        """Write the page if `state` has changed since the page was last written."""
        path = self._config.report.overview
        if path is None or state == self._shown or time.monotonic() < self._not_before:
            return
        if missing := await asyncio.to_thread(self._config.report.lacks):
            self._failed(missing)  # this check is cheap, so the next call repeats it without a wait
            return
        try:
            async with asyncio.timeout(_PATIENCE):
                await worker.apart("Drawing", _write, self._config, path, now)
            self._shown, self.problems = state, []
            self._wait.reset()
        except OperationError as error:
            self._failed(str(error))
        except TimeoutError:
            self._failed(f"Drawing it took more than {phrases.span(_PATIENCE)}.")
        self._not_before = time.monotonic() + self._wait.delay
        if self.problems:
            self._wait.failed()

    def _failed(self, why: str) -> None:
        problems = [f"report.overview was not written. {why}"]
        if problems != self.problems:
            log.warning("the overview is old", problem=problems[0])
        self.problems = problems


def _write(config: Config, path: Path, now: float) -> bytes:
    """Draw the page and replace the file in one step, so that a reader never gets half a page."""
    # Imported here, so that only the worker process loads these modules.
    from plugin.report import rendering
    from plugin.report.overview import sources

    with open_store(config.store.path, read_only=True) as store:
        overview = sources.of_service(present.read(config, store, now), store)
    renewed = (
        f"The service renews this page at least every {phrases.span(config.calibration.every)}. "
        "If it is older, the service has stopped or cannot reach the plant: do not rely on it."
    )
    overview = replace(overview, preface=renewed)
    new = path.with_name(f"{path.name}.new")
    new.write_bytes(rendering.filled("overview_page.html", overview=overview, refresh=_REFRESH))
    new.chmod(0o644)  # the web server is another user
    drafts.put_in_place(new, path)
    return b""
