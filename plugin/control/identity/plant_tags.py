"""What the plant's constant tags hold, as last read. They show what the plant really has."""

from plugin.control.identity import tag_values
from plugin.control.identity.instruments import Use
from plugin.control.identity.plant_constants import Scaling, last_known
from plugin.control.identity.store_view import StoreView
from plugin.control.identity.tag_values import agree, is_zero
from plugin.store.entries import Constant, PlantConstant, TagValues


class PlantTags:
    """One sensor's tags. The caller holds the transaction."""

    def __init__(self, view: StoreView, name: str) -> None:
        self._view, self._journal, self._name = view, view.journal, name
        self._instrument = view.instrument(name)
        tags = view.configured[name].constant_tags or {}
        self._key = tag_values.constant_key(tags)
        self._tag = tags[self._key][0]
        self._applied = self._instrument.use == Use.WRITTEN

    def _sights(self) -> dict[int, PlantConstant]:
        """Return the stored readings of these tags, by their position among the sensor's rows.

        Only those count that came after the last time when the tags were not watched.
        """
        rows = self._journal.plant_constants(self._name)
        found: dict[int, PlantConstant] = {}
        for position, row in enumerate(rows):
            shown = row.witness == "display"
            # Format 1 did not check its first reading of the tags, so one reading alone does not
            # count.
            if row.witness == "tag" and row.tag is None:
                if sum(each.witness == "tag" and each.tag is None for each in rows) > 1:
                    found[position] = row
            elif row.tag == self._tag and shown != self._applied:
                found[position] = row
            elif self._applied or row.tag:
                found.clear()
        return found

    @property
    def in_tags(self) -> Scaling | None:
        """The last usable constant in the tags."""
        row = last_known(list(self._sights().values()))
        return Scaling(row.responsivity, row.curve) if row and row.responsivity else None

    def _has_always_been_empty(self) -> bool:
        """Tell whether the tag was zero at every reading. The plant then does not scale with it."""
        return all(is_zero(row.values.get(self._key, ())) for row in self._sights().values())

    def _values_of(self, constant: Constant, shape: TagValues) -> TagValues:
        terms = self._view.config.calibration.temperature.degree + 1
        return tag_values.of_constant(constant, shape, terms)

    def _holds(self, values: TagValues, constant: Constant) -> bool:
        wanted, values = self._values_of(constant, values), tag_values.levelled(values)
        flat = constant.curve is None and is_zero(values.get("coefficients", ())[1:])
        keys = (self._key,) if flat or "coefficients" not in values else (self._key, "coefficients")
        return all(agree(values[key], wanted.get(key)) for key in keys)

    def _spelled(self, values: TagValues) -> str:
        level = tag_values.level(values)
        first_term = f" with a first coefficient of {level:.5g}" if level != 1 else ""
        return f"{values.get(self._key, (0.0,))[0] or 0.0:.5g}{first_term}"

    def _number(self, constant: Constant) -> str:
        return self._spelled(self._values_of(constant, {self._key: ()}))
