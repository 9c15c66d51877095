"""Puts a job together from the config and from what the store remembers."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from adapters import compression
from adapters.channel import Channel
from adapters.compression import Thinning
from plugin.config import translate
from plugin.config.model import Config
from plugin.config.sensor import SensorTable
from plugin.control.identity import certificates, instruments, plant_constants, visit_log
from plugin.control.identity.certificates import Certificates
from plugin.engine.methods import budget, iso9847
from plugin.engine.model.plant import FOREVER, Compression, Known, Plant, Sensor
from plugin.engine.numerics.arrays import DAY, MINUTE
from plugin.engine.pipeline import visits
from plugin.job import Job, Marker, PlantScale, in_turn, with_cleanings, with_event, with_visits
from plugin.store.entries import ACCEPTED, TRUSTED, Constant, Entry, Event, PlantConstant
from plugin.store.journal import Journal

_BRIEF = 10 * MINUTE
_CLEAN_FOR = 90 * DAY  # after which a cleaning says nothing of the dirt


def plan(
    config: Config,
    start: float,
    end: float,
    *,
    now: float,
    journal: Journal | None = None,
    method: str | None = None,
    observations_from: float | None = None,
    as_recorded: bool = False,
    thinnings: Mapping[str, Thinning] | None = None,
) -> Job:
    """Return the job for the data from `start` to `end`. `now` says which swaps have taken place.

    The service passes `as_recorded`, because its config may be older than the store, and the store
    then counts. Any other caller's config may be newer, and counts where the two differ.
    `thinnings` says how the data was compressed, for data that does not come from the store.
    """
    plant, channels = translate.plant(config), translate.channels(config)
    cleanings: defaultdict[str, list[float]] = defaultdict(list)
    recorded = _events(journal, (observations_from or start) - _CLEAN_FOR) if journal else []
    for event in recorded:
        if event.kind == "cleaning":
            cleanings[event.sensor].append(event.time)
    sensors = {s.id: with_cleanings(s, cleanings[s.id]) for s in plant.sensors}
    if thinnings is None:
        thinnings = journal.thinnings(channels) if journal else {}
    for name, thinning in thinnings.items():
        sensors[name] = replace(sensors[name], compression=_compression(channels[name], thinning))
    everyone = tuple(translate.radiometers(config))
    events = [
        (e.sensors or everyone, e.type, e.time, e.until)
        for e in config.events
        if e.type not in ("exchange", "visit")
    ]
    for names, kind, time, until in events:
        for name in filter(sensors.__contains__, names):
            # A reference's constant belongs to today's instrument, so data from before its latest
            # swap is never used.
            if kind != "swap" or time <= (now if sensors[name].reference else end):
                sensors[name] = with_event(sensors[name], kind, time, until)
    trips = [event for event in recorded if event.kind in (certificates.AWAY, certificates.BACK)]
    for name in sensors.keys() & {event.sensor for event in trips}:
        for left, back in certificates.absences(trips, name):
            sensors[name] = with_event(sensors[name], "exclude", left, back)
    for name, stays in visit_log.visits_by_host(config, recorded).items():
        sensors[name] = with_visits(sensors[name], stays)
    plant = in_turn(Plant(plant.site, tuple(sensors.values())))
    sensors = {sensor.id: sensor for sensor in plant.sensors}
    rows: dict[str, list[PlantConstant]] = {}
    revise = Certificates(journal, config).revised if journal else None
    for name, configured in instruments.as_configured(config).items() if journal else ():
        instrument = journal.instrument(name) if journal else None
        if journal is None or revise is None or instrument is None:
            continue
        if not (as_recorded or instruments.same_signal(instrument, configured)):
            continue
        sensor = sensors[name]
        if instrument.data_from and (
            as_recorded or sensor.reference or instrument.data_from <= end
        ):
            sensor = with_event(sensor, "swap", instrument.data_from)
        if (found := journal.in_force(name)) and name in everyone:
            constant, use = found[1], (instrument if as_recorded else configured).use
            known = plant_constants.rows_of(journal, name, config.sensors[name], use)
            if as_recorded or (constant.configured, constant.relative) == (
                sensor.constant,
                sensor.relative,
            ):
                rows[name] = known
                sensor = replace(sensor, serial=instrument.serial or sensor.serial)
                if config.sensors[name].read.calibrated and not sensor.reference:
                    sensor = replace(sensor, calibrated_at=constant.calibrated_at)
                sensor = _with_constant(sensor, constant, use, known)
                sensor = _remembered(journal, plant, sensor, constant, end, revise)
            elif constant.relative == sensor.relative and known and known[-1].witness == "tag":
                rows[name] = known  # the plant's tag is the truth, whatever the config now says
        sensors[name] = sensor

    in_watts = {
        n: t for n, t in translate.radiometers(config).items() if not translate.is_voltage(t)
    }
    first, stop = math.floor(start / MINUTE), math.floor(end / MINUTE)
    earliest = (
        first if observations_from is None else min(math.floor(observations_from / MINUTE), first)
    )
    scales = {
        name: scales_from(earliest * MINUTE, table, channels[name].interval, rows.get(name, []))
        for name, table in in_watts.items()
    }
    for name, periods in scales.items():
        if not in_watts[name].sensitivity_from:
            sensors[name] = _without_unknown_scale(sensors[name], periods)
    return Job(
        plant=Plant(plant.site, tuple(sensors.values())),
        settings=translate.settings(config, method),
        channels=channels,
        first=first,
        stop=stop,
        observations_from=earliest,
        scales=scales,
        reported={n: t.sensitivity_from for n, t in in_watts.items() if t.sensitivity_from},
        markers=tuple(
            Marker(name, table.event, table.sensors or everyone, _visitor(config, table))
            for name, table in config.sensors.items()
            if table.event is not None
        ),
    )


def _visitor(config: Config, table: SensorTable) -> str | None:
    return translate.visitor(config, table.visitor) if table.event == "visit" else None


def _events(journal: Journal, after: float) -> list[Event]:
    """Return the events after a time, and the start of each absence or visit still open then."""
    trips = certificates.AWAY, certificates.BACK
    stays = visit_log.ARRIVAL, visit_log.DEPARTURE
    older = [
        e for e in journal.events(kinds=(*trips, *stays, visit_log.VISITED)) if e.time <= after
    ]
    still_open = []
    for begins, ends in (trips, stays):
        last = {e.sensor: e for e in older if e.kind in (begins, ends)}
        still_open += [event for event in last.values() if event.kind == begins]
    arrivals = {event.time for event in still_open if event.kind == visit_log.ARRIVAL}
    hosts = [e for e in older if e.kind == visit_log.VISITED and e.time in arrivals]
    return [*still_open, *hosts, *journal.events(after)]


def _compression(channel: Channel, thinning: Thinning) -> Compression:
    """Describe a historian's compression of this signal for the engine.

    A historian that stores straight lines archives each only when it ends, which delays the data.
    """
    joined = compression.joined(channel, thinning, even=True)
    delay = joined.longest if joined.interpolation == "linear" else 0.0
    return Compression(thinning.deviation, thinning.interpolation(channel) is not None, delay)


def scales_from(
    start: float, table: SensorTable, interval: float, rows: Sequence[PlantConstant]
) -> tuple[PlantScale, ...]:
    return tuple(p for p in plant_constants.scales(table, interval, rows) if p.end > start)


def _without_unknown_scale(sensor: Sensor, scales: Sequence[PlantScale]) -> Sensor:
    """Exclude each period of over ten minutes in which the plant's constant is unknown.

    That data is left out on purpose, so it must not be reported as a lost signal.
    """
    for period in scales:
        end = (
            period.end
            if period.end == FOREVER
            else period.end - plant_constants.SETTLING - sensor.interval
        )
        if period.responsivity is None and end - period.start > _BRIEF:
            sensor = with_event(sensor, "exclude", period.start, end)
    return sensor


def _with_constant(
    sensor: Sensor, constant: Constant, use: str | None, rows: Sequence[PlantConstant]
) -> Sensor:
    sensor = replace(sensor, nominal=constant.nominal, relative=constant.relative)
    if not sensor.reference:
        in_use = plant_constants.in_use(use, sensor.voltage, constant, rows)
        if constant.result is not None and constant.calibrated_at:
            dated = max(constant.calibrated_at, sensor.calibrated_at or 0.0)
            sensor = replace(sensor, calibrated_at=dated)
        return replace(sensor, constant=in_use or constant.responsivity, curve=constant.curve)
    if constant.source in ("configured", "certificate"):
        sensor = replace(
            sensor,
            certificate=constant.method or "",
            uncertainty_percent=constant.uncertainty_percent or sensor.uncertainty_percent,
            calibrated_at=constant.calibrated_at,
            curve=constant.curve,
        )
    return replace(sensor, constant=constant.responsivity or sensor.constant)


def _remembered(
    journal: Journal,
    plant: Plant,
    sensor: Sensor,
    constant: Constant,
    end: float,
    revise: Callable[[Known, Entry], Known],
) -> Sensor:
    if sensor.reference:
        return sensor
    if sensor.rsi and constant.result is not None:
        sensor = replace(sensor, correction=journal.result(constant.result).estimate.correction)
    name, until = sensor.id, end + MINUTE
    since = max(sensor.installed or 0.0, constant.comparable_from)
    accepted = journal.last(name, since, until, *ACCEPTED) or journal.first(name, since)
    vouched = [c.since for c in journal.constants(name) if c.source == "approved"]
    sensor = replace(
        sensor,
        last_accepted=min(accepted.data_end, end) if accepted else end,
        vouched=tuple(time for time in vouched if (sensor.installed or 0.0) < time <= until),
    )
    if constant.hold == "rollback":  # a person has overruled the results before it
        since = max(since, constant.since)
    trusted = journal.last(name, since, until, *TRUSTED)
    if trusted is None or trusted.responsivity is None:
        return sensor
    if sensor.role == "direct" and sensor.comparable:
        known = budget.as_known(name, journal.result(trusted.id).estimate)
        sensor = replace(sensor, transfer=known and revise(known, trusted))
    elif trusted.method == iso9847.NAME:
        result = journal.result(trusted.id)
        if visits.voided(plant, name, result.estimate):
            return sensor
        if result.by_visit:
            known = budget.as_known(name, result.estimate)  # dated by the visit, and not by the run
            known = known and revise(known, trusted)
            return replace(sensor, transfer=known, baseline=known)
    return replace(sensor, baseline=revise(Known(trusted.responsivity, trusted.data_end), trusted))
