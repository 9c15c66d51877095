"""Tests a config against the plant or against files, and changes nothing in either."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from adapters import units
from adapters.errors import InputError, OperationError
from adapters.files.names import known_unit
from adapters.opcua import client
from adapters.opcua.errors import PlantError
from adapters.opcua.results import TagInfo
from adapters.opcua.session import Session
from adapters.samples import NO_SAMPLES
from plugin.acquisition import data_files, historian
from plugin.acquisition.means import Means
from plugin.config import access, translate
from plugin.config.model import Config
from plugin.control import one_off, planning
from plugin.control.plant_constants import ALIKE, near
from plugin.engine.analysis.site_and_clock import Remark
from plugin.engine.model import phrases
from plugin.engine.model.plant import Plant
from plugin.engine.numerics.arrays import DAY, MINUTE
from plugin.onboarding import against_the_sun, server_tags

LOOK_BACK = 14 * DAY  # in the historian
_CLOCKS_AGREE = MINUTE
_STALE = DAY
_FRACTIONAL = ("Double", "Float", "Number", "BaseDataType")
# What the tag for each key under `write` must be able to hold.
_TARGETS = {
    "status_text": ("text", ("String", "LocalizedText", "BaseDataType")),
    "health": ("a whole number", server_tags.NUMERIC),
    "alarms": ("a Boolean", ("Boolean", *server_tags.NUMERIC)),
    "updating": ("a Boolean", ("Boolean", *server_tags.NUMERIC)),
}


@dataclass
class Report:
    remarks: list[Remark] = field(default_factory=list)
    reached: bool = True
    tags: dict[str, TagInfo] = field(default_factory=dict)  # by sensor
    spans: dict[str, tuple[float, float]] = field(default_factory=dict)  # of each sensor's data
    prospects: dict[str, against_the_sun.Prospect] = field(default_factory=dict)
    plant: Plant | None = None  # as the data shows it

    @property
    def problems(self) -> list[Remark]:
        return [remark for remark in self.remarks if remark.level == "problem"]


def of_files(config: Config, paths: Sequence[Path]) -> Report:
    report = Report()
    try:
        data = data_files.from_files(config, paths, None, None)
    except InputError as error:
        report.remarks.append(Remark("problem", "files", str(error)))
        return _with_methods(config, report)
    for name in config.sensors:
        if len(samples := data.samples.get(name, NO_SAMPLES)):
            report.spans[name] = float(samples.time[0]), float(samples.time[-1])
    for note in data.notes:
        blocks = note.startswith("Sensor ") and " is left out: " in note
        report.remarks.append(Remark("problem" if blocks else "warning", "files", note))
    start = max(data.start, data.end - config.calibration.window)
    report.remarks += _against_the_sun(config, replace(data, start=start), report)
    return _with_methods(config, report)


async def of_plant(config: Config, progress: Callable[[int, int], object]) -> Report:
    access.require_tags(config)
    report, link = Report(), access.link(config)
    if "requests_per_second" not in access.plant_table(config).model_fields_set:
        link = replace(link, requests_per_second=server_tags.BROWSE_RATE)
    try:
        async with client.connect(link) as session:
            report.remarks += _connection(config, session, await session.server_time())
            await _tags(config, session, report)
            await _history(config, session, report, progress)
    except PlantError as error:
        report.reached = False
        report.remarks.append(Remark("problem", "connection", str(error)))
    return _with_methods(config, report)


def _with_methods(config: Config, report: Report) -> Report:
    now = time.time()
    with one_off.service_journal(config) as journal:
        job = planning.plan(config, now - DAY, now, now=now, journal=journal)
    report.prospects, remarks = against_the_sun.prospects(report.plant or job.plant)
    report.remarks += remarks
    return report


def _against_the_sun(config: Config, data: Means, report: Report) -> list[Remark]:
    with one_off.service_journal(config) as journal:
        job = planning.plan(config, data.start, data.end, now=time.time(), journal=journal)
    judged = f"The data from {phrases.date(data.start)} to {phrases.date(data.end)} is judged."
    remarks, report.plant = against_the_sun.against_the_sun(config, job, data.source)
    return [Remark("ok", "data", judged), *remarks]


def _connection(config: Config, session: Session, clock: float | None) -> Iterator[Remark]:
    plant = access.plant_table(config)
    who = plant.username or ("a certificate's user" if plant.user_certificate else "anonymous")
    how = "without security" if plant.security == "none" else f"with {session.security}"
    yield Remark("ok", "connection", f"Connected to {plant.endpoint} {how}, as {who}.")
    if session.certificate and plant.security != "none":
        until = phrases.date(session.certificate.valid_until)
        text = f"Each side trusts the other. The plant's certificate holds until {until}."
        yield Remark("ok", "trust", text)
    yield from (Remark("warning", "trust", warning) for warning in session.warnings)
    if clock is not None and abs(ahead := clock - time.time()) > _CLOCKS_AGREE:
        side = "ahead of" if ahead > 0 else "behind"
        text = f"The server's clock is {phrases.span(abs(ahead))} {side} this machine's. Set both."
        yield Remark("warning", "clock", text)


async def _tags(config: Config, session: Session, report: Report) -> None:
    read = {name: sensor.tag or "" for name, sensor in config.sensors.items()}
    written = dict(translate.write_targets(config))
    found = await session.describe({*read.values(), *written.values()})
    known = [] if all(tag.exists for tag in found.values()) else (await session.browse()).tags
    report.tags = {name: found[tag] for name, tag in read.items()}

    def unusable(key: str, tag: TagInfo) -> str | None:
        if tag.exists and not tag.problem:
            return None
        similar = [] if tag.exists else server_tags.near(tag.tag, known)
        hint = f" Did you mean {' or '.join(similar)}?" if similar else ""
        return f"{key} = {tag.tag}: {tag.problem}.{hint}"

    on_tags, on_targets = [], []
    for name, tag in report.tags.items():
        if text := unusable(f"sensors.{name}.tag", tag) or _unfit_signal(config, name, tag):
            on_tags.append(Remark("problem", "tags", text, name))
        elif tag.reading.problem:
            on_tags.append(Remark("warning", "tags", f"At present {tag.reading.problem}.", name))
    for key, target in written.items():
        owner = key.split(".")[1] if key.startswith("sensors.") else None
        if text := unusable(key, found[target]) or _unfit_target(key, found[target]):
            on_targets.append(Remark("problem", "write", text, owner))
        elif owner and key.endswith(".write.sensitivity"):
            on_targets += _other_constant(config, owner, found[target])
    report.remarks += on_tags or [Remark("ok", "tags", f"All {len(read)} tags can be read.")]
    if written:
        text = (
            f"The server allows every write ({phrases.count(len(written), 'tag')}). None was tried."
        )
        report.remarks += on_targets or [Remark("ok", "write", text)]


def _unfit_signal(config: Config, name: str, tag: TagInfo) -> str | None:
    sensor, key = config.sensors[name], f"sensors.{name}"
    if tag.type.endswith("[]") or tag.type in ("String", "LocalizedText", "DateTime", "ByteString"):
        return f"{key}.tag is of type {tag.type}. Pick a tag that holds one number."
    stated = units.spelled(tag.unit) or known_unit(tag.unit)
    if stated in units.UNITS and stated != sensor.unit and "scale" not in sensor.model_fields_set:
        return (
            f'{key}.unit is {sensor.unit}, but the server says {tag.unit}. Set it to "{stated}", '
            "or set scale = 1 if the server's unit is wrong."
        )
    return None


def _unfit_target(key: str, tag: TagInfo) -> str | None:
    if not tag.writable:
        return (
            f"{key} = {tag.tag}: the tag is read-only for this user. Make it writable in the "
            "plant, log in as a user who may write it, or remove the key."
        )
    kind = key.rpartition(".write.")[2].partition(".")[0]
    what, types = _TARGETS.get(kind, ("a Float or Double", _FRACTIONAL))
    if kind == "coefficients":
        what, types = "an array of Float or Double", tuple(f"{name}[]" for name in _FRACTIONAL)
    unseen = tag.reading.value is None and f"{tag.type}[]" in types  # an empty array tag
    if tag.type and tag.type not in types and not unseen:
        return f"{key} = {tag.tag}: its type is {tag.type}. Pick a tag that holds {what}."
    return None


def _other_constant(config: Config, name: str, tag: TagInfo) -> Iterator[Remark]:
    sensor, held = config.sensors[name], tag.reading.number
    with one_off.service_journal(config) as journal:
        rows = journal.plant_constants(name) if journal else []
    known = [row.responsivity for row in rows if row.values and row.responsivity][-1:]
    expected = next(iter(known), sensor.sensitivity)
    if expected and held > 0 and not near(held, expected, ALIKE):
        whose = "heliocal last saw" if known else f"sensors.{name}.sensitivity is"
        text = (
            f"The plant's tag holds {held:.5g}, but {whose} {expected:.5g}. The service will write "
            "nothing until it is told why. If the plant has always used the tag's value, put that "
            "in the config. If it was changed, start the service first and answer ConstantChanged."
        )
        yield Remark("warning", "write", text, name)


async def _history(
    config: Config, session: Session, report: Report, progress: Callable[[int, int], object]
) -> None:
    now, present = time.time(), {n: tag for n, tag in report.tags.items() if tag.exists}
    oldest = await session.oldest(tag.tag for tag in present.values())
    kept = {name: tag.tag for name, tag in present.items() if tag.tag in oldest}
    radiometers = [kept[name] for name in translate.radiometers(config) if name in kept]
    end = await historian.newest(session, radiometers or list(kept.values()), now)
    last = await session.last_before(kept.values(), now)
    for name, tag in kept.items():
        report.spans[name] = oldest[tag], float(last[tag].time[-1]) if tag in last else end
    if lacking := [name for name in present if name not in kept]:
        text = (
            f"No history for {', '.join(lacking) if kept else 'any tag'}. The service collects "
            "live values, which takes some sunny days; `heliocal import` loads files instead."
        )
        report.remarks.append(Remark("warning", "history", text))
    if not radiometers:
        report.remarks += _present_values(config, present, now)
        return
    first = min(oldest[tag] for tag in radiometers)
    report.remarks += _depth(config, first, end, now)
    start = max(first, end - min(config.calibration.window, LOOK_BACK))
    try:
        async with historian.from_historian(config, session, now, start, end, progress) as data:
            unread = [note for note in data.notes if note.split()[1].rstrip(":") in kept]
            report.remarks += [Remark("warning", "history", note) for note in unread]
            remarks = _against_the_sun(config, data, report)
    except PlantError:
        raise
    except (InputError, OperationError):  # the span holds no values
        remarks = _present_values(config, present, now)
    told = {(r.sensor, r.level) for r in report.problems if r.topic == "tags"}
    told |= {(name, "warning") for name in config.sensors if name not in kept}
    report.remarks += [r for r in remarks if (r.sensor, r.level) not in told or r.topic == "roles"]


def _depth(config: Config, first: float, end: float, now: float) -> Iterator[Remark]:
    text = f"It reaches back {phrases.span(end - first)}, to {phrases.date(first)}."
    if end - first < (config.calibration.min_sunny_days - 0.5) * DAY:
        needed = phrases.count(config.calibration.min_sunny_days, "sunny day")
        yield Remark("warning", "history", f"{text} A constant needs at least {needed}.")
    else:
        yield Remark("ok", "history", text)
    if now - end > _STALE:
        stamp = time.strftime("%Y-%m-%dT%H:%MZ", time.gmtime(end))
        text = (
            f"The newest value is from {phrases.moment(end)}. If the plant is live, check its "
            f"logging. To work on this history, use `heliocal run CONFIG --now {stamp}`."
        )
        yield Remark("warning", "history", text)


def _present_values(config: Config, present: Mapping[str, TagInfo], now: float) -> list[Remark]:
    readings = {n: t.reading for n, t in present.items() if math.isfinite(t.reading.number)}
    stamp = max((reading.stamp or now for reading in readings.values()), default=now)
    text = (
        "Without history, location, clock and roles are not checked, and units only roughly. "
        "Check an export: `heliocal check CONFIG FILE`."
    )
    values = {name: reading.number for name, reading in readings.items()}
    return [
        *against_the_sun.at_present(config, min(stamp, now), values),
        Remark("unknown", "data", text),
    ]
