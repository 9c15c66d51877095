"""The accuracy figures of docs/reference/figures.md, from the measured data: `make accuracy`.

Sections can be named: `python -m tests.accuracy years faults`.
"""

import sys
import tempfile
from dataclasses import dataclass
from itertools import product
from multiprocessing import Pool
from pathlib import Path

import numpy as np

from plugin.engine.model import phrases
from plugin.engine.solar.position import locate
from tests import compressed, pv, years
from tests.cases import MINUTES_A_DAY, measured, percent_off
from tests.replay import replaying

SEATTLE, PAYERNE, QIQIHAR = "seattle-2022-spring", "payerne-2016-06", "qiqihar-2024"
MONTHS = compressed.MONTHS
MAY_TO_JULY = (121, 92)
STARTS = range(0, 70, 7)  # days into a set
PYRANOMETERS = ("ghi", "dhi")
# What each planted fault must raise.
EXPECTED = {
    "stopped tracker": ("TrackerFault", "dni"),
    "clock 10 minutes late": ("ClockOffset", None),
    "pyrheliometer falls 3 %": ("ReferenceSuspect", "dni"),
    "global falls 3 %": ("SensorSuspect", "ghi"),
    "diffuse falls 3 %": ("SensorSuspect", "dhi"),
    "frozen global": ("SignalStuck", "ghi"),
}


@dataclass(frozen=True)
class Windows:
    """Over both pyranometers. The arrays hold the accepted results, in percent."""

    count: int
    from_station: np.ndarray
    from_long_run: np.ndarray
    repeatability: np.ndarray

    @property
    def accepted(self):
        return len(self.from_station) / self.count

    @property
    def covered(self):
        return np.mean(np.abs(self.from_long_run) <= self.repeatability)


def windows(case, *lengths):
    """Every window of these numbers of days, a day apart."""
    long_run, rows, count = case.calibrate().results, [], 0
    for days in lengths:
        for start in range(case.days - days + 1):
            for name, result in case.part(start, days).calibrate().results.items():
                count += 1
                if result.estimate.accepted:
                    distance = percent_off(result, long_run[name].responsivity)
                    rows.append(
                        (percent_off(result), distance, result.estimate.repeatability_percent)
                    )
    return Windows(count, *np.array(rows).reshape(-1, 3).T)


def _watts(case, name):
    sensor = case.tables["sensors"][name]
    return 1000 / sensor["sensitivity"] if sensor["unit"] == "mV" else 1.0


def planted(case, fault, day):
    """The fault begins on this day, and lasts."""
    if fault == "clock 10 minutes late":
        return case.late(10, day)
    if fault == "stopped tracker":
        unshaded = case.means["ghi"] * _watts(case, "ghi") / _watts(case, "dhi")
        return case.scaled("dni", 0.0, day).altered(
            dhi=np.where(case.day >= day, unshaded, case.means["dhi"])
        )
    if fault == "frozen global":
        ghi, start = case.means["ghi"].copy(), day * MINUTES_A_DAY
        zenith = locate(
            case.job().plant.site, case.time(case.day[start : start + MINUTES_A_DAY])
        ).zenith
        ghi[start + zenith.argmin() :] = ghi[start + zenith.argmin()]
        return case.altered(ghi=ghi)
    return case.scaled(
        {"pyrheliometer": "dni", "global": "ghi", "diffuse": "dhi"}[fault.split()[0]], 0.97, day
    )


def sunny_days(case, start, end):
    """Days with two hours of direct irradiance above 500 W/m²."""
    bright = (
        case.means["dni"][start * MINUTES_A_DAY : end * MINUTES_A_DAY] * _watts(case, "dni") > 500
    )
    return int(np.sum(bright.reshape(-1, MINUTES_A_DAY).sum(axis=1) >= 120))


def aftermath(case, fault, start, folder):
    """Replay the 60 days after a fault begins, daily at first and then every third day.

    Returns the sunny days until its alarm (None if it never came), and how far in percent the
    worst constant applied meanwhile is from what the untouched data gives on that day.
    """
    first, last = max(start - 40, 0), min(start + 60, case.days)
    days = max(start - 10, 20), *range(start, start + 9), *range(start + 9, last, 3)
    worst = 0.0
    with replaying(planted(case, fault, start).part(first, last - first), folder) as replay:
        for day in days:
            for name, entry in replay.day(day - first).items():
                if entry.decision == "applied" and day > start:
                    sound = untouched(case.part(first, day - first), name)
                    worst = np.fmax(worst, abs(100 * (entry.responsivity / sound - 1)))
        raised = (
            first + day for day, *alarm, _ in replay.raised if tuple(alarm) == EXPECTED[fault]
        )
        day = next((day for day in raised if day > start), None)
    return day and sunny_days(case, start, day), float(worst)


