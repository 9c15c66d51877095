"""A reference's trips to the laboratory, and what its certificates say of earlier results."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from plugin.config.model import Config
from plugin.control.identity.plant_constants import near
from plugin.engine.model.plant import FOREVER, Known
from plugin.engine.numerics.arrays import DAY
from plugin.store.entries import Constant, Entry, Event
from plugin.store.journal import Journal

AWAY, BACK = "away", "back"


def absences(events: Sequence[Event], name: str) -> list[tuple[float, float]]:
    returns = [event.time for event in events if (event.sensor, event.kind) == (name, BACK)]
    leavings = (event.time for event in events if (event.sensor, event.kind) == (name, AWAY))
    return [(left, min((t for t in returns if t >= left), default=FOREVER)) for left in leavings]


class Certificates:
    """The references' certificates, which also say what each constant truly was in the past."""

    def __init__(self, journal: Journal, config: Config) -> None:
        self._journal, self._run = journal, cache(journal.run)
        self._tags = {name: table.tag for name, table in config.sensors.items() if table.reference}
        # The certificates of each reference's present instrument, by date. Of two with the same
        # date, the one entered later counts.
        self._issued: dict[str, dict[float, Constant]] = {}
        for name in self._tags:
            for constant in journal.constants(name):
                if constant.source == "certificate":
                    self._issued.setdefault(name, {})[constant.calibrated_at or 0.0] = constant
                elif constant.source == "swap":
                    self._issued.pop(name, None)

    def __bool__(self) -> bool:
        return bool(self._issued)

    def change(self, entry: Entry) -> tuple[float, Constant] | None:
        """Return the factor by which a later certificate corrects a result, and that certificate.

        Returns None if no certificate changes the result.
        """
        for name, issued in self._issued.items():
            later = {date: c for date, c in issued.items() if c.since >= entry.data_end - DAY}
            estimate = self._journal.result(entry.id).estimate if later else None
            if not (estimate and estimate.chain and estimate.coverage):
                continue
            source, *transfers = estimate.chain
            compared = (transfers and transfers[0].time) or estimate.coverage.end
            # The first certificate after a comparison says how the reference read during it.
            settled = source.time if (source.time or 0.0) > compared else None
            certificate = later.get(settled or min(later.keys() - {source.time} or later))
            used = self._constant_then(entry, source.sensor, name, certificate)
            if used and certificate and certificate.responsivity:
                factor = certificate.responsivity / used
                return None if near(factor, 1.0) else (factor, certificate)
        return None

    def _constant_then(
        self, entry: Entry, then: str, name: str, certificate: Constant | None
    ) -> float | None:
        """Return the reference's constant in the run of this result.

        `then` and `name` are the reference's ids in that run and now. Returns None unless it was
        the same instrument that the certificate is for.
        """
        job, tag = self._run(entry.run).job, self._tags[name]
        if certificate is None or then not in job.channels:
            return None
        instrument, reference = self._journal.instrument(name), job.plant[then]
        same = job.channels[then].tag == tag if tag else then == name
        came = instrument.data_from if instrument else 0.0
        same &= came <= min(reference.installed or 0.0, certificate.since)
        return reference.constant if same else None

    def revised(self, known: Known, entry: Entry) -> Known:
        if (found := self.change(entry)) is None:
            return known
        factor, certificate = found
        source = (replace(link, time=certificate.calibrated_at) for link in known.chain[:1])
        return Known(known.responsivity * factor, known.time, (*source, *known.chain[1:]))
