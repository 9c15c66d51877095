"""What a certificate states, as labelled rows, in the order of ISO 9846:1993, clause 7."""

from collections.abc import Iterator
from dataclasses import dataclass

from plugin.config.alarm_types import ALARMS
from plugin.control.status.grounds import ReadingError
from plugin.control.status.verdict import Grade, against_tolerance
from plugin.engine.methods.catalogue import METHODS
from plugin.engine.model import phrases
from plugin.engine.model.plant import RADIOMETERS, Sensor, Site, TraceLink
from plugin.engine.model.results import Estimate, Result
from plugin.report import formatting
from plugin.report.document import Document, SensorHistory
from plugin.report.formatting import NOT_RECORDED, number, span
from plugin.store.entries import Decision

Rows = list[tuple[str, str]]
# The figures shown under "Standard deviation", each with the words that say what deviates.
_DEVIATIONS = {
    "deviation_between_series_percent": "of the series about their mean",
    "scatter_percent": "of the sunny records about the line, robust",
    "deviation_percent": "of the records against the references",
}
_TURBIDITIES = "linke_turbidity", "linke_turbidity_lowest", "linke_turbidity_highest"
_STATED = {"series", *_TURBIDITIES, *_DEVIATIONS}
_AS_FOUND = {
    Grade.PASSES: "within",
    Grade.PROBABLY_PASSES: "probably within",
    Grade.PROBABLY_FAILS: "probably outside",
    Grade.FAILS: "outside",
}
_IRRADIANCES = {"direct": "direct normal", "global": "hemispherical", "diffuse": "diffuse"}


@dataclass(frozen=True)
class Partner:
    """An instrument that a result rests on."""

    sensor: Sensor
    part: str
    corrections: str


def site(place: Site) -> str:
    latitude = f"{abs(place.latitude):.4f}° {'N' if place.latitude >= 0 else 'S'}"
    longitude = f"{abs(place.longitude):.4f}° {'E' if place.longitude >= 0 else 'W'}"
    return f"{latitude}, {longitude}, altitude {number(place.altitude, '.0f', 'm')}"


def instrument(document: Document, result: Result, issued: float) -> Rows:
    """Return the rows that describe the instrument, for clause 7 a)."""
    sensor, zone = document.plant[result.sensor], document.zone
    state = [f"installed {phrases.date(sensor.installed, zone)}"] if sensor.installed else []
    state += _cleanings(document, sensor, issued)
    own = [f for f in document.outcome.findings if f.sensor == sensor.id and f.active]
    state += dict.fromkeys(f"{ALARMS[f.type].description.lower()} ({f.type})" for f in own)
    corrections = formatting.corrections(sensor, result.offset, bool(result.estimate.factors))
    rows = [
        ("Instrument", formatting.instrument(sensor)),
        ("The plant's tag", document.tags.get(sensor.id) or NOT_RECORDED),
        ("Maker and type", sensor.model or NOT_RECORDED),
        ("Serial number", sensor.serial or NOT_RECORDED),
        ("Remarks on its state", "; ".join(state) or NOT_RECORDED),
        ("Position", formatting.position(sensor)),
        ("Corrections applied", corrections),
    ]
    method = METHODS.get(result.estimate.method)
    if formatting.is_shaded(sensor):
        rows.append(("Shade geometry", formatting.shade(sensor)))
    # The method uses a moving shade, which is known only from the signal.
    elif method is not None and method.fast:
        rows.append(("Shade geometry", NOT_RECORDED))
    return rows


def _cleanings(document: Document, sensor: Sensor, issued: float) -> Iterator[str]:
    """Yield remarks on the last cleaning before the data ends, and on the last one since.

    Cleanings after a later swap are left out, since they belong to another instrument.
    """
    history, end = document.histories.get(sensor.id, SensorHistory()), document.outcome.end
    until = min([issued, *(swap for swap in history.swaps if swap > end)])
    if before := [time for time in (*sensor.cleanings, *history.cleanings) if time <= end]:
        yield f"last cleaned {phrases.date(max(before), document.zone)}"
    if since := [time for time in history.cleanings if end < time <= until]:
        yield f"cleaned after this calibration, last on {phrases.date(max(since), document.zone)}"


