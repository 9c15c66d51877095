"""The changes of a sensor's constant, as the commands print them."""

from collections.abc import Sequence
from itertools import pairwise

from plugin.engine.model import phrases
from plugin.report import formatting
from plugin.store.entries import Constant


def among(constants: Sequence[Constant]) -> tuple[Constant, ...]:
    """Return the constants whose value differs from the one before.

    The first constant is not a change. Nor is a row that only puts the same constant on hold.
    """
    return tuple(new for old, new in pairwise(constants) if new.shown != old.shown)


def listed(changes: Sequence[Constant]) -> str:
    """Return the changes as text, which is empty if there are none.

    For example: "New correction factor: 0.9934 on 2024-04-20, 0.9901 on 2024-09-02."
    """
    sentences = []
    for relative, name in ((True, "correction factor"), (False, "sensitivity in µV/(W/m²)")):
        form = formatting.constant_form(relative)
        values = [
            f"{formatting.number(each.shown, form)} on {phrases.date(each.since)}"
            for each in changes
            if each.relative == relative
        ]
        sentences += [f"New {name}: {', '.join(values)}."] * bool(values)
    return " ".join(sentences)
