"""What a single calibration reports beyond the alarms that the service would act on.

The service must not use these dates: a finding's start says how far back its next run looks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from plugin.engine.faults.survey import Survey
from plugin.engine.model.results import Finding, Result

_BY_RESULTS = ("ReferenceSuspect", "SensorSuspect", "SignalInvalid")


def completed(
    survey: Survey, results: Mapping[str, Result], findings: Sequence[Finding]
) -> list[Finding]:
    """Return the earlier outages, and then the findings, each dated from its first evidence."""

    def start(fault: Finding) -> float:
        if fault.type in _BY_RESULTS and fault.start >= survey.field.data.end:
            return _first_data(results, fault)
        return survey.onsets.get(fault, fault.start)

    earlier = sorted(survey.earlier, key=lambda outage: outage.start)
    return [*earlier, *(replace(fault, start=start(fault)) for fault in findings)]


def _first_data(results: Mapping[str, Result], fault: Finding) -> float:
    """Return the start of the data behind the results that show this fault, as its date."""
    periods = (
        result.estimate.coverage
        for name, result in results.items()
        if fault.sensor in (None, name, *result.estimate.rests_on)
    )
    return min((period.start for period in periods if period), default=fault.start)
