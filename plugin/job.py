"""One calibration, described so fully that it can be stored and run again.

Files, history and the store all come in here as raw one-minute means.
"""

import hashlib
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from adapters.channel import Channel
from adapters.samples import Samples
from plugin.engine.cross_checks.duration import Analysis
from plugin.engine.methods import catalogue
from plugin.engine.model.observations import Observed, SensorLink
from plugin.engine.model.plant import FOREVER, RADIOMETERS, Curve, Dataset, Plant, Sensor, Visit
from plugin.engine.model.results import Memory, Outcome
from plugin.engine.model.settings import Settings
from plugin.engine.numerics.arrays import MINUTE, Floats, runs
from plugin.engine.pipeline import calibration
from plugin.engine.screening import rain

# Returns a sensor's raw means from one minute up to another. Minutes count from 1970 UTC.
Source = Callable[[str, int, int], Floats]


@dataclass(frozen=True)
class PlantScale:
    """The responsivity with which the plant made a W/m² signal over a period. None if unknown."""

    start: float
    end: float
    responsivity: float | None
    curve: Curve | None = None


@dataclass(frozen=True)
class Marker:
    """A maintenance signal: while it is non-zero, `kind` is happening to `sensors`."""

    signal: str
    kind: str
    # For a visit, the value 1 means the first of these, 2 the second, and so on.
    sensors: tuple[str, ...]
    visitor: str | None = None


@dataclass(frozen=True)
class Job:
    plant: Plant
    settings: Settings
    channels: dict[str, Channel]
    first: int  # minute
    stop: int
    observations_from: int  # the first minute whose observations may count
    # For each W/m² radiometer. Later entries overrule earlier ones.
    scales: dict[str, tuple[PlantScale, ...]] = field(default_factory=dict)
    # By sensor: the signal that reports the plant's constant.
    reported: dict[str, str] = field(default_factory=dict)
    markers: tuple[Marker, ...] = ()
    # The minute at which each signal's stored means ended. Those that came later are not input.
    ends: dict[str, int] = field(default_factory=dict)
    watch_from: int | None = None  # in a daily run, the first minute that is searched for faults
    memory: Memory = field(default_factory=Memory)  # of the run before


@dataclass(frozen=True)
class Finished:
    plant: Plant  # with what the maintenance signals said
    outcome: Outcome
    digest: str  # SHA-256 of the raw means, and of the daily observations that were used
    observed: dict[SensorLink, Observed] = field(
        default_factory=dict
    )  # the daily observations that this run made
    # The part of `Job.memory` that was still valid.
    recalled: Memory = field(default_factory=Memory)


class Digested:
    """A source that keeps a digest of all that was read from it."""

    def __init__(self, source: Source) -> None:
        self._source, self._hash = source, hashlib.sha256()

    def __call__(self, sensor: str, first: int, stop: int) -> Floats:
        means = self._source(sensor, first, stop)
        self.add(f"{sensor} {first} {stop}".encode())
        self.add(np.nan_to_num(means, nan=np.inf).astype("<f4").tobytes())
        return means

    def add(self, data: bytes) -> None:
        self._hash.update(data)

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()


def calibrate(
    job: Job, source: Source, fast: Mapping[str, Samples] | None = None, compare: bool = False
) -> Finished:
    """Run one calibration. `fast` has the raw samples of the signals that `fast_signals` names."""
    digested = Digested(source)
    plant = marked(job, digested)
    data = with_fast(job, dataset(job, digested, job.first, job.stop), fast or {}, digested)
    plant = with_reported_constants(job, plant, data)
    return Finished(
        plant, calibration.calibrate(plant, data, job.settings, compare), digested.digest
    )


def with_fast(job: Job, data: Dataset, fast: Mapping[str, Samples], digested: Digested) -> Dataset:
    for name, samples in sorted(fast.items()):
        # A state holds until it changes, however long ago it was set.
        inside = samples.between(-np.inf if job.channels[name].state else data.start, data.end)
        digested.add(inside.time.round(3).tobytes() + inside.value.astype("<f4").tobytes())
        data = replace(data, fast={**data.fast, name: _at_own_rate(job, name, inside, data)})
    return data


