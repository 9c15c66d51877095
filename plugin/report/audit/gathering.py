"""All that the auditor's page says, from the store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo

from adapters.errors import InputError
from plugin import job as jobs
from plugin.acquisition.stored import stored_means
from plugin.control.identity import cleaning_log, planning
from plugin.control.status import fault_spells
from plugin.control.status.present import Present
from plugin.control.status.verdict import Verdict
from plugin.engine.faults.obstruction import COVERED
from plugin.engine.model import phrases
from plugin.engine.model.plant import DIAGNOSTICS, Plant, Role, Sensor, Site
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import DAY, MINUTE, YEAR
from plugin.report.audit import availability, calibrations, duty
from plugin.report.audit.availability import Availability
from plugin.report.audit.calibrations import Step
from plugin.report.audit.duty import Duty

_TITLES = dict(zip(DIAGNOSTICS, ("Alignment", "Dew and humidity", "Fan"), strict=True))
_MISALIGNED = ("TrackerFault", "DiffuseUnshaded")


@dataclass(frozen=True)
class Topic:
    """Alignment, dew or the fan. The irradiance shows some faults without a signal for them."""

    title: str
    signals: dict[str, Availability]
    faults: tuple[Finding, ...]

    @property
    def is_silent(self) -> bool:
        return not any(each.valid for each in self.signals.values())


@dataclass(frozen=True)
class AuditedSensor:
    sensor: Sensor
    verdict: Verdict  # today's
    # When the sensor was added to the config, if that was within the period or after it.
    added: float | None
    steps: list[Step]
    duty: Duty
    topics: list[Topic]
    other_faults: list[Finding]
    availability: Availability

    @property
    def last_traced(self) -> Step | None:
        """Return the newest calibration or confirmation, if it is traceable to a certificate.

        If the newest has no chain, return None: an older traceable one no longer counts.
        """
        last = next((step for step in reversed(self.steps) if not step.rejected), None)
        return last if last and last.chain else None


@dataclass(frozen=True)
class Audit:
    site: Site
    zone: tzinfo
    start: float
    end: float
    judged_at: float
    notices: list[str]
    sensors: list[AuditedSensor]
    plant_faults: list[Finding]


def of_period(
    present: Present, start: float | None, end: float | None, now: float, only: str | None = None
) -> Audit:
    """Gather the audit from `start` to `end`, by default for the journal's last year.

    If the service has stopped, `now` is later than the end of the journal.
    """
    view, seen = present.view, present.snapshot
    if only is not None and only not in seen.in_force:
        raise InputError(f"--sensor: there is no {only!r}. Use {', '.join([*seen.in_force][:12])}.")
    added = {name: view.journal.constants(name)[0].since for name in seen.in_force}
    first_start = min(added.values(), default=present.now)
    ever, kept = view.store.samples.earliest_ever(), view.store.samples.earliest()
    began = first_start if ever is None else min(first_start, ever * MINUTE)
    start, end = _period(start, end, began, present.now, now)
    stored_from = max(start, end if kept is None else kept * MINUTE)

    job = planning.plan(view.config, start, end, now=now, journal=view.journal, as_recorded=True)
    source, first = stored_means(view.store, job), min(int(stored_from // MINUTE), job.stop)
    plant = jobs.marked(replace(job, first=first, observations_from=first), source)
    minutes = availability.daylight(plant, first, job.stop)
    faults = fault_spells.within(present, start, end)
    cleanings = cleaning_log.read(view.config, view.journal, end)
    signals = {
        signal: availability.of_signal(plant, signal, source, minutes)
        for signal in plant.having(*DIAGNOSTICS)
    }

    def audited(sensor: Sensor) -> AuditedSensor:
        own, since = [fault for fault in faults if fault.sensor == sensor.id], added[sensor.id]
        return AuditedSensor(
            seen.job.plant[sensor.id],
            present.alarms.verdict(sensor.id),
            since if since > max(start, first_start + DAY) else None,
            calibrations.steps(view, sensor, start, end),
            duty.of_period(
                cleanings.get(sensor.id, ()),
                (start, end),
                view.config.zone,
                lambda monday, following: _is_at_work(plant, sensor, monday, following),
            ),
            [_topic(role, sensor, signals, own) for role in DIAGNOSTICS],
            [fault for fault in own if _role_of(fault) is None],
            availability.of_signal(plant, sensor, source, minutes, own),
        )

    notices = []
    if start < began - DAY:
        notices.append(
            f"The journal begins on {phrases.date(began)}. Earlier days do not count in the "
            "availability. Their weeks count as missed, unless cleanings were entered for them."
        )
    if ever is not None and ever != kept and stored_from > start:
        covers = f"is for the time from {phrases.moment(stored_from)} only"
        notices.append(
            "Samples of this period have been pruned (store.retention), so the availability "
            f"{covers if stored_from < end else 'is not known'}."
        )
    if (last_run := seen.last_run) is None:
        notices.append("The service has made no run yet, so no fault has been looked for.")
    elif not present.running:
        notices.append(f"The service is not running. Its last run was on {phrases.date(last_run)}.")
    return Audit(
        plant.site,
        view.config.zone,
        start,
        end,
        present.now,
        notices,
        [audited(plant[name]) for name in seen.in_force if only in (None, name)],
        [fault for fault in faults if fault.sensor is None],
    )


def _period(
    start: float | None, end: float | None, began: float, newest: float, now: float
) -> tuple[float, float]:
    stop = newest if end is None else min(end, now)
    if stop <= began:
        option = "" if end is None else "--to: "
        raise InputError(
            f"{option}The journal begins at {phrases.moment(began)}, and has nothing up to "
            f"{phrases.moment(stop)}. Choose a later end."
        )
    if start is not None and start >= stop:
        raise InputError(
            f"--from: {phrases.moment(start)} is not before the end of the period, "
            f"{phrases.moment(stop)}. Choose an earlier time."
        )
    return max(stop - YEAR, began) if start is None else start, stop


def _is_at_work(plant: Plant, sensor: Sensor, start: float, end: float) -> bool:
    """Tell whether the sensor was in use during this time, and so needed cleaning.

    It was not if one exclusion covers the whole time. A travelling reference was in use only if one
    visit covers the whole time.
    """
    if sensor.travelling:
        return any(a <= start and end <= b for a, b in availability.stays(plant, sensor))
    return not any(a <= start and end <= b for a, b in sensor.excluded)


def _topic(
    role: Role, sensor: Sensor, signals: Mapping[Sensor, Availability], faults: Sequence[Finding]
) -> Topic:
    ours = {s.id: had for s, had in signals.items() if s.role == role and sensor.id in s.monitors}
    return Topic(_TITLES[role], ours, tuple(f for f in faults if _role_of(f) == role))


def _role_of(fault: Finding) -> str | None:
    """Return the role of the diagnostic signal under whose topic the fault is listed, or None."""
    if fault.lean or fault.type in _MISALIGNED:
        return "inclination"
    if fault.rule == COVERED:
        return "humidity"
    return fault.rule if fault.rule in DIAGNOSTICS else None
