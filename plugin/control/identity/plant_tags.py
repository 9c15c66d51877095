"""What the plant's constant tags hold, by the record. The tag is the truth about the plant."""

from dataclasses import replace

from plugin.control.decision.write_gate import Scaling
from plugin.control.identity import tag_values
from plugin.control.identity.instruments import Use, takes_a_factor
from plugin.control.identity.plant_constants import last_known
from plugin.control.identity.record import Record
from plugin.control.identity.tag_values import agree, is_unreadable, is_zero
from plugin.store.records import SERVICE, Constant, PlantConstant, TagValues

OURS = ("automatic", "approved", "withdrawn")
PERSONS = ("approved", "swap", "correction", "slip", "rollback")


class PlantTags:
    """One sensor's tags. The caller holds the transaction."""

    def __init__(self, record: Record, name: str) -> None:
        self._record, self._journal, self._name = record, record.journal, name
        self._instrument = record.instrument(name)
        tags = record.configured[name].constant_tags or {}
        self._key = tag_values.constant_key(tags)
        self._tag = tags[self._key][0]
        self._applied = self._instrument.use == Use.WRITTEN

    def _sights(self) -> dict[int, PlantConstant]:
        """The rows since these tags were last unwatched, by their position in the store."""
        rows = self._journal.plant_constants(self._name)
        found: dict[int, PlantConstant] = {}
        for position, row in enumerate(rows):
            shown = row.witness == "display"
            if row.witness == "tag" and row.tag is None:  # format 1 did not check its first sight
                if sum(each.witness == "tag" and each.tag is None for each in rows) > 1:
                    found[position] = row
            elif row.tag == self._tag and shown != self._applied:
                found[position] = row
            elif self._applied or row.tag:
                found.clear()
        return found

    @property
    def held(self) -> Scaling | None:
        """The last usable constant in the tags."""
        row = last_known(list(self._sights().values()))
        return Scaling(row.responsivity, row.curve) if row and row.responsivity else None

    @property
    def is_empty(self) -> bool:
        sights = list(self._sights().values())
        return (
            bool(sights)
            and not is_unreadable(sights[-1].values)
            and is_zero(sights[-1].values[self._key])
        )

    def unreadable(self) -> str | None:
        sights = list(self._sights().values())
        if sights and not is_unreadable(sights[-1].values):
            return None
        return (
            f"The plant's constant in {self._tag} cannot be read, so nothing is applied or "
            "written. Check the tags under `write`, and the right to read them."
        )

    def _ask(self, row: PlantConstant, found: str) -> None:
        """Our nodes follow the plant meanwhile: after a swap, our constant would spoil them."""
        number, constant = self._record.in_force(self._name)
        new = replace(constant, since=self._record.clock())
        if self._applied and row.responsivity and not self._instrument.reference:
            new = self._record.as_the_plant_has_it(constant)
        question = f"The plant's tag {self._tag} {found}."
        earlier = constant.previous if constant.question else number
        new = replace(new, question=question, previous=earlier)
        self._record.change(constant, new, SERVICE, "asked", question)

    def _is_written(self, constant: Constant) -> bool:
        """A swap does not show what the logger now divides by, so a factor awaits a result."""
        unseen = constant.source == "swap" and takes_a_factor(self._instrument)
        return constant.source in (*OURS, *PERSONS) and not unseen

    def _values_of(self, constant: Constant, shape: TagValues) -> TagValues:
        terms = self._record.config.calibration.temperature.degree + 1
        return tag_values.of_constant(constant, shape, terms)

    def _holds(self, values: TagValues, constant: Constant) -> bool:
        wanted = self._values_of(constant, values)
        flat = constant.curve is None and is_zero(values.get("coefficients", ())[1:])
        keys = (self._key,) if flat or "coefficients" not in values else (self._key, "coefficients")
        return all(agree(values[key], wanted.get(key)) for key in keys)

    def _spelled(self, values: TagValues) -> str:
        return f"{values.get(self._key, (0.0,))[0] or 0.0:.5g}"

    def _number(self, constant: Constant) -> str:
        return self._spelled(self._values_of(constant, {self._key: ()}))
