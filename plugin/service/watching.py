"""Adjusts the ten-minute watch for faults by what the connection to the plant knows."""

from dataclasses import replace

from plugin.engine.model.results import Finding
from plugin.job import Finished, Job
from plugin.service.connection import PlantConnection


def without_delays(link: PlantConnection, job: Job) -> Job:
    """Return the job with no allowance for late history on sensors that deliver live values.

    If a live tag falls silent, its signal is lost, however late its compressed history may arrive.
    """
    live = (s for s in job.plant.sensors if s.compression and link.is_live(s.id))
    prompt = (
        replace(s, compression=s.compression and replace(s.compression, delay=0.0)) for s in live
    )
    return replace(job, plant=job.plant.changed(prompt))


def explained(link: PlantConnection, finished: Finished) -> list[Finding]:
    """Return the findings, with the server's reason added to each SignalLost.

    A SignalLost is dropped if the connection is new and the sensor delivers again: the gap came
    from the outage of the connection.
    """
    problems, findings = link.problems(), []
    for finding in finished.outcome.findings:
        lost = finding.type == "SignalLost" and finding.active
        if lost and finding.sensor in problems:
            findings.append(
                replace(finding, message=f"{finding.message} ({problems[finding.sensor]})")
            )
        elif not (lost and link.is_young and link.delivers(finding.sensor)):
            findings.append(finding)
    return findings
