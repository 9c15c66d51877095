"""Each rule of the policy by itself. Unless said, 10.0 is in force and the result is 10.1."""

from dataclasses import replace

import pytest

from plugin.config.model import CalibrationTable
from plugin.control.decision import policy, warrant
from plugin.control.decision.sunny_days import NO_DAY, Evidence
from plugin.control.decision.table import SunSays, TagHolds
from plugin.control.identity.plant_constants import Scaling
from plugin.engine.model.plant import Curve, TraceLink
from plugin.engine.model.results import (
    DISTANCE,
    DUST,
    Coverage,
    Estimate,
    Finding,
    Result,
    TemperatureResponse,
    Term,
)
from plugin.store.entries import Constant, Decision
from tests.cases import DAY

NOW = 100 * DAY
IN_FORCE = Constant("ghi", 0.0, "automatic", 10.0, 10.0, 10.0, 10.0, calibrated_at=NOW, result=1)
FIRST = {"result": None, "source": "configured"}
STEEP = Curve(20.0, (1.0, 0.003), (0.0, 40.0))  # 6 % at its ends
SUPPORTED, CONTRADICTED = Evidence(SunSays.SUPPORT), Evidence(SunSays.CONTRADICT, "worse")
APPLIED, SMALL = (Decision.APPLIED, ""), (Decision.UNCHANGED, "")


def result(value=10.1, sensor="ghi", partners=("dni", "dhi"), age=0.0, curve=None, **more):
    coverage = Coverage(0.0, NOW - age, 1, 1, (0, 0), (0, 0))
    chain = (TraceLink(partners[0], "certificate", 1.0),)
    estimate = Estimate("m", value, chain=chain, partners=partners, coverage=coverage, **more)
    return Result(sensor, estimate, constant=10.0, temperature=TemperatureResponse("", curve=curve))


def situation(old=None, faults=(), evidence=SUPPORTED, **more):
    return policy.Situation(faults, NOW, replace(IN_FORCE, **old or {}), evidence, **more)


def decide(new=None, old=None, faults=(), limits=None, **more):
    found = situation(old, faults, **more)
    ruling = policy.decide(new or result(), found, CalibrationTable(**limits or {}))
    return ruling.decision, ruling.why


def fault(sensor, kind="SensorSuspect", effect="hold", end=None):
    return Finding(kind, sensor, "", 0.0, end, effect)


def test_a_result_with_reasons_against_it_is_refused():
    assert decide(result(reasons=("a", "b"))) == (Decision.REFUSED, "a; b")


@pytest.mark.parametrize(
    ("new", "old", "expected"),
    [
        (result(9.9401), {}, SMALL),
        (result(9.9399), {}, APPLIED),
        (result(10.0599), {}, SMALL),
        (result(10.0601), {}, APPLIED),
        (result(10.0599), FIRST, SMALL),
        (result(10.0601), FIRST, APPLIED),
        (result(10.0199), FIRST | {"source": "plant"}, SMALL),
        (result(10.0201), FIRST | {"source": "plant"}, APPLIED),
        (result(10.0), {"responsivity": None}, APPLIED),
        (result(10.0, curve=STEEP), {}, APPLIED),
        (result(10.0), {"curve": STEEP}, APPLIED),
        (result(10.0, curve=STEEP), {"curve": STEEP}, SMALL),
        (result(10.0, factors={"global": 1.0}), {}, SMALL),
        (result(10.0, factors={"global": 1.04}), {}, APPLIED),
        (result(10.0, factors={"global": 1.04}), {"factors": {"global": 1.04}}, SMALL),
    ],
)
def test_a_change_is_the_most_that_any_reading_would_move(new, old, expected):
    assert decide(new, old) == expected


def long_term(value, weather, season=0.0, dust=0.0):
    budget = Term("weather", weather, True), Term(DISTANCE, season), Term(DUST, dust)
    return replace(result(value, budget=(*budget, Term("reference", 1.0))), long_term=True)


@pytest.mark.parametrize("old", [{}, FIRST])
@pytest.mark.parametrize(
    ("weather", "season", "dust", "down", "up"),
    [
        (0.2, 0, 0, 0.6, 0.6),
        (0.8, 0, 0, 1.12, 1.12),
        (0.6, 0.8, 0, 1.4, 1.4),
        (0.6, 0, 0.8, 0.84, 1.4),
    ],
)
def test_a_change_must_be_well_beyond_its_doubt_and_dust_explains_only_a_rise(
    weather, season, dust, down, up, old
):
    for sign, bar in ((-1, down), (1, up)):
        for percent, expected in ((bar - 0.01, SMALL), (bar + 0.01, APPLIED)):
            assert (
                decide(long_term(10 + sign * percent / 10, weather, season, dust), old) == expected
            )


def warm(value, curve, usual):
    found = result(value, curve=curve)
    coverage = replace(found.estimate.coverage, temperature=(0.0, usual, 40.0))
    return replace(found, estimate=replace(found.estimate, coverage=coverage))