def partners(document: Document, result: Result) -> list[Partner]:
    """Return the instruments that the result rests on, for clause 7 b). See also `chain`."""
    estimate, outcome = result.estimate, document.outcome
    offsets = {name: other.offset for name, other in outcome.results.items()} | outcome.offsets
    linked = estimate.references
    present = {sensor.id: sensor for sensor in document.plant.having(*RADIOMETERS)}
    found = []
    for name in dict.fromkeys([*linked, *estimate.partners]):
        if sensor := present.get(name):
            part = "transfer standard" if name in linked else "partner"
            channel = bool(estimate.factors) and name not in linked
            corrections = formatting.corrections(sensor, offsets.get(name), channel)
            found.append(Partner(sensor, "reference" if sensor.reference else part, corrections))
    return found


def chain(document: Document, result: Result) -> list[TraceLink]:
    """The hierarchy of traceability, down to this sensor. Empty if it is not known."""
    estimate = result.estimate
    if not estimate.chain:
        return []
    scale = " and ".join(dict.fromkeys(link.scale for link in estimate.chain))
    time = estimate.coverage.end if estimate.coverage else document.outcome.end
    own = TraceLink(result.sensor, estimate.method, estimate.uncertainty_percent, time, scale)
    return [*estimate.chain, own]


def source(document: Document, link: TraceLink) -> str:
    if link.source != "certificate":
        return link.source
    references = (s for s in document.plant.sensors if s.id == link.sensor)
    named = (s.certificate for s in references if s.calibrated_at == link.time)
    return next(named, "") or "its own certificate"


def procedure(document: Document, result: Result) -> Rows:
    """Return the rows that describe the procedure, for clause 7 c)."""
    estimate, place = result.estimate, document.plant.site
    covered, method = estimate.coverage, METHODS.get(estimate.method)
    period = covered or document.outcome
    # A long-term result knows its period only in whole days.
    when = phrases.date if result.long_term and covered else phrases.moment
    rows = [
        ("Procedure", f"{method.title} ({estimate.method})" if method else estimate.method),
        ("Why this one", result.choice or NOT_RECORDED),
        ("Site", f"{place.name}: {site(place)}"),
        ("Date and time", f"{when(period.start)} to {when(period.end)}"),
        ("Number of series", _series(estimate)),
    ]
    if document.kind(result) == "certificate":
        rows.append(("Reduction formulae", _reduction(result)))
    if place.clock_offset:
        rows.append(("Clock", f"stamps moved by {number(-place.clock_offset, '+g', 's')}"))
    return rows


def parameters(document: Document, result: Result) -> Rows:
    """Return the ranges of solar elevation, irradiance, temperature and turbidity: clause 7 c)."""
    mean, low, high = map(result.estimate.figures.get, _TURBIDITIES)
    turbidity = f"Linke factor {mean:.1f} on average" if mean else NOT_RECORDED
    if low and high:
        turbidity = f"Linke factor {low:.1f} to {high:.1f}"
    return [
        *_ranges(document.plant[result.sensor], result.estimate),
        ("Turbidity", turbidity),
    ]


def _series(estimate: Estimate) -> str:
    covered, series = estimate.coverage, estimate.figures.get("series")
    counts = [] if series is None else [f"{series:.0f} series"]
    if covered and covered.records:
        values = phrases.count(covered.records, "record" if series is None else "reading")
        counts.append(f"{values} on {phrases.count(covered.days, 'day')}")
    return ", ".join(counts) or NOT_RECORDED


def _ranges(sensor: Sensor, estimate: Estimate) -> Rows:
    labels, covered = ("Solar elevation", "Irradiance", "Temperature"), estimate.coverage
    if not (covered and covered.records):
        return [(label, NOT_RECORDED) for label in labels]
    warmth = NOT_RECORDED
    if covered.temperature is not None:
        low, mean, high = covered.temperature
        warmth = f"{span(low, high, '°C')}, weighted mean {number(mean, 'z.1f', '°C')}"
    elevation = span(90 - covered.zenith[1], 90 - covered.zenith[0], "°")
    light = f"{span(*covered.irradiance, 'W/m²')} {_IRRADIANCES.get(sensor.role, '')}"
    return list(zip(labels, (elevation, light.strip(), warmth), strict=True))


def _reduction(result: Result) -> str:
    if result.estimate.factors:
        return "the procedure's correction functions"
    if result.curve is not None:
        return f"reduced to {number(result.curve.reference, 'g', '°C')} by the temperature response"
    return "no reduction to a reference temperature"


