"""Results as CSV, one row each. The columns are a stable interface."""

import csv
import io
import re
from collections.abc import Iterable

from plugin.engine.model.results import Result
from plugin.report import formatting
from plugin.report.document import Document
from plugin.report.json_output import iso

COLUMNS = (
    *("site", "sensor", "model", "serial", "result", "from", "to", "status", "method"),
    *("sensitivity", "correction_factor", "uncertainty_percent", "repeatability_percent"),
    *("temperature_reference", "c1", "c2", "c3", "temperature_min", "temperature_max"),
    *("factors", "radiometric_scale", "check_deviation_percent", "reasons"),
    *("decision", "decision_detail", "input_digest", "version"),
)
ENCODING = "utf-8-sig"  # without the byte order mark, Excel assumes a legacy code page
# Matches where a formula could begin. That includes after a semicolon, since spreadsheets in many
# languages split cells there.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")


def render(documents: Iterable[Document]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS)
    writer.writeheader()
    for document in documents:
        for result in document.outcome.results.values():
            writer.writerow({key: inert(cell) for key, cell in _row(document, result).items()})
    return text.getvalue().encode(ENCODING, "backslashreplace")


def inert(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Leave numbers."""
    return _FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell


def _row(document: Document, result: Result) -> dict[str, object]:
    sensor, reasons = document.plant[result.sensor], document.reasons(result)
    row: dict[str, object] = {
        "site": document.plant.site.name,
        "sensor": sensor.id,
        "model": sensor.model,
        "serial": sensor.serial,
        "from": iso(document.outcome.start),
        "to": iso(document.outcome.end),
        "status": "refused" if reasons else "accepted",
        "method": result.estimate.method,
        "check_deviation_percent": result.check.deviation_percent if result.check else None,
        "reasons": " | ".join(reasons),
        "input_digest": document.digest,
        "version": document.version,
    }
    if entry := document.entries.get(sensor.id):
        row |= {"result": entry.id, "decision": entry.decision, "decision_detail": entry.detail}
    return row if reasons else row | _constants(result)


def _constants(result: Result) -> dict[str, object]:
    estimate = result.estimate
    cells: dict[str, object] = {
        "sensitivity": result.sensitivity,
        "correction_factor": result.correction_factor,
        "uncertainty_percent": formatting.uncertainty(estimate),
        "repeatability_percent": formatting.repeatability(estimate),
        "factors": " | ".join(f"{name}={value}" for name, value in estimate.factors.items()),
        "radiometric_scale": " | ".join(dict.fromkeys(link.scale for link in estimate.chain)),
    }
    if curve := result.curve:
        cells |= {f"c{power}": c for power, c in enumerate(curve.coefficients) if power}
        cells["temperature_reference"] = curve.reference
        cells["temperature_min"], cells["temperature_max"] = curve.range
    return cells
