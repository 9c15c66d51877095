"""Puts a job together from the config and from what the store remembers."""

import math
from dataclasses import replace
from itertools import pairwise

from plugin.config import translate
from plugin.config.model import Config
from plugin.config.sensor import SensorTable
from plugin.engine.methods import budget
from plugin.engine.model.plant import FOREVER, RADIOMETERS, Known, Plant, Sensor
from plugin.engine.numerics.arrays import DAY, MINUTE
from plugin.job import Job, Marker, PlantScale, with_event
from plugin.store.journal import Journal
from plugin.store.records import Decision, Entry, Event, Holding

SETTLING = 2 * MINUTE  # for the plant to take a new constant into use
_BASELINE_LAG = 30 * DAY
_TRUSTED = (Decision.APPLIED, Decision.UNCHANGED, Decision.APPROVED, Decision.PENDING)


def plan(
    config: Config,
    start: float,
    end: float,
    *,
    now: float,
    journal: Journal | None = None,
    method: str | None = None,
    curves_from: float | None = None,
) -> Job:
    """The job for the data from `start` to `end`. `now` says which swaps have taken place."""
    plant, channels = translate.plant(config), translate.channels(config)
    recorded = journal.events() if journal else []
    sensors = {sensor.id: sensor for sensor in plant.sensors}
    everyone = tuple(translate.radiometers(config))
    events = [
        (e.sensors or everyone, e.type, e.time, e.until)
        for e in config.events
        if e.type != "exchange"
    ]
    for names, kind, time, until in events + [
        ((e.sensor,), e.kind, e.time, None) for e in recorded
    ]:
        for name in filter(sensors.__contains__, names):
            # A reference's constant is today's instrument's, and fits no data from before it came.
            if kind != "swap" or time <= (now if sensors[name].reference else end):
                sensors[name] = with_event(sensors[name], kind, time, until)
    if journal is not None:
        for name in everyone:
            sensors[name] = _remembered(journal, sensors[name], end)

    in_watts = {
        n: t for n, t in translate.radiometers(config).items() if not translate.is_voltage(t)
    }
    first, stop = math.floor(start / MINUTE), math.floor(end / MINUTE)
    return Job(
        plant=Plant(plant.site, tuple(sensors.values())),
        settings=translate.settings(config, method),
        channels=channels,
        first=first,
        stop=stop,
        curves_from=first if curves_from is None else min(math.floor(curves_from / MINUTE), first),
        scales={
            name: _scales(
                table,
                channels[name].interval,
                [event for event in recorded if event.sensor == name],
                journal.holdings(name) if journal else [],
            )
            for name, table in in_watts.items()
        },
        reported={n: t.sensitivity_from for n, t in in_watts.items() if t.sensitivity_from},
        markers=tuple(
            Marker(name, table.event, table.sensors or everyone)
            for name, table in config.sensors.items()
            if table.event is not None
        ),
    )


def lacks_reference(plant: Plant) -> str | None:
    """What is wrong with a plant that has nothing to trust."""
    if any(sensor.reference or sensor.transfer for sensor in plant.having(*RADIOMETERS)):
        return None
    best = next(iter(plant.having("direct") or plant.having(*RADIOMETERS)))
    return (
        f"sensors.{best.id}.reference: no sensor is a reference. Set reference = true and "
        "uncertainty_percent on the pyrheliometer or pyranometer that you trust."
    )


def _remembered(journal: Journal, sensor: Sensor, end: float) -> Sensor:
    in_force = journal.in_force(sensor.id)
    # After an edit of the config, the config is right until the service has taken it in.
    if in_force is None or (in_force[1].configured, in_force[1].relative) != (
        sensor.constant,
        sensor.relative,
    ):
        return sensor
    constant = in_force[1]
    sensor = replace(sensor, constant=constant.responsivity, nominal=constant.nominal)
    sensor = replace(sensor, serial=constant.serial or sensor.serial)
    if sensor.reference:
        return sensor
    if sensor.rsi and constant.result is not None:
        sensor = replace(sensor, correction=journal.result(constant.result).estimate.correction)
    since = max(sensor.installed or 0.0, constant.comparable_from)
    entries = [e for e in journal.entries(sensor.id, since) if e.data_end <= end + MINUTE]
    accepted = [entry.data_end for entry in entries if entry.responsivity]
    began = entries[0].data_end if entries else end
    sensor = replace(sensor, last_accepted=max(accepted, default=began))
    if constant.source == "rollback":  # a person has overruled the results before it
        entries = [entry for entry in entries if entry.data_end > constant.since]
    trusted = [entry for entry in entries if entry.decision in _TRUSTED]
    if not trusted:
        return sensor
    if sensor.role == "direct" and sensor.comparable:
        estimate = journal.result(trusted[-1].id).estimate
        sensor = replace(sensor, transfer=budget.as_known(sensor.id, estimate))
    return replace(sensor, baseline=_baseline(trusted))


def _baseline(trusted: list[Entry]) -> Known | None:
    """A trusted result from up to a month before the last one, but not from before an approval.

    Yesterday's result shares nearly all its data with today's, and would follow any slow fault.
    """
    chosen = trusted[-1]
    for entry in reversed(trusted):
        if entry.data_end < trusted[-1].data_end - _BASELINE_LAG:
            break
        chosen = entry
        if entry.decision is Decision.APPROVED:
            break
    return Known(chosen.responsivity, chosen.data_end) if chosen.responsivity else None


def _scales(
    table: SensorTable, interval: float, events: list[Event], holdings: list[Holding]
) -> tuple[PlantScale, ...]:
    """Which constant made each of a W/m² signal's values."""
    scales = [PlantScale(0.0, FOREVER, table.sensitivity or 1.0)]
    changed = table.write.applied and len(holdings) > 1
    if changed:
        scales = [PlantScale(0.0, FOREVER, holdings[0].responsivity, holdings[0].curve)]
    for earlier in sorted(table.earlier_sensitivities, key=lambda entry: -entry.until):
        scales.append(PlantScale(0.0, earlier.until, earlier.sensitivity))
        scales.append(PlantScale(earlier.until - interval, earlier.until + interval, None))
    if changed:
        for before, after in pairwise(holdings):
            settled = after.since + SETTLING + interval
            scales.append(PlantScale(before.until - interval - MINUTE, settled, None))
            scales.append(PlantScale(settled, FOREVER, after.responsivity, after.curve))
    elif not (table.write.applied and (table.write.sensitivity or table.write.correction_factor)):
        # Whoever swapped the instrument gave the plant its constant.
        scales += [PlantScale(e.time, FOREVER, e.sensitivity) for e in events if e.sensitivity]
    return tuple(scales)
