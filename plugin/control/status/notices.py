"""The alarms that come from the record and not from the data. Each names its cure."""

from collections.abc import Mapping

from adapters.opcua.stamps import CLOCK_STEP
from plugin.config import translate
from plugin.control.decision import dates_ahead, obstacles
from plugin.control.identity.instruments import Use
from plugin.control.identity.record import Record
from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import DAY
from plugin.store.records import TRUSTED, Constant, Decision, Entry

AlarmKey = tuple[str | None, str]  # a sensor or None for the plant, and an alarm type
RESTART = "The config has changed since the service started. Restart the service."


def of_record(
    record: Record, in_force: Mapping[str, Constant], entries: Mapping[str, Entry], now: float
) -> dict[AlarmKey, str]:
    found: dict[AlarmKey, str] = {}
    if record.journal.last_config() not in (None, record.config.as_written):
        found[None, "RestartNeeded"] = RESTART
    for name, constant in in_force.items():
        text = _question(constant) or _unknown_scale(record, name)
        if text := text or _uptake(record, constant, entries.get(name)):
            found[name, "ConstantChanged"] = text
        if text := _withdrawn(record, constant):
            found[name, "CalibrationDue"] = text
        ahead = dates_ahead.latest_date(record.instrument(name), constant)
        if ahead > now + CLOCK_STEP:
            found[None, "ClockOffset"] = (
                f"The record of {name} is dated {phrases.moment(ahead)}, after the service's "
                "clock, so its results wait. If the clock is right, approve its next candidate, "
                "or mark its swap again."
            )
    return found


def _question(constant: Constant) -> str | None:
    if not constant.question:
        return None
    return (
        f"{constant.question} It is left as it is, and nothing is written. Say what it was: "
        "another instrument (mark-swap), a constant that is meant (mark-correction), or a "
        "mistake to undo (mark-slip)."
    )


def _withdrawn(record: Record, constant: Constant) -> str | None:
    """It stands until a later day's result has borne the constant out, or replaced it."""
    if constant.source != "withdrawn":
        return None
    if record.journal.first(constant.sensor, constant.since + DAY, *TRUSTED):
        return None
    return (
        f"Its constant had lost its evidence, and was withdrawn on {phrases.date(constant.since)}. "
        f"{constant.shown:.5g} is in force again. A later result will replace or confirm it."
    )


def _unknown_scale(record: Record, name: str) -> str | None:
    """The plant's tags left the config while they were unreadable, or zero."""
    table, rows = record.radiometers[name], record.plant_rows(name)
    if translate.is_voltage(table) or table.sensitivity_from or record.use(name) is Use.WRITTEN:
        return None
    if not rows or rows[-1].responsivity:
        return None
    return (
        "The constant that the plant uses is not known, so its data cannot be used. "
        "Give that constant to mark-correction."
    )


def _uptake(record: Record, constant: Constant, entry: Entry | None) -> str | None:
    """Results that are held back by little are weather, and are not worth an alarm."""
    name = constant.sensor
    if not obstacles.scale_is_unseen(record, name):
        return None
    held = entry and (entry.decision, entry.detail) == (Decision.BLOCKED, obstacles.MAY_HAVE_TAKEN)
    far = False
    if held and entry and entry.responsivity and constant.responsivity:
        percent = 100 * abs(entry.responsivity / constant.responsivity - 1)
        far = percent > record.radiometers[name].tolerance / 2
        far &= entry.data_end > constant.comparable_from
    if not (far or obstacles.awaits_plant_use(record, name)):
        return None
    cure = "Give the constant that the plant uses now to mark-correction."
    if record.instrument(name).use == Use.UNSAID:
        cure = f"Say how the plant takes constants: set sensors.{name}.plant_use."
    return f"It reads as if the plant's constant had changed, so its results are held back. {cure}"
