"""Years of measured data, replayed from several start dates and judged against hindsight."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from plugin.engine.solar.position import locate
from tests.cases import DAY, MINUTES_A_DAY, measured

QIQIHAR, BAUCHI, KAROO = "qiqihar-2024", "bauchi-2021-2022", "karoo-2014"
LYNGBY, LEAKING = "lyngby-2017-2018", "lyngby-2024-spring"
# Percent from the station's constants: the median of g and of g·k over each instrument's whole
# record, worked out apart from heliocal. Lyngby's are of the pair that came in June 2018.
HINDSIGHT = {
    QIQIHAR: {"ghi": 1.3, "dhi": 2.0},
    BAUCHI: {"ghi": 1.1, "dhi": 2.0},
    KAROO: {"ghi": 0.8, "dhi": 1.8},
    LYNGBY: {"ghi": -1.0, "dhi": -0.2},
}
ROUTINE = ("CalibrationDrift", "ApprovalPending", "CalibrationDue", "InsufficientData")


def time_of(*date):
    return datetime(*date, tzinfo=UTC).timestamp()


def year_of(time):
    return datetime.fromtimestamp(time, UTC).year


def from_day(case, start, days=None):
    return case.part(start, min(days or case.days, case.days - start))


def percent(constant):
    """From the configured constant."""
    return 100 * (1 / constant.correction_factor - 1)


def faults(found):
    return [alarm for alarm in found.alarms if alarm.type not in ROUTINE]


def set_off(name, by):
    """The pyranometers read so that the configured constants are `by` percent above hindsight."""
    case = measured(name)
    for sensor, hindsight in HINDSIGHT[name].items():
        case = case.scaled(sensor, 1 / (1 + hindsight / 100) / (1 + by / 100))
    return case


def sunny_days(case, until):
    """Those with 40 minutes of strong sun at 30° to 60° from the zenith."""
    zenith = locate(case.job().plant.site, case.time(case.day)).zenith
    bright = (
        (case.means["dni"] > 500) & (zenith > 30) & (zenith < 60) & (case.time(case.day) < until)
    )
    return int(np.sum(np.bincount(case.day[bright].astype(int)) >= 40))


@dataclass(frozen=True)
class Judged:
    worst: float  # percent from hindsight, of any constant applied
    changes: float  # the most of a sensor, in a year
    faults: int
    barred: float  # share of the days


def judged(name, start):
    found = from_day(measured(name), start).replay()
    off = [abs(percent(c) - HINDSIGHT[name][s]) for s, own in found.changes.items() for c in own]
    changes = max(map(len, found.changes.values())) / max(found.days / 366, 1)
    return Judged(
        max(off, default=0.0),
        changes,
        len(faults(found)),
        max(found.days_held.values()) / found.days,
    )


def lyngby(start):
    """Each demand on this set, and whether the replay from this day meets it."""
    found = from_day(measured(LYNGBY), start).replay()
    highest = {name: max(map(percent, own), default=0.0) for name, own in found.changes.items()}
    last = {name: percent(own[-1]) if own else 0.0 for name, own in found.changes.items()}
    june = time_of(2017, 6, 26)
    dirt = [a for a in found.alarms if a.type == "ReferenceSuspect" and a.start < june]
    lean = [a for a in found.alarms if "levelling" in a.message or a.type == "ClockOffset"]
    return {
        "nothing above +1.5 and +2.2 %": highest["ghi"] <= 1.5 and highest["dhi"] <= 2.2,
        "May's dirt has ended by 26 June": all(a.end and a.end <= june for a in dirt),
        "the lean is one alarm": len(lean) == 1,
        "barred on under a quarter of the days": max(found.days_held.values()) < found.days / 4,
        "both end within 0.7 %": all(abs(last[n] - h) <= 0.7 for n, h in HINDSIGHT[LYNGBY].items()),
    }


def leaking(start):
    found = from_day(measured(LEAKING), start).replay()
    applied = [constant for own in found.changes.values() for constant in own]
    return {
        "the shade is named": any(alarm.type == "DiffuseUnshaded" for alarm in found.alarms),
        "a constant is applied once the shade is mended": bool(applied),
        "nothing from before 23 April is applied": all(
            constant.since > time_of(2024, 4, 26) and percent(constant) > 0 for constant in applied
        ),
    }


def mended(name, start, by):
    """For each pyranometer, the sunny days until it is within 1 % of hindsight. None if never."""
    case = from_day(set_off(name, by), start, 120)
    truth, found = 100 * (1 / (1 + by / 100) - 1), case.replay()
    times = {
        sensor: next((c.since for c in own if abs(percent(c) - truth) <= 1), None)
        for sensor, own in found.changes.items()
    }
    return {sensor: time and sunny_days(case, time) for sensor, time in times.items()}


def lag_behind_a_drift(name, start):
    """The most that the global's constant was off, in percent, on any day."""
    case = from_day(measured(name), start)
    found = case.scaled("ghi", 1 - 0.02 * case.day / 365.25).replay()
    changes = found.changes["ghi"]
    days = np.arange(case.minutes // MINUTES_A_DAY)
    in_force = np.array([0.0, *map(percent, changes)])
    held = in_force[np.searchsorted([c.since for c in changes], case.time(0) + days * DAY, "right")]
    return float(np.abs(held - (HINDSIGHT[name]["ghi"] - 2 * days / 365.25)).max())


def months(name):
    """For each accepted result of a calendar month: the month, its error, and its uncertainty."""
    case = measured(name).configured(sensors={"dni": {"uncertainty_percent": 0.3}})
    stamps = np.arange(case.days + 1) + np.datetime64(int(case.time(0)), "s").astype(
        "datetime64[D]"
    )
    month = stamps.astype("datetime64[M]")
    for each in np.unique(month):
        days = np.flatnonzero(month[:-1] == each)
        hindsight = HINDSIGHT[name] if name != LYNGBY else _lyngby_in(each)
        if len(days) >= 20 and hindsight:
            for sensor, result in case.part(int(days[0]), len(days)).calibrate().results.items():
                if result.estimate.accepted:
                    off = 100 * (result.responsivity / result.nominal - 1) - hindsight[sensor]
                    yield each.astype(object).month, off, result.estimate.uncertainty_percent


def _lyngby_in(month):
    """It was remounted in September 2017, and swapped in June 2018."""
    if month < np.datetime64("2017-09"):
        return {"ghi": 0.5, "dhi": 1.5}
    if np.datetime64("2017-09") < month < np.datetime64("2018-06"):
        return {"ghi": -0.6, "dhi": 1.4}
    return HINDSIGHT[LYNGBY] if month > np.datetime64("2018-06") else None
