"""PV plants' measured data, and its figures for docs/reference/figures.md."""

from itertools import combinations, pairwise

import numpy as np

from plugin.engine.model import phrases
from tests.cases import measured

ARRAY, TRACKER, HEGGELBACH = "lyngby-2025-array", "golden-tracker-2021", "heggelbach-2021"
MONTHS = list(pairwise(np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]).tolist()))
_UNTRUSTED = {"reference": None, "uncertainty_percent": None}


def without_reference(case, keep=None):
    sensors = case.tables["sensors"]
    return case.configured(
        sensors={n: _UNTRUSTED if n in (keep or sensors) else None for n in sensors}
    )


def named(outcome, kind="SensorsDisagree"):
    return {f.sensor for f in outcome.findings if f.type == kind and f.active}


def triples():
    """For each three of Lyngby's six pyranometers, those that are named."""
    six = [f"ghi_{n}" for n in range(6)]
    return {
        t: named(without_reference(measured(ARRAY), t).calibrate()) for t in combinations(six, 3)
    }


def by_month(case):
    return [case.part(start, stop - start).calibrate() for start, stop in MONTHS]


def steps_found(case, name, factor):
    """Planted on ten dates from March to October, and looked for 25 days later."""
    parts = (
        (case.part(max(day - 90, 0), min(day, 90) + 25), min(day, 90)) for day in range(60, 300, 24)
    )
    outcomes = (part.scaled(name, factor, start).calibrate() for part, start in parts)
    return sum(named(outcome, "SensorSuspect") == {name} for outcome in outcomes)


def figures():
    found = triples()
    right = [names == {"ghi_4"} & {*triple} for triple, names in found.items()]
    print(f"Lyngby's triples that are judged rightly: {sum(right)} of {len(right)}\n")
    print("| Data | Deviation by month, % | Uncertainty, % | Azimuth | Steps found | Far off |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name in (TRACKER, HEGGELBACH):
        case = measured(name)
        checks = [outcome.results["poa"].check for outcome in by_month(case)]
        known = [check for check in checks if check.deviation_percent is not None]
        margins, facing = (
            [c.uncertainty_percent for c in known],
            [c.azimuth for c in known if c.azimuth],
        )
        months = (by_month(case.scaled("poa", factor)) for factor in (0.9, 0.85))
        cells = (
            name,
            " ".join(
                "-" if c.deviation_percent is None else f"{c.deviation_percent:+z.1f}"
                for c in checks
            ),
            f"{min(margins):.1f} to {max(margins):.1f}",
            f"{min(facing):.0f} to {max(facing):.0f}" if facing else "-",
            ", ".join(f"{steps_found(case, 'poa', factor)} of 10" for factor in (0.95, 0.92)),
            ", ".join(
                f"{sum(bool(named(o, 'CalibrationDrift')) for o in each)} of 12" for each in months
            ),
        )
        print("|", " | ".join(cells), "|")
    for name in (TRACKER, HEGGELBACH):
        for alarm in measured(name).replay().alarms:
            print(name, phrases.date(alarm.start), alarm.type, alarm.sensor, alarm.message)
