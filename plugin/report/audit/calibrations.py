"""A sensor's constants over a period: who put each in force, and its chain to a certificate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from plugin.control.identity.store_view import StoreView
from plugin.engine.methods.catalogue import METHODS
from plugin.engine.model import phrases
from plugin.engine.model.plant import Sensor, TraceLink
from plugin.report.formatting import NOT_RECORDED
from plugin.store.entries import PUT_IN_FORCE, SERVICE, Action, Constant, Decision, Entry

_HOW = {
    "configured": "Taken from the config",
    "plant": "Taken from the plant",
    "automatic": "Applied automatically",
    "approved": "Approved",
    "swap": "Instrument swapped",
    "correction": "Corrected in the plant",
    "slip": "Restored after a mistaken entry",
    "rollback": "Rolled back",
    "withdrawn": "A result was withdrawn",
    "certificate": "Certificate entered",
}
_ITSELF = "This sensor"
_CONFIRMED = "Not applied: the last result that confirmed the constant above"


@dataclass(frozen=True)
class Step:
    """A constant that came into force, or a result that was confirmed or rejected."""

    time: float
    what: str
    who: str  # empty for the service and the config
    reason: str
    value: float | None
    relative: bool
    uncertainty_percent: float | None
    result: int | None
    chain: tuple[str, ...]  # from this sensor back to a certificate. Empty if none is stored
    calibrated: float | None = None  # the date of its data, or of its certificate
    rejected: bool = False


def steps(view: StoreView, sensor: Sensor, start: float, end: float) -> list[Step]:
    """Return the sensor's steps, oldest first, from the constant that was in force at `start`."""
    journal = view.journal
    lines = journal.actions(sensor.id)
    changes = [next(same) for _, same in groupby(journal.constants(sensor.id), _substance)]
    earlier = [each for each in changes if each.since <= start]
    constants = earlier[-1:] + [each for each in changes if start < each.since <= end]
    found = [_of_constant(view, sensor, constant, lines) for constant in constants]
    since = min((constant.since for constant in constants), default=start)
    decided = [line for line in lines if since <= line.time <= end and line.new is not None]
    confirmed = [line for line in decided if line.action == Decision.UNCHANGED]
    rejected = (a for a in decided if a.action == Decision.REJECTED and a.time >= start)
    found += [_of_line(view, line, _CONFIRMED) for line in confirmed[-1:]]
    found += [_of_line(view, line, "Rejected") for line in rejected]
    return sorted(found, key=lambda step: step.time)


def _substance(constant: Constant) -> tuple[object, ...]:
    """Return the fields that tell one constant from another.

    A hold or a question adds a row to the journal but changes none of these fields.
    """
    dated = constant.calibrated_at, constant.method, constant.uncertainty_percent
    return constant.responsivity, constant.source, constant.result, constant.serial, *dated


def _of_constant(
    view: StoreView, sensor: Sensor, constant: Constant, lines: Sequence[Action]
) -> Step:
    enacting = (a for a in lines if a.action in PUT_IN_FORCE or a.action not in tuple(Decision))
    ours = (line for line in enacting if line.new == constant.shown)
    line = min(ours, key=lambda each: abs(each.time - constant.since), default=None)
    who = line.who if line else NOT_RECORDED
    chain: tuple[str, ...] = ()
    if constant.result and (entry := view.journal.entry(constant.result)):
        chain = tuple(_chain(view, entry))
    elif constant.source == "certificate" or (sensor.reference and constant.source == "configured"):
        own = TraceLink(_ITSELF, "certificate", 0.0, constant.calibrated_at, sensor.scale)
        chain = (_link(view, own, constant.method or ""),)
    return Step(
        constant.since,
        _HOW[constant.source],
        "" if who == SERVICE or constant.source == "configured" else who,
        line.detail if line else "",
        constant.shown,
        constant.relative,
        constant.uncertainty_percent,
        constant.result,
        chain,
        constant.calibrated_at,
    )


def _of_line(view: StoreView, line: Action, what: str) -> Step:
    journal, who = view.journal, "" if line.who == SERVICE else line.who
    step = Step(line.time, what, who, line.detail if who else "", line.new, False, None, None, ())
    if (entry := journal.entry(line.result or 0)) is None:
        return step
    result = journal.result(entry.id)
    covered = result.estimate.coverage
    return replace(
        step,
        calibrated=covered.end if covered else entry.data_end,
        relative=result.relative,
        uncertainty_percent=result.estimate.uncertainty_percent,
        result=entry.id,
        rejected=line.action == Decision.REJECTED,
        chain=tuple(_chain(view, entry)),
    )


def _chain(view: StoreView, entry: Entry) -> Iterator[str]:
    estimate, job = view.journal.result(entry.id).estimate, view.journal.run(entry.run).job
    if not estimate.chain:
        return
    names, then = view.present_names(job), {sensor.id: sensor for sensor in job.plant.sensors}
    measured = estimate.coverage.end if estimate.coverage else entry.data_end
    yield _link(view, TraceLink(_ITSELF, estimate.method, 0.0, measured))
    for link in reversed(estimate.chain):
        name, sensor = names.get(link.sensor, link.sensor), then.get(link.sensor)
        # A visit's chain may be older than the certificate that its reference had in that run.
        papers = {c.calibrated_at: c.method for c in view.journal.constants(name) if not c.result}
        if sensor and sensor.certificate:
            papers[sensor.calibrated_at] = sensor.certificate
        label = f"{name} (serial {sensor.serial})" if sensor and sensor.serial else name
        yield _link(view, replace(link, sensor=label), papers.get(link.time) or "")


def _link(view: StoreView, link: TraceLink, certificate: str = "") -> str:
    date = phrases.date(link.time, view.config.zone) if link.time else f"date {NOT_RECORDED}"
    margin = f", ±{link.uncertainty_percent:.2f}\N{NO-BREAK SPACE}%" * bool(
        link.uncertainty_percent
    )
    if link.source != "certificate":
        method = METHODS.get(link.source)
        return f"{link.sensor}: {method.title if method else link.source}, {date}{margin}"
    paper = certificate or f"certificate (number {NOT_RECORDED})"
    return f"{link.sensor}: {paper}, {date}, scale {link.scale}{margin}"
