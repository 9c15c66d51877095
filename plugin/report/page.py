"""A document as one HTML file, with no scripts and nothing to fetch."""

from collections import Counter

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from plugin.engine.model import phrases
from plugin.engine.model.plant import RADIOMETERS
from plugin.report import facts, formatting, plots
from plugin.report.document import Document, SensorHistory

_TITLES = {
    "certificate": "Calibration certificate",
    "refusal": "Refused: not a certificate",
    "check": "Check only: not a calibration",
}


def render(document: Document, issued: float) -> bytes:
    environment = Environment(
        loader=PackageLoader("plugin.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": formatting.number,
        "sentence": formatting.sentence,
        "date": phrases.date,
        "moment": phrases.moment,
        "css_string": _css_string,
    }
    results = list(document.outcome.results.values())
    concerning = {finding for result in results for finding in document.findings(result)}
    whole = len(results) == len(document.plant.under_test)
    environment.globals |= {
        "document": document,
        "facts": facts,
        "plots": plots,
        "formatting": formatting,
        "titles": _TITLES,
        "no_history": SensorHistory(),
    }
    page = environment.get_template("report.html").render(
        issued=issued,
        results=results,
        counts=Counter(map(document.kind, results)),
        references=[sensor for sensor in document.plant.having(*RADIOMETERS) if sensor.reference],
        findings=[f for f in document.outcome.findings if whole or f in concerning],
    )
    return page.encode("utf-8", "backslashreplace")  # a file's name may hold any bytes


def _css_string(text: str) -> Markup:
    """HTML's escapes mean nothing inside a style sheet, so this uses those of CSS."""
    escaped = (c if c.isascii() and c.isalnum() else f"\\{ord(c):06x}" for c in text)
    return Markup(f'"{"".join(escaped)}"')
