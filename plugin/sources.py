"""Raw means from files or from the historian, for work outside the service."""

import math
import tempfile
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from adapters import units
from adapters.channel import Channel
from adapters.errors import InputError, OperationError
from adapters.files.names import known_unit
from adapters.files.reader import FileData, read_files
from adapters.minutes import MINUTE, to_minutes
from adapters.opcua.session import Session
from adapters.opcua.stamps import EARLIEST
from adapters.samples import NO_SAMPLES, Samples
from plugin.config import translate
from plugin.config.model import Config
from plugin.engine import words
from plugin.engine.arrays import YEAR, Floats
from plugin.job import Source
from plugin.service import backfill
from plugin.service.keeper import keep
from plugin.store import database
from plugin.store.journal import Journal, open_store

MAX_SPAN = 5 * YEAR
MAX_MEANS = 250_000_000  # over all sensors: allow 8 GB of memory


@dataclass(frozen=True)
class Data:
    start: float
    end: float
    source: Source
    notes: list[str]
    samples: Mapping[str, Samples] = field(default_factory=dict)  # as the files gave them


def read(config: Config, paths: Sequence[Path]) -> FileData:
    """Each sensor's samples. A unit that the file states must be the config's."""
    sensors = config.sensors
    columns = {name: sensor.column or name for name, sensor in sensors.items()}
    zones = {name: sensor.timezone for name, sensor in sensors.items() if sensor.timezone}
    data = read_files(paths, columns, translate.file_options(config), zones)
    for name, stated in data.units.items():
        unit, sensor = known_unit(stated), sensors[name]
        if unit in units.UNITS and unit != sensor.unit and "scale" not in sensor.model_fields_set:
            raise InputError(
                f"sensors.{name}.unit: is {sensor.unit}, but the file says {stated!r}. Correct it, "
                "or set scale = 1 if the file's header is wrong."
            )
    return data


def extent(samples: Mapping[str, Samples], channels: Mapping[str, Channel]) -> tuple[float, float]:
    """From the start of the first value to the end of the last, in whole minutes."""
    spans = [
        (
            part.time[0] - channels[name].lead,
            part.time[-1] - channels[name].lead + channels[name].interval,
        )
        for name, part in samples.items()
        if len(part) and not channels[name].state
    ]
    if not spans:
        raise InputError("The files hold no values for these sensors. Check each sensor's column.")
    start, end = min(start for start, _ in spans), max(end for _, end in spans)
    return math.floor(start / MINUTE) * MINUTE, math.ceil(end / MINUTE) * MINUTE


def check_span(config: Config, start: float, end: float) -> None:
    if end - start < MINUTE:
        raise InputError(
            f"There is no data from {words.moment(start)} to {words.moment(end)}. "
            "Check --from and --to against the data."
        )
    if end - start > MAX_SPAN or len(config.sensors) * (end - start) / MINUTE > MAX_MEANS:
        raise InputError(
            f"{words.date(start)} to {words.date(end)} is too long for {len(config.sensors)} "
            f"sensors: the limits are 5 years and {MAX_MEANS // 10**6} million one-minute means. "
            "Choose a part with --from and --to, and look for stray dates in the data."
        )


def from_files(
    config: Config, paths: Sequence[Path], start: float | None, end: float | None
) -> Data:
    data, channels = read(config, paths), translate.channels(config)
    first, last = extent(data.samples, channels)
    if (start or first) >= last or (end or last) <= first:
        raise InputError(
            f"The files run from {words.moment(first)} to {words.moment(last)}. "
            "Choose --from and --to within that."
        )
    start, end = max(start or first, first), min(end or last, last)
    check_span(config, start, end)

    def source(name: str, first: int, stop: int) -> Floats:
        samples, channel = data.samples.get(name, NO_SAMPLES), channels[name]
        return to_minutes(samples, channel, first, stop, last).values

    return Data(start, end, source, data.notes, data.samples)


async def newest(session: Session, tags: Sequence[str], now: float) -> float:
    """The stamp of the last value. Where history cannot be read backwards, the present one's."""
    stamps = [float(part.time[-1]) for part in (await session.last_before(tags, now)).values()]
    if not stamps:
        present = (await session.read(tags)).values()
        stamps = [r.stamp for r in present if r.stamp and EARLIEST < r.stamp <= now]
    return max(stamps, default=now)


@asynccontextmanager
async def from_historian(
    config: Config,
    session: Session,
    now: float,
    start: float | None,
    end: float | None,
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> AsyncIterator[Data]:
    """By default one window, up to the newest value. It passes through a scratch store."""
    channels = translate.channels(config)
    if end is None:
        tags = [table.tag or "" for table in translate.radiometers(config).values()]
        end = await newest(session, tags, now)
    start = end - config.calibration.window if start is None else start
    check_span(config, start, end)
    first, stop, done = int(start // MINUTE), int(end // MINUTE), 0

    def advance(minutes: int) -> None:
        nonlocal done
        done += minutes
        progress(done, len(channels) * (stop - first))

    with tempfile.TemporaryDirectory() as folder:
        async with keep(Path(folder)) as keeper:
            feeds = await keeper.do(lambda store: backfill.register(store, channels))
            history = backfill.Backfill(session, keeper, lambda: now, advance)
            found = await history.fill(feeds, first, stop)
            notes = [f"Sensor {name}: {problem}." for name, problem in history.problems.items()]
            notes += [
                f"Sensor {name}: its tag has no history."
                for name in sorted(history.without_history)
            ]
            if not found:
                raise OperationError(
                    f"The historian has no values from {words.moment(start)} to "
                    f"{words.moment(end)}. Choose --from and --to, or give files. "
                    + " ".join(notes[:3])
                )
            series = {feed.sensor: feed.series for feed in feeds}
            samples = keeper.store.samples
            yield Data(
                start, end, lambda name, a, b: samples.read(series[name], a, b).values, notes
            )


@contextmanager
def memory(config: Config) -> Iterator[Journal | None]:
    """The service's journal, read-only, if it has one: it knows what was written to the plant."""
    if not database.exists(config.store.path):
        yield None
        return
    with open_store(config.store.path, read_only=True) as store:
        yield store.journal
