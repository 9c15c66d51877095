"""Between a constant and the numbers in the plant's tags."""

from dataclasses import replace

import pytest

from plugin.control.identity import tag_values
from plugin.engine.model.plant import Curve
from plugin.store.entries import Constant

LOW = Constant("ghi", 0.0, "automatic", 8.0, 10.0, 10.0, 10.0)  # the plant reads 20 % low
CURVE = Curve(20.0, (1.0, -0.001), (5.0, 35.0))
ALL = dict.fromkeys(("sensitivity", "correction_factor", "coefficients", "temperature_range"), ())


def test_a_reading_that_is_low_gets_a_factor_above_one():
    assert tag_values.of_constant(LOW, ALL, 3) == {
        "sensitivity": (8.0,),
        "correction_factor": (1.25,),
        "coefficients": (1.0, 0.0, 0.0),
        "temperature_range": (-100.0, 100.0),
    }
    assert tag_values.responsivity({"correction_factor": (1.25,)}, 10.0) == 8.0


def test_only_the_configured_tags_get_a_value_and_an_array_keeps_its_length():
    held = {"coefficients": (0.0,) * 4, "temperature_range": (0.0, 0.0)}
    assert tag_values.of_constant(replace(LOW, curve=CURVE), held, 3) == {
        "coefficients": (1.0, -0.001, 0.0, 0.0),
        "temperature_range": (5.0, 35.0),
    }
    assert "sensitivity" not in tag_values.of_constant(replace(LOW, relative=True), ALL, 3)


@pytest.mark.parametrize(
    ("values", "nominal", "expected"),
    [
        ({"sensitivity": (0.5,), "correction_factor": (2.0,)}, 10.0, 0.5),
        ({"sensitivity": (9.0, 7.0)}, None, 9.0),
        *(({"sensitivity": held}, 10.0, None) for held in [(0.0,), (-9.0,), (None,), ()]),
        ({"correction_factor": (2.0,)}, None, None),
    ],
)
def test_the_constant_that_tags_hold(values, nominal, expected):
    assert tag_values.responsivity(values, nominal) == expected


@pytest.mark.parametrize(
    ("terms", "limits", "expected"),
    [
        ((1.0, -0.001), (5.0, 35.0), CURVE),
        ((1.0, -0.001, None), (5.0, 35.0), replace(CURVE, coefficients=(1.0, -0.001, 0.0))),
        *(
            ((1.0, -0.001), limits, replace(CURVE, range=(-100.0, 100.0)))
            for limits in [None, (0.0, 0.0), (None, 35.0), (5.0, None)]
        ),
        *((terms, None, None) for terms in [(), (1.0, 0.0), (0.0, -0.001)]),
    ],
)
def test_the_curve_that_tags_hold(terms, limits, expected):
    values = {"coefficients": terms} | ({"temperature_range": limits} if limits else {})
    assert tag_values.curve(values, 20.0) == expected


@pytest.mark.parametrize(
    ("values", "unreadable"),
    [
        ({}, True),
        ({"sensitivity": (None,), "correction_factor": (1.0,)}, True),
        ({"sensitivity": (9.0,), "coefficients": (1.0, None)}, True),
        ({"sensitivity": (9.0,), "correction_factor": (None,), "updating": (None,)}, False),
    ],
)
def test_only_the_tags_that_make_the_reading_must_be_readable(values, unreadable):
    assert tag_values.is_unreadable(values) is unreadable


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ((10.0, 0.0), (10.004, None), True),
        ((None,), (1e-13,), True),
        ((10.0,), (10.006,), False),
        ((0.0,), (1e-6,), False),
        ((10.0,), (10.0, 0.0), False),
        ((10.0,), None, False),
    ],
)
def test_values_agree_to_four_digits(one, other, same):
    assert tag_values.agree(one, other) is same
