"""How often `check` imagines or misses a mistake: python -m tests.plugin.onboarding.sweep"""

from collections import Counter

from tests.cases import measured
from tests.plugin.onboarding.test_against_the_sun import SETS, problems


def planted(case):
    """Each mistake, with what its one problem must say."""
    site, sensors, means = case.tables["site"], case.tables["sensors"], case.means
    for key in ("longitude", "latitude"):
        yield f"{key}'s sign", case.configured(site={key: -site[key]}), f"{key}'s sign"
    for minutes, word in ((60, "late"), (-60, "early")):
        yield "an hour off", case.late(minutes), f"1 hour {word}"
    for name in sensors.keys() & {"ghi", "dni", "ghi_2", "dni_1"}:
        for factor in (1000, 0.001):
            yield f"{name[:3]} × {factor}", case.scaled(name, factor), f"sensors.{name}."
    if "dhi" in sensors and sensors["dhi"]["unit"] == sensors["ghi"]["unit"]:
        yield "swapped", case.altered(ghi=means["dhi"], dhi=means["ghi"]), "swapped"


def main():
    tried, right = Counter(), Counter()
    for whole in map(measured, SETS):
        long = whole.days > 100
        for days in (1, 2, 3, 7, 14):
            for start in range(0, whole.days - days + 1, max(days, 5 if long else 2)):
                tried["untouched", days] += 1
                right["untouched", days] += not problems(whole.part(start, days))
        for days in (3, 14):
            for start in range(0, max(whole.days - days + 1, 1), 42 if long else 14):
                for kind, case, words in planted(whole.part(start, min(days, whole.days))):
                    found = problems(case)
                    tried[kind, days] += 1
                    right[kind, days] += len(found) == 1 and words in found[0].message
    for kind, days in sorted(tried):
        print(f"{kind:18} {days:2} days: {right[kind, days]} of {tried[kind, days]} right")


if __name__ == "__main__":
    main()
