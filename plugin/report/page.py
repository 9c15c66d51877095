"""A report as one HTML file: the overview, a run's results, and each sensor's certificate."""

from collections import Counter

from plugin.engine.model.plant import RADIOMETERS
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
    sheets = []
    for result in results:
        own = document.earlier.get(result.sensor)
        sheets.append((own, *own.outcome.results.values()) if own else (document, result))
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
        results=results,
        sheets=sheets,
        counts=Counter(map(document.kind, results)),
        references=[sensor for sensor in document.plant.having(*RADIOMETERS) if sensor.reference],
        findings=[f for f in document.outcome.findings if whole or f in concerning],
    )
