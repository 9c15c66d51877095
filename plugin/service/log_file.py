"""The service's latest log lines, kept in the store's folder for a support bundle."""

import json
import logging
import os
import shutil
from collections.abc import MutableMapping
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import Any

_NAME, _MOST_BYTES = "service.log", 1 << 20


class LogFile(RotatingFileHandler):
    """A structlog processor. A line that cannot be written is still on standard error."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder / _NAME, "a", _MOST_BYTES, 1, "utf-8", delay=True)

    def __call__(
        self, _: Any, __: str, event: MutableMapping[str, Any]
    ) -> MutableMapping[str, Any]:
        self.handle(logging.makeLogRecord({"msg": json.dumps(event, default=str)}))
        return event

    def doRollover(self) -> None:
        """Copy the log and then empty it, since Windows cannot rename a file that is open."""
        with suppress(OSError):  # the log then grows until the older file can be written
            shutil.copyfile(self.baseFilename, f"{self.baseFilename}.1")
            os.truncate(self.baseFilename, 0)

    def handleError(self, record: logging.LogRecord) -> None:
        pass


def recent(folder: Path, count: int) -> list[object]:
    """Return the last `count` log lines, parsed from JSON, oldest first."""
    found: list[object] = []
    for path in (folder / f"{_NAME}.1", folder / _NAME):
        with suppress(OSError):
            for line in path.read_bytes().splitlines()[-count:]:
                with suppress(ValueError):  # cut short by a full disk
                    found.append(json.loads(line))
    return found[-count:]
