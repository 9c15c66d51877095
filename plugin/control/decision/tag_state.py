"""What the plant's tags hold, as the table sees it, and the question that a person is asked."""

from dataclasses import replace
from functools import cached_property

from plugin.control.decision import in_force
from plugin.control.decision.table import TagHolds
from plugin.control.identity import tag_values
from plugin.control.identity.plant_tags import PlantTags
from plugin.store.entries import SERVICE, PlantConstant

_NEVER_SEEN = PlantConstant("tag", 0.0, 0.0, None)


class TagState(PlantTags):
    """The state of one sensor's constant tags. It is cached on first use, and not updated."""

    @cached_property
    def _newest(self) -> tuple[int, PlantConstant]:
        return max(self._sights().items(), default=(0, _NEVER_SEEN), key=lambda each: each[0])

    @property
    def last(self) -> PlantConstant:
        return self._newest[1]

    @cached_property
    def fact(self) -> TagHolds:
        return self._classified()

    def _classified(self) -> TagHolds:
        (position, last), (_, constant) = self._newest, self._view.in_force(self._name)
        if tag_values.is_unreadable(last.values):
            return TagHolds.UNREADABLE
        settled = position < constant.overrules or self._holds(last.values, constant)
        if tag_values.is_misread(last) and not settled:
            return TagHolds.UNREADABLE
        if tag_values.is_zero(last.values[self._key]):
            return TagHolds.ZERO
        if settled or not last.cause:
            return TagHolds.IN_FORCE
        return TagHolds.EARLIER if last.cause == "reset" else TagHolds.FOREIGN

    @property
    def is_misread(self) -> bool:
        """Whether our last write read back as other values than we sent."""
        return self.fact is TagHolds.UNREADABLE and tag_values.is_misread(self.last)

    @property
    def problem(self) -> str | None:
        """The message that says why the tags hold nothing usable, or None if they are usable."""
        if self.fact is not TagHolds.UNREADABLE:
            return None
        if not self.is_misread:
            return (
                f"The plant's constant in {self._tag} cannot be read, so nothing is applied or "
                "written. Check the tags under `write`, and the right to read them."
            )
        sent, found = self._spelled(self.last.sent), self._spelled(self.last.values)
        what = f"reads back {found}" if sent != found else "the tags read back other values"
        return (
            f"heliocal wrote {sent} to {self._tag}, and {what}. Check the tag's type, and whether "
            f"the PLC rounds it. Then enter {sent} there, or have it written again with mark-slip."
        )

    def ask(self, row: PlantConstant, found: str) -> None:
        """Store the question that raises `ConstantChanged`. `found` says what the tag holds.

        Until it is answered, our nodes show the constant that the plant applies, unless the sensor
        is a reference. If the change was a swap, our old constant would make the nodes' values
        wrong.
        """
        view = self._view
        number, constant = view.in_force(self._name)
        new = replace(constant, since=view.clock())
        if self._applied and row.responsivity and not self._instrument.reference:
            new = view.as_the_plant_has_it(constant)
        question = f"The plant's tag {self._tag} {found}."
        earlier = constant.previous if constant.question else number
        new = replace(new, question=question, previous=earlier)
        in_force.put(view, new, in_force.AS_IT_IS, SERVICE, "asked", question)

    def ask_about_the_last(self) -> None:
        self.ask(self.last, f"holds {self._spelled(self.last.values)} again")
