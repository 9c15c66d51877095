"""The alarms that come from the journal and not from the data. Each names its cure."""

from collections.abc import Mapping

from adapters.opcua.stamps import CLOCK_STEP
from plugin.config import translate
from plugin.control.decision import dates_ahead, situation, warrant
from plugin.control.decision.table import TagHolds
from plugin.control.decision.tag_writes import TagWrites
from plugin.control.identity import uptake
from plugin.control.identity.instruments import Use
from plugin.control.identity.store_view import StoreView
from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import DAY
from plugin.store.entries import TRUSTED, Constant, Decision, Entry

AlarmKey = tuple[str | None, str]  # a sensor or None for the plant, and an alarm type
RESTART = "The config has changed since the service started. Restart the service."


def of_store(
    view: StoreView, in_force: Mapping[str, Constant], entries: Mapping[str, Entry], now: float
) -> dict[AlarmKey, str]:
    found: dict[AlarmKey, str] = {}
    if view.journal.last_config() not in (None, view.config.as_written):
        found[None, "RestartNeeded"] = RESTART
    for name, constant in in_force.items():
        asked = _question(constant, view.radiometers[name].reference)
        text = asked or _unknown_scale(view, name) or _waiting(view, name)
        if text := text or _uptake(view, constant, entries.get(name)):
            found[name, "ConstantChanged"] = text
        if constant.hold == "undone":
            found[name, "WriteBackFailed"] = (
                f"The write was undone: {constant.why_held} Then approve the candidate."
            )
        if text := _withdrawn(view, constant):
            found[name, "CalibrationDue"] = text
        ahead = dates_ahead.latest_date(view.instrument(name), constant)
        if ahead > now + CLOCK_STEP:
            found[None, "ClockOffset"] = (
                f"The journal of {name} is dated {phrases.moment(ahead)}, after the service's "
                "clock, so its results wait. If the clock is right, approve its next candidate, "
                "or mark its swap again."
            )
    return found


def _question(constant: Constant, of_a_reference: bool) -> str | None:
    if not constant.question:
        return None
    meant = "a constant that is meant (mark-correction)"
    if of_a_reference:
        meant = "a new certificate (mark-certificate)"
    return (
        f"{constant.question} It is left as it is, and nothing is written. Say what it was: "
        f"another instrument (mark-swap), {meant}, or a mistake to undo (mark-slip)."
    )


def _waiting(view: StoreView, name: str) -> str | None:
    if not view.configured[name].constant_tags or view.is_stale(name):
        return None
    tags = TagWrites(view, name)
    if (text := tags.waiting()) and tags.fact is TagHolds.EARLIER:
        return (
            f"{text} If you know that it was a reset, mark-slip has it written now. If it was "
            "meant, use mark-swap or mark-correction."
        )
    return text


def _withdrawn(view: StoreView, constant: Constant) -> str | None:
    """Return the alarm's message for a withdrawn constant, or None.

    The alarm stands until a result from a later day confirms or replaces the constant in force.
    """
    if constant.source != "withdrawn":
        return None
    if view.journal.first(constant.sensor, constant.since + DAY, *TRUSTED):
        return None
    return (
        f"Its constant rested on bad data, and was withdrawn on {phrases.date(constant.since)}. "
        f"{constant.shown:.5g} is in force again. A later result will replace or confirm it."
    )


def _unknown_scale(view: StoreView, name: str) -> str | None:
    """Return the alarm's message if the plant's constant is unknown and no tag can show it.

    That happens if the `write` tags were removed from the config while they were unreadable or
    zero.
    """
    table, rows = view.radiometers[name], view.plant_rows(name)
    if translate.is_voltage(table) or table.sensitivity_from or view.use(name) is Use.WRITTEN:
        return None
    if not rows or rows[-1].responsivity:
        return None
    return (
        "The constant that the plant uses is not known, so its data cannot be used. "
        "Give that constant to mark-correction."
    )


def _uptake(view: StoreView, constant: Constant, entry: Entry | None) -> str | None:
    name = constant.sensor
    if not uptake.is_unseen(view, name):
        return None
    blocked = entry and (entry.decision, entry.detail) == (
        Decision.BLOCKED,
        situation.MAY_HAVE_TAKEN,
    )
    far = blocked and entry and _matters(view, constant, entry)
    if not (far or uptake.awaits_plant_use(view, name)):
        return None
    cure = "Give the constant that the plant uses now to mark-correction."
    if view.instrument(name).use == Use.UNSAID:
        cure = f"Say how the plant takes constants: set sensors.{name}.plant_use."
    return f"It reads as if the plant's constant had changed, so its results are blocked. {cure}"


def _matters(view: StoreView, constant: Constant, entry: Entry) -> bool:
    """Tell whether a blocked result differs enough to need an alarm.

    It must be over half the tolerance from the constant in force, or over the tolerance from the
    plant's constant. A smaller difference is put down to weather.
    """
    new, ours = entry.responsivity, constant.responsivity
    if not (new and ours and entry.data_end > constant.comparable_from):
        return False
    tolerance = view.radiometers[constant.sensor].tolerance
    if 100 * abs(new / ours - 1) > tolerance / 2:
        return True
    result, theirs = view.journal.result(entry.id), view.as_the_plant_has_it(constant)
    return warrant.change_percent(result, theirs) > tolerance
