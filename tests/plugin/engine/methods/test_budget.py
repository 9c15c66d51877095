"""The lines that every method's budget shares."""

from dataclasses import replace

import pytest

from adapters.compression import Thinning
from plugin.control import one_off
from plugin.engine.model.results import COMPRESSION
from plugin.engine.screening import field
from plugin.report import json_output
from tests.cases import SPRING, simulated


def lines(case):
    outcome = case.calibrate()
    return {
        line["name"]: line
        for line in json_output.of_outcome(outcome, "", [])["sensors"]["ghi"]["budget"]
    }


def test_each_line_has_its_type_distribution_and_standard_uncertainty():
    found = lines(simulated())
    scatter, chain = found["day-to-day scatter"], found["signal chain"]
    assert (chain["type"], chain["distribution"], chain["standard_percent"]) == (
        "B",
        "rectangular",
        0.05,
    )
    assert (scatter["type"], scatter["distribution"]) == ("A", "t")
    assert scatter["percent"] / scatter["standard_percent"] == pytest.approx(
        2.093, abs=0.03
    )  # 20 days


def test_the_config_sets_the_assumed_sizes():
    sizes = {"signal_chain": 0.5, "ageing_per_year": 0.3, "levelling": 0}
    case = simulated().configured(
        calibration={"uncertainty": sizes},
        sensors={"dni": {"calibrated": "2023-04-21"}},
    )
    found = {name: line["percent"] for name, line in lines(case).items()}
    names = "signal chain", "drift of the reference", "levelling"
    assert [found[name] for name in names] == pytest.approx([0.5, 0.6, 0], abs=0.005)


def test_compression_has_a_line_that_a_change_must_beat():
    case = simulated().configured(calibration={"uncertainty": {"compression": 0.2}})
    thinnings = {"ghi": Thinning("deadband", 15.0, True), "dhi": Thinning("deadband", 5.0, True)}
    means = replace(case.whole, thinnings=thinnings)
    job = one_off.plan(case.config, means, means.end, with_store=False)
    for result, percent in zip(
        one_off.calibrate(job, means).outcome.results.values(), (1.2, 2.0), strict=True
    ):
        assert {t.name: t.percent for t in result.estimate.budget}[COMPRESSION] == pytest.approx(
            percent
        )
        assert result.doubt_percent(than=None) > percent
    assert COMPRESSION not in lines(case)


def test_a_low_sun_is_further_from_45_degrees():
    spring, winter = (lines(simulated(start=SPRING - days * 86400)) for days in (0, 100))
    assert (
        spring["distance from 45°"]["percent"] < 0.3 < 1.2 < winter["distance from 45°"]["percent"]
    )


def test_no_number_depends_on_the_points_of_a_plot(monkeypatch):
    case = simulated(days=190, start=SPRING - 80 * 86400, step=300.0)
    before = json_output.of_outcome(case.calibrate(), "", [])
    monkeypatch.setattr(field, "MAX_POINTS", 7)
    outcome = case.calibrate()
    assert (
        len(outcome.results["ghi"].estimate.points.x),
        outcome.results["ghi"].curve is None,
    ) == (7, False)
    assert json_output.of_outcome(outcome, "", []) == before
