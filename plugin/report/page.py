"""A report as one HTML file: the overview, a run's results, and each sensor's certificate."""

from collections import Counter

from plugin.engine.model.plant import RADIOMETERS
from plugin.engine.model.results import Result
from plugin.report import departures, facts, plots, rendering
from plugin.report.document import Document, SensorHistory
from plugin.report.overview.cards import Overview

_TITLES = {
    "certificate": "Calibration certificate",
    "refusal": "Refused: not a certificate",
    "check": "Check only: not a calibration",
}


def render(document: Document, issued: float, overview: Overview | None = None) -> bytes:
    results = list(document.outcome.results.values())
    concerning = {finding for result in results for finding in document.findings(result)}
    whole = len(results) == len(document.plant.under_test)
    sheets: list[tuple[Document, Result]] = []
    for result in results:
        if own := document.earlier.get(result.sensor):
            sheets += [(own, each) for each in own.outcome.results.values()]
        else:
            sheets.append((document, result))
    return rendering.filled(
        "report.html",
        document=document,
        facts=facts,
        departures=departures,
        plots=plots,
        titles=_TITLES,
        no_history=SensorHistory(),
        overview=overview,
        issued=issued,
        sheets=sheets,
        counts=Counter(own.kind(result) for own, result in sheets),
        runs=[*dict.fromkeys(own.run for own, _ in sheets)],
        references=[sensor for sensor in document.plant.having(*RADIOMETERS) if sensor.reference],
        findings=[f for f in document.outcome.findings if whole or f in concerning],
    )
