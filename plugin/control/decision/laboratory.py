"""An instrument goes to the laboratory, and a reference comes back with its certificate."""

import math
from dataclasses import dataclass, replace

from opcua_model.errors import Refusal, RefusedError
from plugin.config import translate
from plugin.control.decision import in_force
from plugin.control.identity import certificates
from plugin.control.identity.certificates import AWAY, BACK, Certificates
from plugin.control.identity.instruments import Use
from plugin.control.identity.plant_constants import NEGLIGIBLE_DIFFERENCE, last_known, near
from plugin.control.identity.store_view import CERTIFICATE, TRIP, StoreView
from plugin.control.identity.visit_log import DEPARTURE
from plugin.engine.model import phrases
from plugin.engine.model.plant import FOREVER
from plugin.engine.numerics.arrays import DAY
from plugin.store.entries import PUT_IN_FORCE, Constant, Decision, Event, PlantConstant


@dataclass(frozen=True)
class LabCertificate:
    laboratory: str
    number: str
    date: float
    # By how much it read too high on arrival at the laboratory.
    as_found_percent: float | None = None
    sensitivity: float | None = None  # the new constant: another way to state the same finding
    uncertainty_percent: float | None = None
    adjusted: bool | None = None  # its W/m² are made with the new constant from now on


def mark_away(view: StoreView, who: str, name: str, time: float, back: bool) -> str:
    with view.transaction():
        view.in_force(name)
        left = _left_at(view, name)
        if back and (left is None or time < left):
            raise RefusedError(f"{name} is not marked as away at {phrases.moment(time)}.")
        if not back and left is not None:
            raise RefusedError(f"{name} is away already, since {phrases.moment(left)}.")
        view.journal.add_event(Event(name, BACK if back else AWAY, time))
        if view.radiometers[name].travelling and not back:
            view.journal.add_event(Event(name, DEPARTURE, time))
        state = f"{BACK if back else AWAY} from {phrases.moment(time)}"
        view.line(who, TRIP, name, detail=state)
    return f"{name} is marked as {state}." + " Nothing alarms for its absence." * (not back)


def _left_at(view: StoreView, name: str) -> float | None:
    absences = certificates.absences(view.journal.events(), name)
    return next((start for start, end in absences if end == FOREVER), None)


def mark_certificate(
    view: StoreView, who: str, name: str, given: LabCertificate, confirmed: bool = False
) -> str:
    """Put a reference's new certificate in force, and return a text that lists its effects.

    A certificate that is given again with the same date corrects the earlier entry.
    """
    with view.transaction():
        _, old = view.in_force(name)
        if not view.radiometers[name].reference:
            raise _wrong(f"{name} is no reference. Mark its return from a laboratory as a swap.")
        before = _before(view, old, given.date)
        scaled = _plant_scales_unseen(view, name)
        if scaled and given.adjusted is None:
            raise _wrong(
                f"{name} is logged in W/m². Say whether those are now made with the new constant, "
                "in the sensor or the logger: --adjusted or --not-adjusted."
            )
        rows = [each for each in view.plant_rows(name) if each.since < given.date]
        made_with = last_known(rows) if scaled else None
        used = (made_with or before).responsivity or 1.0
        true = _true(view, before, used, given, confirmed)
        new = replace(
            view.uncalibrated(old, "certificate", true),
            nominal=true if scaled and given.adjusted else before.nominal,
            uncertainty_percent=given.uncertainty_percent or before.uncertainty_percent,
            calibrated_at=given.date,
            method=f"certificate {given.number} of {given.laboratory}",
            curve=before.curve,
            comparable_from=old.comparable_from,
        )
        left = _left_at(view, name)
        # On the certificate's date the reference was at the laboratory, so the plant's constant
        # counts as unknown around that day.
        if scaled:
            start, end = sorted((given.date, left or given.date))
            done, now_with = min(end + DAY, view.clock()), true if given.adjusted else used
            view.journal.add_plant_constant(name, PlantConstant("person", start, done, now_with))
        if left is not None:
            view.journal.add_event(Event(name, BACK, view.clock()))
        found = f"it read {100 * (true / used - 1):+.2f} % as found"
        detail = f"{new.method}, dated {phrases.date(given.date)}; {found}"
        in_force.put(view, new, in_force.ordered(), who, CERTIFICATE, detail)
        resting = resting_on_old_ones(view)
    lines = [f"  {each}: readings move by {percent:+.1f} %" for each, percent in resting.items()]
    what = "These rested on the old one. Each is worked out again, and decided as usual:"
    return "\n".join([f"{name} has {detail}.", what if lines else "No constant changes.", *lines])


def resting_on_old_ones(view: StoreView) -> dict[str, float]:
    """Return the sensors whose constants rest on a certificate that a later one has replaced.

    Each comes with the percent by which its readings should move.
    """
    known, found = Certificates(view.journal, view.config), {}
    for name in view.radiometers if known else ():
        _, constant = view.in_force(name)
        since = max(constant.comparable_from, view.instrument(name).data_from)
        last = view.journal.last(name, since, FOREVER, *PUT_IN_FORCE, Decision.UNCHANGED)
        if last and (change := known.change(last)):
            found[name] = 100 * (1 / change[0] - 1)
    return found


def _before(view: StoreView, constant: Constant, date: float) -> Constant:
    """Return the constant that the reference had before the certificate of this date.

    Raises RefusedError if no new certificate can have this date.
    """
    name = constant.sensor
    if date > view.clock():
        raise _wrong(f"{phrases.date(date)} has not come yet. Give the certificate's date.")
    if date < view.instrument(name).installed:
        raise _wrong(
            f"That date is before this {name} was installed. Put the values in the config."
        )
    constants, last = view.journal.constants(name), constant.calibrated_at or 0.0
    dates = [each.calibrated_at if each.source == "certificate" else None for each in constants]
    if last > date or (last == date and date not in dates):
        raise _wrong(f"{name} has a certificate of {phrases.date(last)}. This one must be later.")
    return constants[dates.index(date) - 1] if date in dates else constant


def _plant_scales_unseen(view: StoreView, name: str) -> bool:
    table = view.radiometers[name]
    seen = table.sensitivity_from or view.use(name) is Use.WRITTEN
    return not (translate.is_voltage(table) or seen)


def _true(
    view: StoreView, old: Constant, used: float, given: LabCertificate, confirmed: bool
) -> float:
    """Return the responsivity that the laboratory found.

    `used` is the constant with which the readings were made. With 10.0, an error as found of +1.2 %
    gives 10.12.
    """
    if given.sensitivity is not None and old.relative:
        raise _wrong(f"{old.sensor} has no sensitivity in the config. Give --as-found alone.")
    percent = given.as_found_percent
    by_error = None if percent is None else used * (1 + percent / 100)
    true = by_error if given.sensitivity is None else given.sensitivity
    if true is None or not (math.isfinite(true) and true > 0):
        raise _wrong("Give its error in percent with --as-found, or its new --sensitivity.")
    percent = 100 * (true / used - 1)
    if by_error is not None and not near(true, by_error, NEGLIGIBLE_DIFFERENCE):
        raise _wrong(
            f"With {true:.5g} in place of {used:.5g} it read {percent:+.1f} %, which is not the "
            "error as found. Check both, and the sign: + means that it read high."
        )
    if abs(percent) > view.config.calibration.max_change_percent and not confirmed:
        raise _wrong(f"An error of {percent:+.1f} % is large. If it is right, add --confirm.")
    return true


def _wrong(problem: str) -> RefusedError:
    return RefusedError(problem, Refusal.BAD_ARGUMENT)
