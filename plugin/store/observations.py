"""The daily observations in the store. They are never pruned."""

import json
from collections.abc import Callable

import numpy as np

from plugin.engine.model.observations import NO_OBSERVATIONS, Observed, SensorLink
from plugin.store.database import Database
from plugin.store.schema import observations as pages
from plugin.store.schema.observations import PAGE


class ObservationStore:
    def __init__(self, database: Database, key: Callable[[str], str]) -> None:
        """`key` maps a sensor's id to the key of its instrument in the store."""
        self._db, self._key = database, key

    def _name(self, link: SensorLink) -> str:
        return json.dumps([link.kind, *map(self._key, link.sensors)])

    def read(self, link: SensorLink, days: range) -> Observed:
        first, last = days.start // PAGE, (days.stop - 1) // PAGE
        sql = "SELECT page, body FROM observations WHERE link = ? AND page BETWEEN ? AND ?"
        basis, parts = np.zeros((last + 1 - first, PAGE), np.uint32), [NO_OBSERVATIONS.tobytes()]
        for page, body in self._db.query(f"{sql} ORDER BY page", self._name(link), first, last):
            try:
                basis[page - first], rows = pages.load(body)
            except (ValueError, TypeError) as error:
                raise self._db.damaged("a page of observations has the wrong size") from error
            parts.append(rows.tobytes())
        rows = np.frombuffer(b"".join(parts), NO_OBSERVATIONS.dtype)
        inside = (rows["day"] >= days.start) & (rows["day"] < days.stop)
        start = days.start - first * PAGE
        return Observed(np.array(days), basis.ravel()[start : start + len(days)], rows[inside])

    def write(self, link: SensorLink, new: Observed) -> None:
        """Store a link's observations. They replace what was stored for the same days."""
        for page in np.unique(new.days // PAGE).tolist():
            old = self.read(link, range(page * PAGE, (page + 1) * PAGE))
            here = new.days // PAGE == page
            old.basis[new.days[here] % PAGE] = new.basis[here]
            kept = old.rows[~np.isin(old.rows["day"], new.days[here])]
            rows = np.concatenate([kept, new.rows[new.rows["day"] // PAGE == page]])
            body = pages.dump(old.basis, rows[np.argsort(rows["day"], kind="stable")])
            self._db.execute(
                "INSERT OR REPLACE INTO observations VALUES (?, ?, ?)", self._name(link), page, body
            )
