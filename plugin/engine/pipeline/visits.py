"""Each visit of a travelling reference, as a small plant of its own: two sensors, side by side."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from plugin.engine.cross_checks import shared_plane
from plugin.engine.cross_checks.agreement import Agreement
from plugin.engine.methods import budget, catalogue, iso9847
from plugin.engine.model import phrases
from plugin.engine.model.plant import MOUNTING, RADIOMETERS, Dataset, Known, Plant, Sensor, Visit
from plugin.engine.model.results import Coverage, Estimate, Result, Term, VisitState
from plugin.engine.model.settings import Settings
from plugin.engine.numerics.arrays import DAY, MINUTE
from plugin.engine.pipeline import estimation, screening

# The data of some sensors, between two times.
DataOf = Callable[[Sequence[str], float, float], Dataset]

_LONGEST = 60 * DAY  # only this first part of a longer visit is used. A judgement
_MOST_VISITS = 3  # so many of a sensor's newest visits are tried. A judgement
# Minutes. If a visit has no values in so many at its start, its samples are taken to have begun to
# expire. A judgement.
_FIRST_HOURS = 360
# The repeatability that a visit must reach. It is strict, because nobody comes back to improve it.
# A judgement.
_ENOUGH_PERCENT = 0.7
# A sensor is calibrated from a peer whose visit is this much later than its own. A judgement.
_SUPERSEDED = 180 * DAY


def calibrate(
    plant: Plant, settings: Settings, period: DataOf, now: float
) -> tuple[Plant, dict[str, Result]]:
    """Return the plant with its transfers, and the result of each sensor's visits.

    A visit is worked out again for as long as its samples are kept, so that an exclusion or a
    corrected time takes effect. After that the stored transfer serves.
    """
    results, hosts = {}, []
    for sensor in (s for s in plant.having("global") if s.visits or s.transfer):
        found, known = _newest(plant, sensor, settings, period, now)
        if found := found or _restated(sensor, known):
            results[sensor.id] = found
        host = replace(sensor, transfer=known)
        # A method with permanent instruments comes before a visit.
        if known and not catalogue.choose(plant, host, settings.method).possible:
            hosts.append(replace(host, vouched=(*sensor.vouched, known.time)))
    plant = plant.changed(replace(s, transfer=None) for s in plant.having("global") if s.transfer)
    return plant.changed(host for host in hosts if not _is_superseded(host, hosts)), results


def voided(plant: Plant, name: str, estimate: Estimate) -> str:
    """Return why the visit behind an estimate no longer supports it, or "" if it still does.

    The end of a visit, or the next visit, may be recorded late. Or a person excludes its data.
    """
    known, sensors = budget.as_known(name, estimate), {s.id: s for s in plant.sensors}
    for source, link in pairwise(known.chain if known else ()):
        visitor, host, time = sensors.get(source.sensor), sensors.get(link.sensor), link.time
        if visitor and visitor.travelling and host and time:
            last = next((v for v in reversed(host.visits) if v.start < time), None)
            if last and last.end < time <= last.start + _LONGEST:
                left = f"{last.reference} left {host.id} on {phrases.date(last.end)}"
                return f"it rested on data from after {left}"
            if visitor.is_excluded(time - MINUTE) or host.is_excluded(time - MINUTE):
                return f"it rested on a visit of {visitor.id} to {host.id} that has been excluded"
    return ""


def _is_superseded(host: Sensor, hosts: list[Sensor]) -> bool:
    in_plane = (each for each in hosts if each.plane.geometry == host.plane.geometry)
    peers = (each for each in in_plane if host.accepts(each.type))
    newest = max((each.transfer.time for each in peers if each.transfer), default=0.0)
    return host.transfer is not None and newest > host.transfer.time + _SUPERSEDED


def _newest(
    plant: Plant, sensor: Sensor, settings: Settings, period: DataOf, now: float
) -> tuple[Result | None, Known | None]:
    """Return the result and the transfer of the newest visit that gives a constant.

    The result shows the state of the very newest visit. If none gives a constant, the newest
    refusal is returned, with the stored transfer if that still holds.
    """
    found: Result | None = None
    stored = sensor.transfer
    visits = [v for v in sensor.visits if v.start < now and v.end > (sensor.installed or 0.0)]
    for visit in reversed(visits[-_MOST_VISITS:]):
        pair, start = _side_by_side(plant, sensor, visit), visit.start + MOUNTING
        end = max(min(visit.end - MOUNTING, visit.start + _LONGEST, now), start + MINUTE)
        data, visitor = (
            period([each.id for each in pair.sensors], start, end),
            pair[visit.reference],
        )
        if visit.start < (visitor.installed or 0.0):
            break  # its constant is another instrument's
        if stored and stored.time > visit.start:
            if not _can_repeat(stored, visit, visitor, data):
                break
            stored = None
        result = _compared(pair, visit, data, replace(settings, method=None))
        if result.responsivity:
            state = (found or result).visit
            return replace(result, visit=state), budget.as_known(sensor.id, result.estimate)
        found = found or result
    return found, stored


def _can_repeat(stored: Known, visit: Visit, visitor: Sensor, data: Dataset) -> bool:
    """Tell whether the stored transfer can be worked out again from this visit.

    It must come from this visit, the samples must remain, and the reference must still have the
    constant that the transfer rests on.
    """
    kept = bool(np.isfinite(data[visitor.id][:_FIRST_HOURS]).any())
    allowed_for = max(stored.time, *(link.time or 0.0 for link in stored.chain[:1]))
    return stored.time <= visit.end and kept and (visitor.calibrated_at or 0.0) <= allowed_for


def _restated(host: Sensor, known: Known | None) -> Result | None:
    """Return the result of a visit without samples, if its reference has a newer certificate."""
    if known is None or len(known.chain) < 2 or (known.chain[0].time or 0.0) <= known.time:
        return None
    *chain, own = known.chain
    certificate = chain[0].uncertainty_percent
    rest = math.sqrt(max(own.uncertainty_percent**2 - certificate**2, 0.0))
    estimate = Estimate(
        own.source,
        known.responsivity,
        budget=(Term("reference certificate", certificate), Term("the visit", rest)),
        chain=tuple(chain),
        partners=(chain[-1].sensor,),
        coverage=Coverage(known.time, known.time, 0, 0, (0.0, 0.0), (0.0, 0.0)),
        notes=("The visit's samples are gone. Its result was rescaled to the new certificate.",),
    )
    return _of_visit(Result(host.id, estimate, days=((known.time, 0.0),)), host, chain[-1].sensor)


def _of_visit(result: Result, host: Sensor, visitor: str) -> Result:
    return replace(
        result,
        choice=f"the visit of {visitor}",
        by_visit=True,
        constant=host.constant,
        nominal=host.nominal,
        relative=host.relative,
    )


def _side_by_side(plant: Plant, sensor: Sensor, visit: Visit) -> Plant:
    """Return a plant of the host, its visitor, and the signals that are not radiometers."""
    host = replace(sensor, transfer=None, method=None)
    visitor = replace(
        plant[visit.reference], travelling=False, plane=host.plane, position=host.position
    )
    others = (s for s in plant.sensors if s.role not in RADIOMETERS)
    theirs = (s for s in others if not s.monitors or {host.id, visitor.id} & {*s.monitors})
    return Plant(plant.site, (host, visitor, *theirs))


def _compared(pair: Plant, visit: Visit, data: Dataset, settings: Settings) -> Result:
    host, visitor, *_ = pair.sensors
    if not host.accepts(visitor.type):
        result = _refused(host, f"{visitor.id} is of another type; set against_unlike to use it")
    elif not np.isfinite(data[host.id] + data[visitor.id]).any():
        result = _refused(host, "no minute of the visit has values from both sensors")
    else:
        try:
            result = _estimated(pair, data, settings)
        except Exception as error:  # noqa: BLE001 (it refuses this visit and no other)
            result = Result(host.id, estimation.failed(iso9847.NAME, error))
    state = VisitState(visit, next(iter(result.estimate.reasons), ""))
    return _of_visit(replace(result, visit=state), host, visitor.id)


def _refused(host: Sensor, why: str) -> Result:
    return Result(host.id, Estimate(iso9847.NAME, reasons=(why,)))


def _estimated(pair: Plant, data: Dataset, settings: Settings) -> Result:
    host, visitor, *_ = pair.sensors
    screened = screening.screened(pair, data, settings)
    field = screened.survey.field
    estimate = estimation.estimate(field, screened.unfit).estimates[host.id]
    estimate = estimation.explained(estimate, host.id, screened.findings)
    both = host.constant or field.rough[host.id], field.rough[visitor.id]
    if why := shared_plane.objection(Agreement(screened.survey, host, visitor, both)):
        estimate = estimation.in_another_plane(estimate, visitor.id, why)
    if estimate.accepted and (percent := estimate.repeatability_percent) > _ENOUGH_PERCENT:
        lacks = f"other weather could change the constant by {percent:.1f} %; wait for more sun"
        estimate = replace(estimate, reasons=(lacks,))
    removed, offset = dict(field.removed[host.id]), field.offsets[host.id].summary
    return Result(host.id, estimate, removed=removed, offset=offset)


def joined(
    plant: Plant, results: Mapping[str, Result], visited: Mapping[str, Result]
) -> dict[str, Result]:
    """Return the results joined with those of the visits.

    A visit's result stands for the sensor, unless a method that runs all the time has one.
    """
    found = dict(results)
    for name, visit in visited.items():
        serves, result = plant[name].transfer is not None, results[name]
        if visit.responsivity and serves:
            found[name] = visit
        elif serves or result.estimate.partners:
            shown = replace(visit.estimate, points=None, directional=None)
            found[name] = replace(result, visit=visit.visit, others=(*result.others, shown))
        else:
            reasons = visit.estimate.reasons or (
                "it has changed since its visit, and needs another",
            )
            found[name] = replace(visit, estimate=replace(visit.estimate, reasons=reasons))
    return found
