import os
import re
import shutil
import subprocess
from dataclasses import replace

import pytest

from plugin.engine.model.plant import Curve, TraceLink
from plugin.engine.model.results import (
    Coverage,
    Estimate,
    Finding,
    Points,
    Requirement,
    Result,
    TemperatureClass,
    TemperatureResponse,
    Term,
)
from plugin.report import canvas
from plugin.store.entries import Decision, Entry
from tests.cases import DAY, SPRING
from tests.plugin.report.pages import FORMULA, MARKUP, Page, only, shown, station

GHI, DHI, POA = "sensor-1", "sensor-2", "sensor-3"
WORKED = Result(
    "ghi",
    Estimate(
        "iso9847",
        8.0,
        budget=(Term("reference certificate", 1.2), Term("day-to-day scatter", 0.5, True)),
        chain=(TraceLink("dni", "certificate", 1.2, SPRING - DAY, "SI"),),
        partners=("dni",),
        coverage=Coverage(SPRING, SPRING + DAY, 300, 2, (400, 950), (25, 68), (-3, 11.5, 24)),
        rejected={"off the line": 7},
        conditions=(Requirement("A", True, "3"), Requirement("B", False), Requirement("C", None)),
        figures={"series": 15.0, "deviation_between_series_percent": 0.31, "linke_turbidity": 3.2},
    ),
    constant=8.2,
    nominal=8.2,
    removed={"tracker stowed": 41},
    temperature=TemperatureResponse(
        "separated",
        MARKUP,
        Curve(20.0, (1.0, -5e-4, 2e-6), (-5.0, 30.0), 0.2),
        classes=(TemperatureClass(5.0, 40, None, 1.007), TemperatureClass(25.0, 40, 1.01, 0.998)),
    ),
    others=(Estimate("other", 8.08, budget=(Term("x", 2),)), Estimate("no", 7.777, ("too few",))),
)


@pytest.fixture(scope="module")
def whole():
    return shown(station())


@pytest.fixture(scope="module")
def worked():
    return shown(only(WORKED))


@pytest.mark.parametrize(
    ("label", "expected"),
    {
        "Maker and type": ["Maker P1"],
        "Position": ["horizontal, fixed"],
        "Remarks on its state": ["not recorded"],
        "Date and time": ["2025-04-01 00:00 UTC to 2025-04-02 00:00 UTC"],
        "Number of series": ["15 series, 300 readings on 2 days"],
        "Solar elevation": ["22 to 65°"],
        "Irradiance": ["400 to 950 W/m² hemispherical"],
        "Temperature": ["−3 to 24 °C, weighted mean 11.5 °C"],
        "Turbidity": ["Linke factor 3.2 on average"],
        "Reduction formulae": ["reduced to 20 °C by the temperature response"],
        "Constant R": ["8.0000 µV/(W/m²)"],
        "Calibration factor": ["0.12500 (W/m²)/µV"],
        "Standard deviation": ["0.31 % of the series about their mean"],
        "Range of validity": [
            "in this position; solar elevation 22 to 65°; 400 to 950 W/m² hemispherical; "
            "−5 to 30 °C"
        ],
        "Temperature response": [
            "R(T) = R × (1 − 5.000e−04·d + 2.000e−06·d²), d = T − 20 °C; within 0.20 %"
        ],
        "Root sum of squares": ["1.30"],
        "A": ["3", "met"],
        "B": ["", "not met"],
        "C": ["", "cannot be known"],
        "Tracker stowed": ["41"],
        "Off the line": ["7"],
        "other": ["8.0800", "+1.00", "2.00", "–", "for comparison only"],
        "no": ["refused: too few"],
    }.items(),
)
def test_a_certificate_states(worked, label, expected):
    assert worked.row(GHI, label) == expected


def test_the_chain_runs_from_the_reference_to_the_sensor_on_one_scale(worked):
    assert ["dni", "its own certificate", "2025-03-31", "SI", "1.20"] in worked.rows[GHI]
    assert ["ghi", "iso9847", "2025-04-02", "SI", "1.30"] in worked.rows[GHI]


