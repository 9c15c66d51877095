"""The table that decides every write, to our nodes and to the plant's tags.

The first row that fits gives the answer. If no row fits, a person is asked.
"""

from dataclasses import dataclass, replace
from enum import StrEnum


class Who(StrEnum):
    """Who wants the constant."""

    CONFIG = "the config"  # also for a constant that is taken over from the plant
    ESTIMATE = "our estimate"
    PERSON = "a person"  # also for a return to the constant from before


class TagHolds(StrEnum):
    """What the plant's tag holds. A value that waits to be replaced by ours counts as in force."""

    IN_FORCE = "the constant in force"
    ZERO = "zero"
    EARLIER = "an earlier constant"
    FOREIGN = "a foreign value"
    UNREADABLE = "nothing usable"
    NO_TAG = "no tag: our nodes"


class SunSays(StrEnum):
    """What the sunny days say of the constant."""

    SUPPORT = "support it"
    CONTRADICT = "contradict it"
    NONE = "cannot judge it"


class Hold(StrEnum):
    NOTHING = "nothing"
    ROLLBACK = "a rollback"  # or any other `Constant.hold`
    QUESTION = "an open question"
    FAULT = "a fault"


class Answer(StrEnum):
    KEEP = "keep"
    WRITE = "write"
    WAIT = "wait"
    ASK = "ask"


@dataclass(frozen=True)
class Facts:
    who: Who
    tag: TagHolds = TagHolds.NO_TAG
    sun: SunSays = SunSays.NONE
    hold: Hold = Hold.NOTHING

    def approved(self) -> "Facts":
        """An approval lifts a rollback and a fault, and changes nothing else."""
        return self if self.hold is Hold.QUESTION else replace(self, hold=Hold.NOTHING)


@dataclass(frozen=True)
class Row:
    """An empty cell fits any value."""

    answer: Answer
    why: str
    who: tuple[Who, ...] = ()
    tag: tuple[TagHolds, ...] = ()
    sun: tuple[SunSays, ...] = ()
    hold: tuple[Hold, ...] = ()

    def fits(self, facts: Facts) -> bool:
        cells = self.who, self.tag, self.sun, self.hold
        given = facts.who, facts.tag, facts.sun, facts.hold
        return all(value in cell for cell, value in zip(cells, given, strict=True) if cell)


ROWS = (
    Row(
        Answer.WRITE,
        "Our nodes show what the config says, or what the plant has",
        who=(Who.CONFIG,),
        tag=(TagHolds.NO_TAG,),
    ),
    Row(Answer.WAIT, "A person must answer first", hold=(Hold.QUESTION,)),
    Row(Answer.WAIT, "A write could not be checked", tag=(TagHolds.UNREADABLE,)),
    Row(Answer.WRITE, "With zero the plant has no reading at all", tag=(TagHolds.ZERO,)),
    Row(
        Answer.KEEP,
        "The config describes the plant, and gives it no orders",
        who=(Who.CONFIG,),
        tag=(TagHolds.IN_FORCE,),
    ),
    Row(
        Answer.WRITE,
        "A person's order stands against our data",
        who=(Who.PERSON,),
        tag=(TagHolds.IN_FORCE, TagHolds.NO_TAG),
    ),
    Row(
        Answer.WRITE,
        "The usual calibration, or a reset that is put right",
        who=(Who.ESTIMATE,),
        tag=(TagHolds.IN_FORCE, TagHolds.EARLIER, TagHolds.NO_TAG),
        sun=(SunSays.SUPPORT,),
        hold=(Hold.NOTHING,),
    ),
    Row(
        Answer.WRITE,
        "A reset of a person's constant is put right",
        who=(Who.PERSON,),
        tag=(TagHolds.EARLIER,),
        sun=(SunSays.SUPPORT,),
        hold=(Hold.NOTHING, Hold.ROLLBACK),
    ),
    Row(
        Answer.WAIT,
        "Only the sun can show whether the sensor is still the same",
        who=(Who.ESTIMATE, Who.PERSON),
        tag=(TagHolds.IN_FORCE, TagHolds.EARLIER, TagHolds.NO_TAG),
        sun=(SunSays.NONE,),
        hold=(Hold.NOTHING, Hold.ROLLBACK),
    ),
)


def answer(facts: Facts) -> Answer:
    return next((row.answer for row in ROWS if row.fits(facts)), Answer.ASK)


def permits(facts: Facts) -> bool:
    """Tell whether a constant may be put in force.

    The table must answer "write" both for our nodes and for the plant's tag. Otherwise our nodes
    would show a constant that the plant may not be given.
    """
    return (
        answer(replace(facts, tag=TagHolds.NO_TAG)) is Answer.WRITE
        and answer(facts) is Answer.WRITE
    )


def as_markdown() -> str:
    """Return the table in Markdown, as docs/changes.md shows it."""
    head = "Source of the change", "The tag holds", "Sunny days", "Obstacle", "Answer", "Why"
    lines = [head, ("---",) * len(head)]
    for row in (*ROWS, Row(Answer.ASK, "No row allows it")):
        who, tag, sun, hold = (
            ", or ".join(cell) or "any" for cell in (row.who, row.tag, row.sun, row.hold)
        )
        lines.append((who, tag, sun, hold, f"**{row.answer}**", row.why))
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


if __name__ == "__main__":
    print(as_markdown(), end="")
