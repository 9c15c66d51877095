"""Puts an edit of the config into the journal when it is saved, and not at the next restart.

The replacement of a reference then gets the right date, and the new reference's constant is never
used on the old one's data.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import structlog

from adapters.errors import InputError
from plugin.config import loader
from plugin.config.model import Config
from plugin.control.decision.ledger import Ledger
from plugin.store.journal import Journal, Store

log = structlog.get_logger()


class ConfigWatch:
    def __init__(self, path: Path, config: Config, clock: Callable[[], float]) -> None:
        self._path, self._clock = path, clock
        self._taken = config
        self._seen = self._settled = self._stamp()

    def _stamp(self) -> tuple[int, int] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size

    def look(self, store: Store) -> bool:
        """Check the config file, put any edit into the journal, and tell whether there was one.

        The file must be the same in two calls in a row before it is read, since it may be half
        saved.
        """
        before, self._seen = self._seen, self._stamp()
        if self._seen != before or self._seen == self._settled:
            return False
        try:
            config = loader.load(self._path)
        except InputError as error:
            log.warning("the edited config cannot be used", problem=str(error))
            config = self._taken
        edited = config.as_written != self._taken.as_written
        if edited and config.store.path == self._taken.store.path:
            # The service's own journal keeps the ids that it started with.
            Ledger(config, replace(store, journal=Journal(store.database)), self._clock).take_in()
            self._taken = config
        self._settled = self._seen
        return edited