def test_the_summary_comes_first_with_the_change_and_the_correction(worked):
    assert next(iter(worked.text)) == "summary"
    expected = ["probably outside", "iso9847", "8.2000", "8.0000", "−2.44", "1.0250", "1.30"]
    assert worked.row("summary", "ghi") == expected


@pytest.mark.parametrize(
    ("found", "status", "off"),
    [
        (8.2 * 0.921, "outside", "−7.90"),
        (8.2 * 0.975, "probably outside", "−2.50"),
        (8.2, "within", "+0.00"),
    ],
)
def test_the_status_is_that_of_the_configured_constant_after_ours_was_taken(found, status, off):
    result = replace(WORKED, estimate=replace(WORKED.estimate, responsivity=found), constant=found)
    row = shown(only(result)).row("summary", "ghi")
    assert (row[0], row[4]) == (status, off)


def test_a_curve_that_was_not_accepted_is_not_drawn():
    refused = replace(WORKED.temperature, curve=None, reason="too narrow a range")
    page = shown(only(replace(WORKED, temperature=refused)))
    assert "Temperature response" not in page.images[GHI]
    assert "No curve: too narrow a range" in page.text[GHI]


@pytest.mark.parametrize(
    ("method", "words"),
    [("iso9846-continuous", "equation 5"), ("iso9847", "for cloud"), ("rsi-dlr2008", "are fitted")],
)
def test_a_certificate_says_where_it_departs_from_its_source(method, words, whole):
    result = replace(WORKED, estimate=replace(WORKED.estimate, method=method))
    assert words in shown(only(result)).text[GHI] and "Departures" not in whole.text[GHI]


def test_a_calibration_shows_its_plots_and_the_other_methods(whole, worked):
    assert float(whole.row(GHI, "Constant R")[0].split()[0]) == pytest.approx(10, rel=0.005)
    assert whole.row(GHI, "simultaneous-ols")[-1] == "for comparison only"
    wanted = {"Fitted line", "Residuals over time", "Directional response", "Constant history"}
    assert wanted <= set(whole.images[GHI])
    legend = set(worked.images[GHI]["Temperature response"])
    assert {"plain", "separated", "curve"} <= legend


def test_the_page_needs_nothing_else_and_claims_no_standing(whole):
    assert not whole.tags & {"script", "link", "iframe", "object", "embed"}
    assert all(link.startswith(("#", "data:image/svg+xml")) for link in whole.links)
    words = re.sub(r"base64,[^\"]*", "", whole.source)
    assert not re.search(r"url\(|@import|https?:|certified|accredited", words, re.IGNORECASE)
    assert "claims no conformity" in whole.text[GHI] and "clause 7" not in words


def test_names_stay_text_in_the_page_and_in_plots(whole, worked):
    assert whole.row("summary", "dni")[1] == MARKUP
    assert whole.row(GHI, "Serial number") == [FORMULA]
    assert whole.source.count("</style>") == whole.source.count("</title>") == 1
    assert f"Temperature of {MARKUP}, °C" in worked.images[GHI]["Temperature response"]


def test_a_check_is_no_calibration(whole):
    text = whole.text[POA]
    assert "This is a check, not a calibration" in text
    assert not re.search("Calibration certificate|Constant R|Traceability|ISO 9846", text)
    # It reads 9.0 / 9.27 of the truth. The simulated sky is not the model's.
    assert -6 < float(whole.row(POA, "It reads")[0].split()[0].replace("−", "-")) < -1
    assert whole.row("summary", "poa")[0] == "check only"


@pytest.mark.parametrize("by", ["method", "service"])
def test_a_refusal_is_no_certificate_and_shows_no_constant(by):
    estimate = replace(WORKED.estimate, responsivity=8.4321)
    if by == "method":
        document = only(replace(WORKED, estimate=replace(estimate, reasons=("no good",))))
    else:
        entry = Entry(5, 1, "ghi", SPRING, 8.4321, "iso9847", Decision.REFUSED, "no good")
        document = replace(only(replace(WORKED, estimate=estimate)), run=1, entries={"ghi": entry})
    page = shown(document)
    assert "This is not a certificate" in page.text[GHI]
    assert page.row("summary", "ghi") == ["refused", "No certificate: no good"]
    assert not re.search(r"Calibration certificate|Constant R|8\.43", "".join(page.text.values()))


