"""Converts constants, results and status into the values that our server publishes."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import replace

from opcua_model import values
from plugin.config import translate
from plugin.config.alarm_types import ALARMS, Alarm, types_for
from plugin.config.model import Config
from plugin.config.sensor import SensorTable
from plugin.control.decision import candidates
from plugin.control.status import visit_status
from plugin.control.status.alarm_state import AlarmStates
from plugin.control.status.snapshot import Candidate, Snapshot
from plugin.store.days import Days
from plugin.store.entries import OPEN, Constant, Entry
from plugin.version import version


def layout(config: Config) -> values.PlantLayout:
    site, plant = config.site, translate.plant(config)
    planes = {name: plane for plane, names in translate.planes(config).items() for name in names}
    return values.PlantLayout(
        site=values.SiteLayout(site.name, site.latitude, site.longitude, site.altitude),
        sensors=tuple(
            values.SensorLayout(
                name,
                tuple(map(_alarm_type, types_for(table.role))),
                shadowband=plant[name].rsi is not None,
                travelling=table.travelling,
                tag=table.tag or "",
                role=table.role,
                plane=planes.get(name) or _plane_apart(table),
                model=table.model,
            )
            for name, table in translate.radiometers(config).items()
        ),
        service_alarms=tuple(_alarm_type(alarm) for alarm in ALARMS.values() if alarm.plant_wide),
        version=version(),
        planes=tuple(translate.plane_values(config)),
        command_tags=config.server.command_tags,
    )


def _plane_apart(table: SensorTable) -> str:
    """Return the plane name to show for a sensor that is not part of any plane's value."""
    if table.travelling:
        return "travelling"
    return "sun-facing" if table.role == "direct" else table.plane or "horizontal"


def _alarm_type(alarm: Alarm) -> values.AlarmType:
    return values.AlarmType(alarm.name, alarm.description, alarm.severity)


def constants(constant: Constant) -> values.ConstantValues:
    curve, temperature, factors = constant.curve, None, None
    if curve is not None:
        uncertainty = curve.uncertainty_percent or None
        temperature = values.CurveValues(
            curve.coefficients, curve.reference, *curve.range, uncertainty
        )
    if constant.factors:
        factors = values.Factors(*map(constant.factors.get, ("global", "diffuse", "direct")))
    return values.ConstantValues(
        since=constant.since,
        sensitivity=constant.sensitivity,
        correction_factor=constant.correction_factor,
        uncertainty_percent=constant.uncertainty_percent,
        calibrated_at=constant.calibrated_at,
        method=constant.method,
        temperature=temperature,
        factors=factors,
    )


def candidate(newest: Candidate) -> values.CandidateValues:
    entry = newest.entry
    detail = f": {entry.detail}" if entry.detail and not newest.reasons else ""
    return values.CandidateValues(
        id=entry.id,
        accepted=entry.responsivity is not None,
        decision=f"{entry.decision}{detail}",
        method=entry.method,
        calibrated_at=entry.data_end,
        reasons=newest.reasons,
        sensitivity=newest.sensitivity,
        correction_factor=newest.correction_factor,
        uncertainty_percent=newest.uncertainty_percent,
        repeatability_percent=newest.repeatability_percent,
        open=entry.decision in OPEN,
        why_waiting=candidates.why_waiting(entry),
    )


def past_candidates(
    entries: Sequence[Entry], constants: Sequence[Constant]
) -> list[values.CandidateValues]:
    """Return a sensor's past results, oldest first, from their short entries in the journal.

    Unpacking ten years of full results would take seconds.
    """
    ordered, found = sorted(constants, key=lambda each: each.since), []
    for entry in sorted(entries, key=lambda each: each.data_end):
        position = bisect.bisect_right(ordered, entry.data_end, key=lambda each: each.since)
        stated = replace(ordered[max(position - 1, 0)], responsivity=entry.responsivity)
        found.append(
            values.CandidateValues(
                id=entry.id,
                accepted=entry.responsivity is not None,
                decision=entry.decision,
                method=entry.method,
                calibrated_at=entry.data_end,
                sensitivity=stated.sensitivity,
                correction_factor=stated.correction_factor,
            )
        )
    return found


def observations(days: Days) -> list[values.Observation]:
    found = []
    for time, responsivity, nominal, relative, checked in days.tolist():
        ratio = responsivity / nominal if responsivity > 0 and math.isfinite(nominal) else None
        day = values.Observation(time, ratio and 100 * (ratio - 1))
        if not checked:
            sensitivity = None if relative else responsivity
            day = replace(day, sensitivity=sensitivity, correction_factor=ratio and 1 / ratio)
        found.append(day)
    return found


def status(snapshot: Snapshot, name: str, alarms: AlarmStates, now: float) -> values.SensorStatus:
    sensor, newest = snapshot.job.plant[name], snapshot.candidates.get(name)
    verdict = alarms.verdict(name)
    error = verdict.error
    found = values.SensorStatus(
        *alarms.state(name),
        serial=sensor.serial,
        plant_sensitivity=None if sensor.relative else snapshot.in_use(name),
        reading_error_percent=error.percent if error else None,
        tolerance_percent=sensor.tolerance_percent,
        due=verdict.due,
        last_cleaning=snapshot.last_cleaning(name, now),
        verdict=values.VerdictValues(
            verdict.grade.text,
            verdict.grade.tone,
            error.uncertainty_percent if error else None,
            verdict.compared_with,
            verdict.advice,
        ),
        observation=next(iter(observations(snapshot.newest_days[name])), None),
    )
    if newest and (trend := newest.trend):
        found = replace(
            found,
            drift_percent_per_year=trend.percent_per_year,
            drift_uncertainty_percent_per_year=trend.uncertainty_percent_per_year,
        )
    if newest and (check := newest.check):
        shown = values.CheckValues(
            check.summary, check.deviation_percent, check.uncertainty_percent
        )
        found = replace(found, check=shown)
    if sensor.travelling:
        visit = visit_status.of_reference(snapshot, name, now)
        found = replace(found, visit=values.VisitValues(", ".join(visit.hosts), visit.enough))
    return found