def with_reported_constants(job: Job, plant: Plant, data: Dataset) -> Plant:
    """Return the plant with each constant that a tag reports, by the tag's last positive value.

    A reference keeps its own constant.
    """
    last = {name: data[tag][data[tag] > 0][-1:] for name, tag in job.reported.items()}
    return plant.changed(
        replace(plant[name], constant=float(value[0]))
        for name, value in last.items()
        if len(value) and not plant[name].reference
    )


def durations(
    job: Job,
    source: Source,
    samples: Mapping[str, Samples],
    tolerance_percent: float,
    remove_drift: bool,
) -> dict[str, Analysis]:
    """Return how many days each sensor's calibration needs. `samples` has any raw samples."""
    data = dataset(job, source, job.first, job.stop)
    wanted = fast_signals(job) & samples.keys()
    data = replace(data, fast={n: _at_own_rate(job, n, samples[n], data) for n in wanted})
    return calibration.durations(
        marked(job, source), data, job.settings, tolerance_percent, remove_drift
    )


def watch(job: Job, source: Source) -> Finished:
    plant, data = marked(job, source), dataset(job, source, job.first, job.stop)
    return Finished(plant, calibration.watch(plant, data, job.settings), "")


def dataset(job: Job, source: Source, first: int, stop: int) -> Dataset:
    """Return the signals as the instruments gave them, with the plant's constants taken out."""
    signals = {name: c.signal(source(name, first, stop)) for name, c in job.channels.items()}
    data = Dataset(first * MINUTE, stop - first, signals)
    for sensor in job.plant.sensors:
        # The engine itself leaves out a radiometer's data from before it was installed.
        if sensor.installed and sensor.role not in RADIOMETERS:
            signals[sensor.id][data.time < sensor.installed] = np.nan
    for name in job.scales:
        signals[name] *= made_with(job, name, data.time, signals)
    return data


def narrowed(job: Job, names: Collection[str]) -> Job:
    """Return the job for these sensors alone. `names` must include their thermometers."""
    constants = [job.reported[name] for name in names if name in job.reported]
    return replace(
        job,
        plant=Plant(job.plant.site, tuple(s for s in job.plant.sensors if s.id in names)),
        channels={name: job.channels[name] for name in (*names, *constants)},
        scales={name: scales for name, scales in job.scales.items() if name in names},
    )


def fast_signals(job: Job) -> set[str]:
    return catalogue.fast_signals(job.plant, job.settings.method)


def _at_own_rate(job: Job, name: str, samples: Samples, data: Dataset) -> tuple[Floats, Floats]:
    channel = job.channels[name]
    time = samples.time - channel.lead + channel.interval / 2
    signal = channel.signal(channel.checked(samples).value)
    if name in job.scales:
        signal *= np.interp(time, data.time, made_with(job, name, data.time, data.signals))
    return time, signal