def test_a_result_under_a_standing_alarm_is_marked_as_in_doubt():
    findings = (
        Finding("ReferenceSuspect", None, "all moved together", SPRING, effect="hold"),
        Finding("SignalLost", "poa", "of another sensor", SPRING, SPRING + DAY),
    )
    page = shown(only(Result("ghi", Estimate("m", 8.0)), findings=findings))
    assert page.row("summary", "ghi")[0] == "in doubt"
    assert "Do not apply it" in page.text[GHI]
    assert page.alarm(GHI, "ReferenceSuspect")[1:] == ["since 2025-04-01", "all moved together"]
    assert "of another sensor" not in page.source


def test_an_estimate_with_nothing_but_factors_invents_nothing():
    figures = {"rmsd": 2.5, "linke_turbidity_lowest": 2.04, "linke_turbidity_highest": 4.0}
    estimate = Estimate("newer", 1.02, factors={"CFG": 0.98, "<b>": 1.01}, figures=figures)
    page = shown(only(Result("ghi", estimate, relative=True)))
    assert page.row(GHI, "Factor CFG") == ["0.98000"]
    assert page.row(GHI, "Factor <b>") == ["1.0100"]
    assert page.row("summary", "ghi")[2:] == ["–"] * 3
    assert page.row(GHI, "Correction factor") == ["not recorded"]
    for label in ("Number of series", "Range of validity"):
        assert page.row(GHI, label) == ["not recorded"]
    assert page.row(GHI, "Turbidity") == ["Linke factor 2.0 to 4.0"]
    assert page.row(GHI, "Reduction formulae") == ["the procedure's correction functions"]
    assert page.row(GHI, "Rmsd") == ["2.5"]
    assert not re.search(r"\bNone\b(?! were)|\bnan\b|0\.00 %", page.text[GHI])


@pytest.mark.parametrize(
    ("y", "used", "remark"),
    [
        ((5.0,), (True,), "1 point"),
        ((5.0, 5.0), (False, False), "2 points"),
        ((5.0, 6.0, 1e9), (True, True, False), "drawn at its edge: 1"),
    ],
)
def test_odd_points_are_plotted(y, used, remark):
    same = (1.0,) * len(y)
    points = Points("$x$", "y", 1.0, 0.0, (SPRING,) * len(y), same, y, same, used)
    page = shown(only(Result("ghi", Estimate("m", reasons=("few",), points=points))))
    assert "$x$" in page.images[GHI]["Fitted line"]
    assert ("rejected" in page.images[GHI]["Fitted line"]) == (not all(used))
    assert remark in page.text[GHI]


@pytest.mark.parametrize("days", [0.01, 1, 3.4, 4.4, 30, 1000])
def test_dates_on_an_axis_do_not_overlap(days):
    plot = canvas.axes("", "")
    plot.set_xlim(20000.3, 20000.3 + days)
    canvas.date_axis(plot)
    (low, high), ticks = plot.get_xlim(), plot.get_xticks()
    assert low <= min(ticks[0], 20000.3) and high >= max(ticks[-1], 20000.3 + days)
    assert ticks[1] - ticks[0] > 0.28 * (high - low)


@pytest.mark.chromium
def test_chromium_shows_names_as_text_and_prints_two_a4_pages_a_certificate(whole, tmp_path):
    path, pdf = tmp_path / "report.html", tmp_path / "report.pdf"
    path.write_text(whole.source, encoding="utf-8")
    command = [
        shutil.which("chromium"),
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
        *(f"--user-data-dir={tmp_path / 'profile'}", "--no-pdf-header-footer"),
        *("--dump-dom", f"--print-to-pdf={pdf}", path.as_uri()),
    ]
    seen = Page(subprocess.run(command, capture_output=True, check=True, timeout=240).stdout)
    assert "script" not in seen.tags
    assert seen.rows == whole.rows
    assert seen.row("summary", "dni")[1] == MARKUP
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf.read_bytes())
    millimetres = [tuple(round(float(side) * 25.4 / 72) for side in size) for size in sizes]
    assert millimetres == [(210, 297)] * (1 + 2 + 2 + 1)
