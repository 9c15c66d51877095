"""The stored one-minute means, and which spans are complete."""

import numpy as np
from numpy.typing import ArrayLike

from adapters.channel import Channel
from adapters.minutes import Minutes
from plugin.engine.numerics.arrays import Ints
from plugin.store.database import Database

_HOUR = 60  # minutes
_STORED = np.dtype("<f4")
# `start_of_newest` counts the hours of only this many series, because counting means reading them.
_WITNESSES = 5


class SampleStore:
    """Samples belong to their tag: a renamed sensor keeps them, and another tag has its own.

    Minutes are counted from 1970 UTC. A span runs from `first` up to, but not at, `stop`.
    """

    def __init__(self, database: Database) -> None:
        self._db = database

    def find(self, sensor: str, channel: Channel) -> int | None:
        """Return the number of the series for this sensor's tag, or None.

        Format 1 began a new series at each rename. If a tag has several, the one with this sensor's
        id is preferred, and then the newest.
        """
        sql = "SELECT id FROM series WHERE tag = ? ORDER BY sensor = ? DESC, id DESC"
        series: int | None = self._db.value(sql, tag_of(sensor, channel), sensor)
        return series

    def register(self, sensor: str, channel: Channel) -> int:
        """Return the number of the sensor's series, and create the series if it is new.

        If a setting has changed that affects its means, no span counts as complete any more, so all
        its history is read again.
        """
        told = channel.interpolation, channel.history_tag
        usual = channel.interval, channel.lead, channel.hold, channel.missing, channel.valid
        timing = repr((*usual, *told) if any(told) else usual)
        with self._db.transaction():
            series = self.find(sensor, channel)
            if series is None:
                sql = "INSERT INTO series (sensor, tag, timing) VALUES (?, ?, ?)"
                return self._db.execute(sql, sensor, tag_of(sensor, channel), timing)
            if self._db.value("SELECT timing FROM series WHERE id = ?", series) != timing:
                self._db.execute("UPDATE series SET timing = ? WHERE id = ?", timing, series)
                self._db.execute("DELETE FROM spans WHERE series = ?", series)
            return series

    def read(self, series: int | None, first: int, stop: int) -> Minutes:
        hours, table = self._hours(series, first, stop)
        return Minutes(hours.start * _HOUR, table.ravel().astype(np.float64)).between(first, stop)

    def write(self, series: int, minutes: Minutes, bad: ArrayLike = ()) -> None:
        """Store the means. NaN leaves a stored mean alone, except in the `bad` minutes."""
        if not len(minutes.values):
            return
        with self._db.transaction():
            hours, old = self._hours(series, minutes.first, minutes.stop)
            start = hours.start * _HOUR
            new = minutes.between(start, hours.stop * _HOUR).values.astype(_STORED)
            unknown, listed = np.isnan(new), np.asarray(bad, dtype=np.int64)
            unknown[listed[(listed >= minutes.first) & (listed < minutes.stop)] - start] = False
            new = np.where(unknown, old.ravel(), new).reshape(-1, _HOUR)
            same = (new == old) | (np.isnan(new) & np.isnan(old))
            changed = np.flatnonzero(~same.all(axis=1)).tolist()
            rows = [(series, hours[row], new[row].tobytes()) for row in changed]
            self._db.execute_many("INSERT OR REPLACE INTO hours VALUES (?, ?, ?)", rows)
            self._db.execute_many(
                "INSERT INTO revisions VALUES (?, 1) ON CONFLICT DO UPDATE SET number = number + 1",
                [(day,) for day in {hours[row] // 24 for row in changed}],
            )

    def revisions(self, days: range) -> Ints:
        """For each day of UTC, a number that changes whenever any of its samples does."""
        found = np.zeros(len(days), np.int64)
        sql = "SELECT day, number FROM revisions WHERE day >= ? AND day < ?"
        for day, number in self._db.query(sql, days.start, days.stop):
            found[day - days.start] = number
        return found

    def _hours(
        self, series: int | None, first: int, stop: int
    ) -> tuple[range, np.typing.NDArray[np.float32]]:
        hours = range(first // _HOUR, -(-stop // _HOUR))
        sql = "SELECT hour, means FROM hours WHERE series = ? AND hour >= ? AND hour < ?"
        rows = self._db.query(sql, series, hours.start, hours.stop)
        table = np.full((len(hours), _HOUR), np.nan, dtype=_STORED)
        if rows:
            numbers, blobs = zip(*rows, strict=True)
            if any(type(b) is not bytes or len(b) != _HOUR * _STORED.itemsize for b in blobs):
                raise self._db.damaged("an hour of samples has the wrong size")
            stored = np.frombuffer(b"".join(blobs), _STORED).reshape(-1, _HOUR)
            table[np.array(numbers) - hours.start] = stored
        return hours, table

    def earliest(self) -> int | None:
        """The first minute of the first hour that holds anything."""
        sql = "SELECT min((SELECT min(hour) FROM hours WHERE series = s.id)) FROM series AS s"
        hour = self._db.value(sql)
        return None if hour is None else int(hour) * _HOUR

    def earliest_ever(self) -> int | None:
        """Like `earliest`, but also counting the days whose samples have since been pruned."""
        stored, day = self.earliest(), self._db.value("SELECT min(day) FROM revisions")
        pruned = day is not None and (stored is None or day < stored // (24 * _HOUR))
        return int(day) * 24 * _HOUR if pruned else stored

    def has_any_after(self, minute: int) -> bool:
        sql = (
            "SELECT 1 FROM series AS s WHERE (SELECT max(hour) FROM hours WHERE series = s.id) > ?"
        )
        return bool(self._db.value(sql, minute // _HOUR))

    def start_of_newest(self, hours: int) -> int:
        """A minute after which some series has this many stored hours, or 0."""
        sql = """
            SELECT max((SELECT hour FROM hours WHERE series = s.id
                        ORDER BY hour DESC LIMIT 1 OFFSET ?))
            FROM (SELECT id FROM series
                  ORDER BY (SELECT max(hour) FROM hours WHERE series = id) DESC LIMIT ?) AS s"""
        return int(self._db.value(sql, hours, _WITNESSES) or 0) * _HOUR

    def covered_past(self, minute: int) -> list[tuple[int, int]]:
        """Each series whose complete spans run past this minute, and where they stop."""
        sql = "SELECT series, max(stop) FROM spans WHERE stop > ? GROUP BY series"
        return self._db.query(sql, minute)

    def gaps(self, series: int, first: int, stop: int) -> list[tuple[int, int]]:
        found = []
        for low, high in self._touching(series, first, stop):
            if low > first:
                found.append((first, low))
            first = max(first, high)
        return [*found, (first, stop)] if first < stop else found

    def cover(self, series: int, first: int, stop: int) -> None:
        if first < stop:
            edges = [edge for span in self._take(series, first, stop) for edge in span]
            self._add(series, min([first, *edges]), max([stop, *edges]))

    def uncover(self, series: int, first: int, stop: int) -> None:
        for low, high in self._take(series, first, stop):
            self._add(series, low, min(first, high))
            self._add(series, max(stop, low), high)

    def prune(self, before: int) -> None:
        """Delete the whole hours before this minute."""
        hour = before // _HOUR
        for (series,) in self._db.query("SELECT id FROM series"):
            with self._db.transaction():
                self._db.execute("DELETE FROM hours WHERE series = ? AND hour < ?", series, hour)
                self.uncover(series, 0, hour * _HOUR)

    def _touching(self, series: int, first: int, stop: int) -> list[tuple[int, int]]:
        sql = "SELECT first, stop FROM spans WHERE series = ? AND stop >= ? AND first <= ?"
        return self._db.query(sql + " ORDER BY first", series, first, stop)

    def _take(self, series: int, first: int, stop: int) -> list[tuple[int, int]]:
        spans = self._touching(series, first, stop)
        rows = [(series, low) for low, _ in spans]
        self._db.execute_many("DELETE FROM spans WHERE series = ? AND first = ?", rows)
        return spans

    def _add(self, series: int, first: int, stop: int) -> None:
        if first < stop:
            self._db.execute("INSERT INTO spans VALUES (?, ?, ?)", series, first, stop)


def tag_of(sensor: str, channel: Channel) -> str:
    return channel.tag or f"no tag: {sensor}"