def test_a_curves_far_end_counts_less_its_doubt_and_the_usual_temperature_in_full():
    """Its doubt is 0.3 % and 20 K of 0.02 %, which make 0.5 %. 1.4 times that is taken off."""
    for slope, expected in ((0.00064, SMALL), (0.00066, APPLIED)):
        curve = Curve(20.0, (1.0, slope), (0.0, 40.0), 0.3)
        assert decide(warm(10.0, curve, 20.0)) == expected
    new, old = (Curve(20.0, (1.0, slope), (0.0, 40.0), 9.0) for slope in (0.003, 0.001))
    percent = warrant.change_percent(warm(10.1, new, 30.0), replace(IN_FORCE, curve=old), 99.0)
    assert percent == pytest.approx(3.0)  # 10.1 * 1.03 / (10 * 1.01)
    percent = warrant.change_percent(warm(10.1, new, 30.0), IN_FORCE, 99.0)
    assert percent == pytest.approx(4.03)
    assert warrant.change_percent(
        result(10.0, factors={"global": 1.04}), IN_FORCE
    ) == pytest.approx(4)


def test_no_curve_has_no_doubt():
    assert (
        decide(warm(10.0, None, 20.0), {"curve": Curve(20.0, (1.0, 0.0004), (0.0, 40.0))})
        == APPLIED
    )


def test_the_first_correction_of_a_shadowband_irradiometer_is_always_a_change():
    corrected = result(10.0, correction=object())
    assert (decide(corrected, FIRST), decide(corrected)) == (APPLIED, SMALL)


def test_a_change_of_exactly_the_least_is_made():
    assert decide(result(10.3125), limits={"min_change_percent": 3.125}) == APPLIED


def test_a_constant_without_evidence_yields_to_any_result_from_before_the_fault():
    dirt = replace(fault("dni", "ReferenceSuspect"), start=50 * DAY, unsound_from=50 * DAY)
    assert decide(result(10.0), unfounded=True) == APPLIED
    assert decide(faults=[dirt], unfounded=True) == APPLIED
    assert decide(faults=[dirt])[0] is Decision.HELD
    assert decide(faults=[replace(dirt, unsound_from=0.0)], unfounded=True)[0] is Decision.HELD


def test_the_smallest_change_can_be_raised_or_waived():
    assert decide(result(10.0), limits={"min_change_percent": 0}) == APPLIED
    assert decide(long_term(10.0, 0.5, season=2), limits={"min_change_percent": 0}) == SMALL
    assert decide(result(9.91), limits={"min_change_percent": 1}) == SMALL


@pytest.mark.parametrize(
    ("certificate", "years", "value", "expected"),
    [
        (0.8, 0, 9.89, SMALL),
        (0.8, 0, 9.88, APPLIED),
        (0.8, 1, 9.92, APPLIED),
        (0.8, 0.9, 9.92, SMALL),
        (1.2, 0, 9.92, APPLIED),
    ],
)
def test_a_better_certificate_yields_only_to_the_whole_uncertainty(
    certificate, years, value, expected
):
    """Ours is 1.118 %. A year adds 0.8 % to the certificate, which then has 1.131 %."""
    old = FIRST | {"uncertainty_percent": certificate, "calibrated_at": NOW - years * 365.25 * DAY}
    assert decide(long_term(value, 0.5), old) == expected


def test_a_tag_that_lacks_the_constant_in_force_is_given_a_settled_result():
    assert decide(result(10.0), FIRST, tag=TagHolds.ZERO) == APPLIED
    assert decide(long_term(10.0, 0.5, season=2), FIRST, tag=TagHolds.ZERO) == SMALL
    assert decide(result(10.0), FIRST, in_tags=Scaling(9.7)) == APPLIED
    assert decide(result(10.03), FIRST, in_tags=Scaling(10.0)) == SMALL
    assert decide(result(10.005), FIRST, in_tags=Scaling(10.01)) == SMALL
    assert decide(result(9.98), FIRST, in_tags=Scaling(10.01)) == APPLIED
    assert decide(result(10.0), in_tags=Scaling(9.7), tag=TagHolds.ZERO) == SMALL


OBJECTIONS = [
    ({"void": "why"}, "why"),
    ({"question": "why"}, "why"),
    ({"tag": TagHolds.UNREADABLE, "tag_problem": "why"}, "why"),
    ({"tag": TagHolds.FOREIGN}, "the plant's tag holds a foreign value"),
    ({"evidence": CONTRADICTED}, "worse"),
    ({"evidence": NO_DAY}, NO_DAY.why),
    ({"evidence": NO_DAY, "tag": TagHolds.ZERO}, NO_DAY.why),
]


@pytest.mark.parametrize(("objection", "why"), OBJECTIONS)
def test_no_approval_lifts_an_objection(objection, why):
    assert decide(**objection) == (Decision.BLOCKED, why)
    ruling = policy.approve(result(), situation(**objection))
    assert (ruling.decision, ruling.why) == (Decision.BLOCKED, why)


def test_an_approval_lifts_a_hold_a_fault_and_the_size_limits():
    held = situation({"hold": "rollback"}, [fault("ghi")], single_source="alone")
    assert policy.approve(result(14.0), held).decision is Decision.APPROVED