def made_with(job: Job, name: str, time: Floats, signals: Mapping[str, Floats]) -> Floats:
    """Return the responsivity with which the plant made each value of a W/m² signal.

    It is NaN where it is not known. `time` must be in ascending order.
    """
    responsivity = np.full_like(time, np.nan)
    thermometer = job.plant.thermometer(job.plant[name])
    for scale in job.scales[name]:
        period = slice(*np.searchsorted(time, (scale.start, scale.end)))
        responsivity[period] = scale.responsivity or np.nan
        if scale.curve is not None:
            warmth = signals[thermometer.id][period] if thermometer else np.nan
            responsivity[period] *= scale.curve.at(warmth)
    if name in job.reported:
        reported = signals[job.reported[name]]
        # A mean may include time before and after a change, so the minutes around it are unknown.
        changes = np.abs(np.diff(reported, prepend=reported[:1])) > 0
        reach = 2 * round(job.channels[name].interval / MINUTE) + 3
        unsure = np.convolve(changes, np.ones(reach))[reach // 2 :][: len(changes)] > 0
        return np.where((reported > 0) & ~unsure, reported, np.nan)
    return responsivity


def marked(job: Job, source: Source) -> Plant:
    """The plant, with the events that its maintenance signals and its rain gauges show."""
    sensors = {sensor.id: sensor for sensor in job.plant.sensors}
    first = min(job.first, job.observations_from)
    for marker in job.markers:
        signal = job.channels[marker.signal].signal(source(marker.signal, first, job.stop))
        if marker.visitor:
            for number, name in enumerate(marker.sensors, 1):
                stays = _stays(signal, number, first)
                sensors[name] = with_visits(
                    sensors[name], (Visit(marker.visitor, *s) for s in stays)
                )
            continue
        spans = [((first + a) * MINUTE, (first + b) * MINUTE) for a, b in runs(np.abs(signal) > 0)]
        done = [end for _, end in spans if end < job.stop * MINUTE]
        for name in marker.sensors:
            sensor = replace(sensors[name], excluded=(*sensors[name].excluded, *spans))
            if marker.kind == "cleaning":
                sensor = with_cleanings(sensor, done)
            elif marker.kind != "exclude" and done:
                sensor = with_event(sensor, marker.kind, done[-1])
            sensors[name] = sensor
    for gauge in job.plant.having("rain"):
        since = min(max(first, math.ceil((gauge.installed or 0.0) / MINUTE)), job.stop)
        signal = job.channels[gauge.id].signal(source(gauge.id, since, job.stop))
        ends = rain.washings(signal, since * MINUTE, gauge.interval)
        for sensor in job.plant.having(*RADIOMETERS):
            if sensor.id in gauge.monitors or not gauge.monitors:
                rains = tuple(sorted({*sensors[sensor.id].rains, *ends}))
                sensors[sensor.id] = replace(sensors[sensor.id], rains=rains)
    return in_turn(Plant(job.plant.site, tuple(sensors.values())))


def _stays(signal: Floats, number: int, first: int) -> list[tuple[float, float]]:
    """Return the periods in which the signal equals `number`.

    A gap in the signal, as at a restart, does not end a visit.
    """
    known = np.flatnonzero(np.isfinite(signal))
    edges = [*((first + known) * MINUTE).tolist(), FOREVER]
    return [(edges[a], edges[b]) for a, b in runs(np.abs(signal[known] - number) < 1e-6)]


def with_visits(sensor: Sensor, visits: Iterable[Visit]) -> Sensor:
    return replace(sensor, visits=tuple(sorted({*sensor.visits, *visits}, key=lambda v: v.start)))


def in_turn(plant: Plant) -> Plant:
    """End each visit when its reference's next visit begins: it is in one place at a time."""
    visits = [visit for sensor in plant.sensors for visit in sensor.visits]

    def ended(visit: Visit) -> Visit:
        later = (
            v.start for v in visits if v.reference == visit.reference and v.start > visit.start
        )
        return replace(visit, end=min([visit.end, *later]))

    return plant.changed(
        replace(s, visits=tuple(map(ended, s.visits))) for s in plant.sensors if s.visits
    )


def with_cleanings(sensor: Sensor, times: Iterable[float]) -> Sensor:
    return replace(sensor, cleanings=tuple(sorted({*sensor.cleanings, *times})))


def with_event(sensor: Sensor, kind: str, time: float, until: float | None = None) -> Sensor:
    if kind == "exclude":
        return replace(sensor, excluded=(*sensor.excluded, (time, until or FOREVER)))
    if kind == "cleaning":
        return with_cleanings(sensor, [time])
    if time <= (sensor.installed or 0.0):
        return sensor
    # What was known of the old instrument says nothing of the new one.
    return replace(
        sensor, installed=time, baseline=None, transfer=None, vouched=(), last_accepted=time
    )
