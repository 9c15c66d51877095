"""The table, walked whole against the rules in words."""

from itertools import product
from pathlib import Path

import pytest

from plugin.control.decision import in_force, table
from plugin.control.decision.table import Answer, Facts, Hold, SunSays, TagHolds, Who
from plugin.control.identity.instruments import Use
from plugin.store.entries import Constant, Instrument

EVERY_CASE = [Facts(*values) for values in product(Who, TagHolds, SunSays, Hold)]
LETTERS = {"k": Answer.KEEP, "W": Answer.WRITE, ".": Answer.WAIT, "?": Answer.ASK}
# Three groups: the sun supports it, contradicts it, or has not shone.
# In each, it is held by nothing, a rollback, a question or a fault.
BY_HAND = {
    (Who.CONFIG, TagHolds.IN_FORCE): "kk.k kk.k kk.k",
    (Who.CONFIG, TagHolds.ZERO): "WW.W WW.W WW.W",
    (Who.CONFIG, TagHolds.EARLIER): "??.? ??.? ??.?",
    (Who.CONFIG, TagHolds.FOREIGN): "??.? ??.? ??.?",
    (Who.CONFIG, TagHolds.UNREADABLE): ".... .... ....",
    (Who.CONFIG, TagHolds.NO_TAG): "WWWW WWWW WWWW",
    (Who.ESTIMATE, TagHolds.IN_FORCE): "W?.? ??.? ...?",
    (Who.ESTIMATE, TagHolds.ZERO): "WW.W WW.W WW.W",
    (Who.ESTIMATE, TagHolds.EARLIER): "W?.? ??.? ...?",
    (Who.ESTIMATE, TagHolds.FOREIGN): "??.? ??.? ??.?",
    (Who.ESTIMATE, TagHolds.UNREADABLE): ".... .... ....",
    (Who.ESTIMATE, TagHolds.NO_TAG): "W?.? ??.? ...?",
    (Who.PERSON, TagHolds.IN_FORCE): "WW.W WW.W WW.W",
    (Who.PERSON, TagHolds.ZERO): "WW.W WW.W WW.W",
    (Who.PERSON, TagHolds.EARLIER): "WW.? ??.? ...?",
    (Who.PERSON, TagHolds.FOREIGN): "??.? ??.? ??.?",
    (Who.PERSON, TagHolds.UNREADABLE): ".... .... ....",
    (Who.PERSON, TagHolds.NO_TAG): "WW.W WW.W WW.W",
}


@pytest.mark.parametrize(("who", "tag"), list(product(Who, TagHolds)))
def test_every_case_has_the_answer_that_was_worked_out_by_hand(who, tag):
    expected = [LETTERS[letter] for letter in BY_HAND[who, tag].replace(" ", "")]
    assert [table.answer(Facts(who, tag, *rest)) for rest in product(SunSays, Hold)] == expected


def test_every_row_decides_some_case():
    first = {next((row for row in table.ROWS if row.fits(facts)), None) for facts in EVERY_CASE}
    assert first == {*table.ROWS, None}


def test_our_estimate_comes_into_force_only_with_the_sun_for_it_and_nothing_against_it():
    permitted = {f for f in EVERY_CASE if f.who is Who.ESTIMATE and table.permits(f)}
    usable = TagHolds.IN_FORCE, TagHolds.ZERO, TagHolds.EARLIER, TagHolds.NO_TAG
    assert permitted == {Facts(Who.ESTIMATE, tag, SunSays.SUPPORT) for tag in usable}


@pytest.mark.parametrize("hold", Hold)
def test_an_approval_lifts_every_hold_but_a_question(hold):
    left = hold if hold is Hold.QUESTION else Hold.NOTHING
    facts = Who.ESTIMATE, TagHolds.EARLIER, SunSays.CONTRADICT
    assert Facts(*facts, hold).approved() == Facts(*facts, left)


def test_the_manual_shows_this_table():
    docs = next(p / "docs" for p in Path(__file__).parents if (p / "docs").is_dir())
    assert f"\n\n{table.as_markdown()}\n" in (docs / "changes.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("source", "relative", "use", "who"),
    [
        ("plant", True, Use.CORRECTED, Who.PERSON),
        ("plant", False, Use.CORRECTED, Who.CONFIG),
        ("plant", True, Use.WRITTEN, Who.CONFIG),
        ("configured", True, Use.CORRECTED, Who.CONFIG),
        ("automatic", True, Use.CORRECTED, Who.ESTIMATE),
    ],
)
def test_the_plants_own_number_is_an_order_only_as_the_factor_of_a_digital_sensor(
    source, relative, use, who
):
    """There it is the 1 that a swap brings back."""
    ones = dict.fromkeys(("responsivity", "nominal", "anchor", "configured"), 1.0)
    constant = Constant(sensor="ghi", since=0.0, source=source, relative=relative, **ones)
    assert in_force.wanted_by(constant, Instrument("ghi", "ghi", 0.0, None, use=use)) is who