def test_a_constant_that_stays_needs_no_sun_but_no_void_result_confirms_it():
    assert decide(result(10.0), evidence=CONTRADICTED) == SMALL
    assert decide(result(10.0), void="why") == (Decision.BLOCKED, "why")


@pytest.mark.parametrize(("value", "voltage"), [(301.0, False), (0.33, False), (301.0, True)])
def test_a_result_of_another_unit_is_blocked_unless_it_is_of_a_voltage(value, voltage):
    expected = Decision.OVER_LIMIT if voltage else Decision.BLOCKED
    assert decide(result(value), voltage=voltage)[0] is expected
    approved = policy.approve(result(value), situation(voltage=voltage)).decision
    assert (approved is Decision.APPROVED) is voltage


@pytest.mark.parametrize(
    ("faults", "partners", "held"),
    [
        ([fault("ghi")], ("dni", "dhi"), True),
        ([fault("dni", "ReferenceSuspect")], ("dni", "dhi"), True),
        ([fault("far", "ReferenceSuspect")], ("dni", "dhi"), False),
        ([fault("dhi")], ("dni", "dhi"), True),
        ([fault("dhi")], ("dni", "dhi", "dhi_2"), False),
        ([fault("far")], ("dni", "dhi"), False),
        ([fault("ghi", effect="none"), fault("ghi", end=1.0)], ("dni", "dhi"), False),
    ],
)
def test_a_standing_fault_holds_the_results_that_it_touches(faults, partners, held):
    why = f"{faults[0].type} stands on {faults[0].sensor}"
    expected = (Decision.HELD, why) if held else APPLIED
    assert decide(result(partners=partners), faults=faults) == expected


def test_older_data_does_not_replace_a_result():
    assert decide(old={"calibrated_at": NOW + DAY}) == APPLIED
    assert decide(old={"calibrated_at": NOW + DAY + 1})[0] is Decision.HELD
    assert decide(old={"calibrated_at": NOW + 9 * DAY} | FIRST) == APPLIED


@pytest.mark.parametrize(
    ("cause", "age", "old", "held"),
    [
        *((fault(name, "SignalLost", "none"), 3, {}, True) for name in ("ghi", "dni")),
        (fault(None, "ClockOffset", "none"), 3, {}, True),
        (fault("ghi", "SignalLost", "none"), 2.9, {}, False),
        (fault("ghi", "SignalLost", "none"), 3, FIRST, False),
        (fault("far", "SignalLost", "none"), 3, {}, False),
        (fault("ghi", "CalibrationDue", "none"), 3, {}, False),
    ],
)
def test_what_a_fault_has_left_of_the_window_does_not_replace_a_result(cause, age, old, held):
    expected = (Decision.HELD, f"{cause.type} has left it without recent data") if held else APPLIED
    assert decide(result(age=age * DAY), old, [cause]) == expected


@pytest.mark.parametrize(
    ("old", "situation", "why"),
    [
        ({"responsivity": 8.0, "anchor": 8.0}, {"in_tags": Scaling(8.0)}, None),  # 25 % exactly
        ({"responsivity": 7.99}, {}, "+25.2 % from the constant in force"),
        ({"anchor": 13.4}, {}, "-25.4 % from the constant that a person set"),
        ({}, {"in_tags": Scaling(7.99)}, "+25.2 % from the constant in the plant's tag"),
        ({}, {"single_source": "by ref alone"}, "by ref alone"),
        (
            {"responsivity": None, "nominal": 7.99},
            {},
            "+25.2 % from the constant that is configured",
        ),
        ({"responsivity": None, "nominal": 7.99}, {"voltage": True}, None),
        ({"responsivity": None, "nominal": 7.99}, {"in_tags": Scaling(9.0)}, None),
        ({"nominal": 7.99}, {}, None),
    ],
)
def test_a_large_change_needs_a_person(old, situation, why):
    found = decide(
        result(10.0),
        FIRST | {"responsivity": 9.9} | old,
        limits={"max_change_percent": 25},
        **situation,
    )
    assert found == ((Decision.OVER_LIMIT, why) if why else APPLIED)


def test_a_curve_counts_against_the_tags_only_if_it_is_written():
    steep = result(curve=STEEP)
    assert decide(steep, in_tags=Scaling(10.0), takes_curve=True)[0] is Decision.OVER_LIMIT
    assert decide(steep, in_tags=Scaling(10.0)) == decide(in_tags=Scaling(10.0, STEEP)) == APPLIED


def test_a_persons_word_is_not_replaced_unasked():
    assert decide(old={"hold": "rollback", "why_held": "why"}) == (Decision.HELD, "why")
    for hold in ("approval", "undone"):
        assert decide(old={"hold": hold, "why_held": "why"}) == (Decision.PENDING, "why")
    borne_out = {"hold": "approval", "source": "plant"}
    assert decide(result(10.0499), borne_out) == APPLIED
    assert decide(result(10.0501), borne_out)[0] is Decision.PENDING
    assert decide(result(10.0499), borne_out | {"hold": "undone"})[0] is Decision.PENDING
    assert decide(limits={"apply": "approve"}) == (Decision.PENDING, "")
