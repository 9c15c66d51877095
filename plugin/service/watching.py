"""What the link to the plant knows, and the ten-minute watch for faults must allow for."""

from dataclasses import replace

from plugin.engine.model.results import Finding
from plugin.job import Finished, Job
from plugin.service.connection import PlantConnection


def without_delays(link: PlantConnection, job: Job) -> Job:
    """A live tag that falls silent is lost, however late its compressed history may come."""
    live = (s for s in job.plant.sensors if s.compression and link.is_live(s.id))
    prompt = (
        replace(s, compression=s.compression and replace(s.compression, delay=0.0)) for s in live
    )
    return replace(job, plant=job.plant.changed(prompt))


def explained(link: PlantConnection, finished: Finished) -> list[Finding]:
    """A lost signal gets the server's reason. The gap that an outage left is none."""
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
