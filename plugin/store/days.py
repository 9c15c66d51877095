"""The responsivity that each day alone shows, for trends. No constant is made from these."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from plugin.engine.model.results import Result
from plugin.engine.numerics.arrays import DAY
from plugin.store.database import Database

_PAGE = 128 * DAY
DAY_VALUE = np.dtype(
    [
        ("time", "<f8"),
        ("responsivity", "<f4"),
        ("nominal", "<f4"),  # the configured one, or NaN
        ("relative", "?"),
        ("checked", "?"),
    ]
)
Days = NDArray[np.void]  # of that type, oldest first


def of_result(result: Result | None) -> Days:
    if result is None or (daily := result.daily) is None:
        return np.empty(0, DAY_VALUE)
    rows = np.empty(len(daily.time), DAY_VALUE)
    rows["time"], rows["responsivity"] = daily.time, daily.responsivity
    rows["nominal"], rows["relative"] = result.nominal or np.nan, result.relative
    rows["checked"] = daily.checked
    return rows


class DayStore:
    def __init__(self, database: Database, key: Callable[[str], str]) -> None:
        """`key` maps a sensor's id to the key of its instrument in the store."""
        self._db, self._key = database, key

    def read(self, sensor: str) -> Days:
        return self._rows("ORDER BY page", sensor)

    def newest(self, sensor: str) -> Days:
        """Return the sensor's newest day as an array of one row, or an empty array."""
        return self._rows("ORDER BY page DESC LIMIT 1", sensor)[-1:].copy()

    def write(self, sensor: str, new: Days) -> None:
        """Store the days `new`. They replace all stored days from the first of them on."""
        if not len(new):
            return
        start = float(new["time"][0]) - DAY / 2
        old = self._rows("AND page = ?", sensor, first := int(start // _PAGE))
        rows, key = np.concatenate([old[old["time"] < start], new]), self._key(sensor)
        self._db.execute("DELETE FROM days WHERE sensor = ? AND page >= ?", key, first)
        pages = (rows["time"] // _PAGE).astype(int)
        for page in np.unique(pages).tolist():
            body = rows[pages == page].tobytes()
            self._db.execute("INSERT INTO days VALUES (?, ?, ?)", key, page, body)

    def _rows(self, clause: str, sensor: str, *values: object) -> Days:
        sql = f"SELECT body FROM days WHERE sensor = ? {clause}"
        bodies = [body for (body,) in self._db.query(sql, self._key(sensor), *values)]
        try:
            return np.frombuffer(b"".join(bodies), DAY_VALUE)
        except (ValueError, TypeError) as error:
            raise self._db.damaged("a page of days has the wrong size") from error
