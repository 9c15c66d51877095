"""Finds the faults in the minutes at hand and in the daily observations, and strikes them out."""

from dataclasses import dataclass, replace
from functools import cache

from plugin.engine.faults import clock, fault_checks, links, unmeasured
from plugin.engine.faults.survey import Survey
from plugin.engine.long_term import episodes, observing, soiling
from plugin.engine.long_term.episodes import Episodes
from plugin.engine.methods.arrangement import arranged
from plugin.engine.model.observations import LinkObservations
from plugin.engine.model.periods import outside
from plugin.engine.model.plant import Dataset, Plant
from plugin.engine.model.results import Finding, Memory
from plugin.engine.model.settings import Settings
from plugin.engine.screening.field import Field


@dataclass(frozen=True)
class Screened:
    survey: Survey
    findings: list[Finding]
    episodes: Episodes

    @property
    def unfit(self) -> dict[str | None, Finding]:
        """Return, by sensor, the fault that refuses its result."""
        own = {f.sensor: f for f in self.findings if f.active and f.effect == "refuse"}
        return {**unmeasured.refusals(self.survey.field), **own}


def surveyed(
    plant: Plant, data: Dataset, settings: Settings, quick: bool = False
) -> tuple[Survey, list[Finding]]:
    """Return a survey of the data, and the faults that an hour of data can show.

    Those faults, and the values that are not measurements, are struck out of the survey.
    """
    survey = Survey(Field(arranged(plant, data, settings), data, settings, quick))
    return survey, unmeasured.findings(survey.field) + fault_checks.run(survey, fault_checks.QUICK)


def observations(survey: Survey) -> LinkObservations:
    """Return each link's daily observations, after correcting a wrong time zone."""
    field = survey.field
    if on_time := clock.in_its_zone(survey):
        survey, _ = surveyed(field.plant, on_time, field.settings)
    return {
        link: observing.observe(survey, link)
        for link in links.all_links(field.plant, field.settings)
    }


def screened(plant: Plant, data: Dataset, settings: Settings) -> Screened:
    """Find and strike out every fault that `data` alone shows."""
    return completed(*surveyed(plant, data, settings))


def completed(survey: Survey, quick: list[Finding], found: Episodes | None = None) -> Screened:
    """Finish the screening: strike out the episodes, and run the slow fault checks.

    `found` are episodes from more days than the survey has. By default its own days give them.
    """
    field = survey.field
    found = found or episodes_in(observations(survey), survey, Memory())
    for fault in found.findings:
        if (period := fault.unsound) and period.stop > field.data.start:
            names = [fault.sensor] if fault.sensor else field.signals
            sensors = [field.plant[name] for name in names]
            survey.strike(sensors, period.covers(survey.time), fault.rule)
    for name, periods in found.unclean.items():
        survey.strike([field.plant[name]], ~outside(survey.time, periods), soiling.UNCLEAN)
    # A visit's constant is void if the pyranometer was dirty or leaning then, and is no longer.
    visited = ((s, s.transfer) for s in field.plant.having("global") if s.transfer)
    changed = [s for s, known in visited if known.time < found.began([s.id])]
    field.plant = field.plant.changed(replace(sensor, transfer=None) for sensor in changed)
    slow = fault_checks.run(survey, fault_checks.SLOW)
    survey.derived.clear()
    return Screened(survey, [*quick, *found.findings, *slow], found)


def episodes_in(observed: LinkObservations, newest: Survey, memory: Memory) -> Episodes:
    """Return the episodes in the daily observations. `newest` gives the plant, dawn and dusk."""
    field, dawn = newest.field, cache(lambda: clock.dawn_and_dusk(newest))
    return episodes.find(field.plant, field.settings, observed, field.data.end, dawn, memory)