def untouched(case, name):
    """The service's result at the end of this data."""
    with tempfile.TemporaryDirectory() as folder, replaying(case, Path(folder)) as replay:
        return replay.day(case.days)[name].responsivity or np.nan


def alarms_in_replay(case, folder):
    with replaying(case, folder) as replay:
        for day in range(1, case.days + 1):
            replay.day(day)
        return replay.raised


def _table(headings, rows):
    print()
    for row in (headings, ["---"] * len(headings), *rows):
        print("|", " | ".join(map(str, row)), "|")


def _figure(result):
    if not result.estimate.accepted:
        return "refused"
    return f"{percent_off(result):+.2f} ± {result.estimate.repeatability_percent:.2f}"


def _constants():
    cases = {f"Seattle, {month}": measured(SEATTLE).part(*days) for month, days in MONTHS.items()}
    others = (
        PAYERNE,
        "seattle-2020-08",
        "lyngby-2025-raw",
        "lyngby-2025-03",
        "cachoeira-2017-04",
        QIQIHAR,
    )
    rows = []
    for title, case in (cases | {name: measured(name) for name in others}).items():
        outcomes = (case.calibrate(method) for method in ("simultaneous", "simultaneous-ols"))
        rows.append([title, *(_figure(o.results[name]) for o in outcomes for name in PYRANOMETERS)])
    _table(["Data", "Global", "Diffuse", "Global, least squares", "Diffuse, least squares"], rows)
    results = measured("lyngby-2025-array").calibrate().results
    rows = [(n, r.estimate.method, f"{r.responsivity:.4f}") for n, r in results.items()]
    _table(["Lyngby array", "Method", "Ratio to its reference"], rows)


def _windows():
    qiqihar = measured(QIQIHAR)
    sets = [("Seattle", measured(SEATTLE), (1, 3, 7, 14)), ("Payerne", measured(PAYERNE), (7, 14))]
    sets += [("Qiqihar, May to July", qiqihar.part(*MAY_TO_JULY), (7, 14))]
    sets += [("Qiqihar, September to November", qiqihar.part(244, 91), (7, 14))]
    rows = []
    for title, case, lengths in sets:
        for days in lengths:
            found = windows(case, days)
            figures = ["-"] * 3
            if found.accepted:
                worst, typical = np.abs(found.from_station).max(), np.median(found.repeatability)
                figures = [f"{worst:.2f}", f"{found.covered:.0%}", f"{typical:.2f}"]
            rows.append([title, days, f"{found.accepted:.0%}", *figures])
    _table(
        [
            "Data",
            "Days",
            "Accepted",
            "Worst from the station's, %",
            "Covered",
            "Median repeatability, %",
        ],
        rows,
    )


def _temperature():
    case, at = measured(QIQIHAR), np.array([-20.0, 0.0, 30.0])
    sloped = case.scaled("ghi", 1 - 0.001 * (np.nan_to_num(case.means["air"], nan=20) - 20))
    plain = case.configured(calibration={"temperature": {"fit": "classes"}})
    before, after, classes = (c.calibrate().results for c in (case, sloped, plain))
    curves = {f"{name}, untouched": before[name].curve.at(at) for name in PYRANOMETERS}
    curves["ghi, plain classes"] = classes["ghi"].curve.at(at)
    curves |= {
        f"{n}, change with -0.1 %/K planted on ghi": after[n].curve.at(at) / before[n].curve.at(at)
        for n in PYRANOMETERS
    }
    rows = [(title, *(f"{100 * (v - 1):+.2f}" for v in values)) for title, values in curves.items()]
    _table(["Qiqihar, % from 20 °C", "-20 °C", "0 °C", "30 °C"], rows)


def _aftermath(name, fault, start):
    with tempfile.TemporaryDirectory() as folder:
        return aftermath(measured(name), fault, start, Path(folder))


def _each(work, *arguments):
    """`work` for every combination of the arguments, on all cores."""
    with Pool() as pool:
        return pool.starmap(work, product(*arguments), chunksize=1)


def _faults():
    rows = [[fault] for fault in EXPECTED]
    for name, starts in ((SEATTLE, range(25, 76, 7)), (QIQIHAR, range(30, 350, 13))):
        measured(name)
        for row in rows:
            found = _each(_aftermath, [name], row[:1], starts)
            quick = sum(delay is not None and delay <= 5 for delay, _ in found)
            row += [f"{quick} of {len(found)}", f"{max(worst for _, worst in found):.2f}"]
    headings = ("named in time", "worst applied, %")
    _table(
        ["Planted fault", *(f"{s}: {h}" for s in ("Seattle", "Qiqihar") for h in headings)], rows
    )