def outcome(document: Document, result: Result) -> Rows:
    """Return the rows that state the result, for clause 7 d). Call it only for a certificate."""
    estimate, sensitivity = result.estimate, result.sensitivity
    factor = result.correction_factor
    rows = [("Correction factor", f"{factor:.4f} × the logged W/m²" if factor else NOT_RECORDED)]
    if sensitivity:
        rows = [
            ("Constant R", number(sensitivity, unit=formatting.SENSITIVITY_UNIT)),
            ("Calibration factor", number(1 / sensitivity, unit="(W/m²)/µV")),
        ]
    rows += [(f"Factor {name}", number(value)) for name, value in estimate.factors.items()]
    deviations = [
        f"{number(estimate.figures[name], '.2f', '%')} {of}"
        for name, of in _DEVIATIONS.items()
        if name in estimate.figures
    ]
    rows += [
        ("Standard deviation", "; ".join(deviations) or NOT_RECORDED),
        ("Range of validity", _validity(document.plant[result.sensor], result)),
    ]
    if curve := result.curve:
        doubt = number(curve.uncertainty_percent, ".2f", "%")
        rows.append(("Temperature response", f"{formatting.polynomial(curve)}; within {doubt}"))
    if estimate.directional and estimate.directional.at_45:
        of = "R" if sensitivity else "its response"
        rows.append(("At 45° incidence", f"{number(estimate.directional.at_45, '.4f')} × {of}"))
    return rows


def _validity(sensor: Sensor, result: Result) -> str:
    covered = result.estimate.coverage
    if not (covered and covered.records):
        return NOT_RECORDED
    (_, elevation), (_, light), _ = _ranges(sensor, result.estimate)
    limits = result.curve.range if result.curve else covered.temperature
    warmth = span(limits[0], limits[-1], "°C") if limits else f"temperature {NOT_RECORDED}"
    return f"in this position; solar elevation {elevation}; {light}; {warmth}"


def as_found(document: Document, result: Result) -> tuple[float | None, str]:
    """Return how much too high the configured constant makes readings, in %, and a phrase.

    The phrase compares that error with the tolerance, such as "probably within", or is empty. It is
    not a verdict, since the plant may have stopped using that constant long ago.
    """
    percent = formatting.percent_from(result.responsivity, result.nominal)
    if percent is None or result.estimate.factors or document.doubts(result):
        return percent, ""
    error = ReadingError(percent, formatting.uncertainty(result.estimate))
    tolerance = document.plant[result.sensor].tolerance_percent
    return percent, _AS_FOUND[against_tolerance(error, tolerance)]


def decision(document: Document, result: Result) -> str:
    if (entry := document.entries.get(result.sensor)) is None:
        return "not stored, not applied"
    return f"{entry.decision.word} in the replay" if document.replay else entry.decision.word


def standing(document: Document, result: Result) -> str:
    """Return a text that says whether this result is the constant in force."""
    entry, history = document.entries.get(result.sensor), document.histories.get(result.sensor)
    if entry is None or history is None or not history.constants:
        return "This result was not stored, and nothing was put in force."
    now = history.constants[-1]
    since = phrases.date(now.since)
    if document.replay:
        taken = f" The service would have applied it on {since}." * (now.result == entry.id)
        return f"This is a replay: nothing was stored, and the plant was not changed.{taken}"
    if now.result == entry.id:
        return f"This constant is in force, since {since}."
    kind = "correction factor" if now.relative else "constant"
    kept = f"The {kind} in force is {number(now.shown)}, since {since}"
    if entry.decision is Decision.UNCHANGED and now.since <= entry.data_end:
        return f"{kept}. This result confirms it: the difference is too small for a change."
    if entry.decision is Decision.REJECTED:
        return f"A person rejected this result. It was never in force. {kept}."
    return f"This result is not in force. {kept}."


def origin(document: Document) -> str:
    made = f"heliocal {document.version}"
    if document.replay:
        return f"{made}, in a replay: nothing was stored or applied"
    if document.run:
        return f"{made}, stored as run {document.run}"
    return f"{made}, on request: nothing was stored or applied"


def further_figures(estimate: Estimate) -> Rows:
    return [
        formatting.figure(n, value) for n, value in estimate.figures.items() if n not in _STATED
    ]


def settings(document: Document) -> str:
    chosen = document.settings
    averaging = phrases.span(chosen.averaging) if chosen.averaging else "follows the data"
    return (
        f"method {chosen.method or 'by sensor'}; record length {averaging}; "
        f"zenith up to {chosen.zenith_limit:g}°; "
        f"{100 * chosen.min_valid_fraction:g} % of a record valid; "
        f"at least {chosen.min_sunny_days} sunny days; "
        f"repeatability within {chosen.max_repeatability_percent:g} %; "
        f"temperature fit {chosen.temperature.fit}"
    )
