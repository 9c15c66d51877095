"""The minutes at hand and the record, with every fault found and struck out."""

from dataclasses import dataclass, replace
from functools import cache

from plugin.engine.faults import clock, fault_checks, links, unmeasured
from plugin.engine.faults.survey import Survey
from plugin.engine.long_term import episodes, observing, soiling
from plugin.engine.long_term.episodes import Episodes
from plugin.engine.methods.arrangement import arranged
from plugin.engine.model.observations import Record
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
        """The faults that refuse a sensor."""
        own = {f.sensor: f for f in self.findings if f.active and f.effect == "refuse"}
        return {**unmeasured.refusals(self.survey.field), **own}


def surveyed(
    plant: Plant, data: Dataset, settings: Settings, quick: bool = False
) -> tuple[Survey, list[Finding]]:
    """Without what is no measurement, and the faults that an hour of data can show."""
    survey = Survey(Field(arranged(plant, data, settings), data, settings, quick))
    return survey, unmeasured.findings(survey.field) + fault_checks.run(survey, fault_checks.QUICK)


def observations(survey: Survey) -> Record:
    field = survey.field
    if on_time := clock.in_its_zone(survey):
        survey, _ = surveyed(field.plant, on_time, field.settings)
    return {
        link: observing.observe(survey, link)
        for link in links.of_plant(field.plant, field.settings)
    }


def screened(plant: Plant, data: Dataset, settings: Settings) -> Screened:
    """From `data` alone."""
    return completed(*surveyed(plant, data, settings))


def completed(survey: Survey, quick: list[Finding], found: Episodes | None = None) -> Screened:
    """`found` are the episodes of a longer record than the survey's own."""
    field = survey.field
    found = found or episodes_in(observations(survey), survey, Memory())
    for fault in found.findings:
        if (period := fault.unsound) and period.stop > field.data.start:
            names = [fault.sensor] if fault.sensor else field.signals
            sensors = [field.plant[name] for name in names]
            survey.strike(sensors, period.covers(survey.time), fault.rule)
    for name, periods in found.unclean.items():
        survey.strike([field.plant[name]], ~outside(survey.time, periods), soiling.UNCLEAN)
    # A pyranometer that was dirty or aslant at its visit has since lost what the visit found.
    visited = ((s, s.transfer) for s in field.plant.having("global") if s.transfer)
    changed = [s for s, known in visited if known.time < found.began([s.id])]
    field.plant = field.plant.changed(replace(sensor, transfer=None) for sensor in changed)
    slow = fault_checks.run(survey, fault_checks.SLOW)
    survey.derived.clear()
    return Screened(survey, [*quick, *found.findings, *slow], found)


def episodes_in(record: Record, newest: Survey, memory: Memory) -> Episodes:
    field, dawn = newest.field, cache(lambda: clock.dawn_and_dusk(newest))
    return episodes.find(field.plant, field.settings, record, field.data.end, dawn, memory)