def _years():
    rows = []
    for name in (years.QIQIHAR, years.BAUCHI, years.KAROO):
        measured(name)
        found = _each(years.judged, [name], STARTS)
        rows.append((
            name,
            f"{sum(each.worst <= 1 for each in found)} of {len(found)}",
            " ".join(f"{each.worst:.1f}" for each in found),
            f"{max(each.changes for each in found):.0f}",
            max(each.faults for each in found),
            f"{max(each.barred for each in found):.0%}",
        ))  # fmt: skip
    _table(
        [
            "Data",
            "Within 1 %",
            "Worst applied, %, by start",
            "Most changes",
            "Most fault alarms",
            "Most days barred",
        ],
        rows,
    )


def _lyngby():
    rows = []
    for name, judge, starts in (
        (years.LYNGBY, years.lyngby, STARTS),
        (years.LEAKING, years.leaking, range(0, 50, 5)),
    ):
        measured(name)
        found = _each(judge, starts)
        for demand in found[0]:
            missed = [start for start, each in zip(starts, found, strict=True) if not each[demand]]
            rows.append((name, demand, f"{len(found) - len(missed)} of {len(found)}", missed or ""))
    _table(["Data", "Demand", "Met", "Missed from day"], rows)


def _following():
    rows, starts = [], range(0, 300, 30)
    for name, by in product((years.QIQIHAR, years.BAUCHI), (2, -2)):
        measured(name)
        found = _each(years.mended, [name], starts, [by])
        days = (" ".join("-" if f[n] is None else str(f[n]) for f in found) for n in PYRANOMETERS)
        rows.append((name, f"{by:+} %", *days))
    _table(["Data", "Starts off by", "Sunny days until the global is mended", "The diffuse"], rows)
    names = years.QIQIHAR, years.BAUCHI
    lags = np.reshape(_each(years.lag_behind_a_drift, names, (0, 30, 60)), (2, -1))
    rows = [
        (name, " ".join(f"{lag:.1f}" for lag in own)) for name, own in zip(names, lags, strict=True)
    ]
    _table(["Data, with -2 % a year on the global", "Most that its constant was off, %"], rows)


def _months():
    rows = []
    for name in years.HINDSIGHT:
        month, off, stated = np.array(list(years.months(name))).T
        summer = np.isin(month, (12, 1, 2) if name == years.KAROO else (6, 7, 8))
        covered = f"{np.sum(np.abs(off) <= stated)} of {len(off)}"
        rows.append((name, covered, f"{np.median(stated[summer]):.2f}", f"{np.abs(off).max():.2f}"))
    _table(["Calendar months", "Covered", "Summer median, %", "Worst from hindsight, %"], rows)


def _compressed(month, way, deviation):
    with tempfile.TemporaryDirectory() as folder:
        return compressed.compare(Path(folder), month, way, deviation, from_a_server=True)


def _refused_and_worst(off):
    return f"{np.isnan(off).sum()} of {off.size}; {np.nanmax(np.abs(off), initial=0):.2f}"


def _pv():
    pv.figures()


def _compression():
    rows = []
    measured(SEATTLE)
    for way, deviation in product(compressed.WAYS, (5, 10, 15)):
        found = _each(_compressed, compressed.MONTHS, [way], [deviation])
        bias, unset, told = (
            np.array([getattr(f, k) for f in found]) for k in ("bias", "unset", "told")
        )
        rows.append((
            way,
            deviation,
            *(" ".join(f"{each:+.2f}" for each in own) for own in bias.T),
            *map(_refused_and_worst, (unset, told)),
            ", ".join(set().union(*(each.alarms for each in found))) or "none",
        ))  # fmt: skip
    headings = "Global, %", "Diffuse, %", "No key: refused; worst, %", "With the key", "Alarms"
    _table(["Joined", "W/m²", *headings], rows)


def _replays():
    rows = []
    for name in (SEATTLE, PAYERNE, QIQIHAR, years.BAUCHI):
        for alarm in years.faults(measured(name).replay()):
            rows.append(
                (
                    name,
                    phrases.date(alarm.start),
                    alarm.type,
                    alarm.sensor or "plant",
                    alarm.message,
                )
            )
    _table(["Untouched data", "Raised", "Alarm", "On", "Message"], rows)


if __name__ == "__main__":
    sections = (
        _constants,
        _windows,
        _months,
        _temperature,
        _years,
        _lyngby,
        _following,
        _faults,
        _compression,
        _pv,
        _replays,
    )
    for section in sections:
        if section.__name__[1:] in sys.argv[1:] or not sys.argv[1:]:
            section()
