"""The accuracy figures of docs/figures.md, from the measured data: `make accuracy`."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from plugin.engine.model import phrases
from plugin.engine.solar.position import locate
from tests.cases import MINUTES_A_DAY, measured, percent_off
from tests.replay import replaying

SEATTLE, PAYERNE, QIQIHAR = "seattle-2022-spring", "payerne-2016-06", "qiqihar-2024"
MONTHS = {"March": (0, 31), "April": (31, 30), "May": (61, 31)}
MAY_TO_JULY = (121, 92)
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
                    sound = case.part(max(day - 30, 0), min(day, 30)).calibrate().results[name]
                    worst = np.fmax(worst, abs(percent_off(sound, entry.responsivity)))
        raised = (
            first + day for day, *alarm, _ in replay.raised if tuple(alarm) == EXPECTED[fault]
        )
        day = next((day for day in raised if day > start), None)
    return day and sunny_days(case, start, day), float(worst)


def alarms_in_replay(case, folder, watches_a_day=1):
    with replaying(case, folder) as replay:
        for day in range(1, case.days + 1):
            for number in range(1, watches_a_day):
                replay.watch(day - 1 + number / watches_a_day)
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
    others = PAYERNE, "lyngby-2025-raw", "lyngby-2025-03", "cachoeira-2017-04", QIQIHAR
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


def _faults():
    rows = []
    for fault in EXPECTED:
        row = [fault]
        for name, starts in ((SEATTLE, range(25, 76, 7)), (QIQIHAR, range(30, 350, 13))):
            found = []
            for start in starts:
                with tempfile.TemporaryDirectory() as folder:
                    found.append(aftermath(measured(name), fault, start, Path(folder)))
            quick = sum(delay is not None and delay <= 5 for delay, _ in found)
            row += [f"{quick} of {len(found)}", f"{max(worst for _, worst in found):.2f}"]
        rows.append(row)
    _table(
        [
            "Planted fault",
            "Seattle: named in time",
            "Worst applied, %",
            "Qiqihar: named in time",
            "Worst applied, %",
        ],
        rows,
    )


def _replays():
    rows = []
    for name in (SEATTLE, PAYERNE, QIQIHAR):
        with tempfile.TemporaryDirectory() as folder:
            case = measured(name)
            for day, kind, sensor, text in alarms_in_replay(case, Path(folder), watches_a_day=24):
                rows.append((name, phrases.moment(case.time(day)), kind, sensor or "plant", text))
    _table(["Untouched data", "Raised", "Alarm", "On", "Message"], rows)


if __name__ == "__main__":
    for section in (_constants, _windows, _temperature, _faults, _replays):
        section()
