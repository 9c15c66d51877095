"""Which stored instrument each sensor of a config is, and how the config says it is wired."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from enum import StrEnum
from itertools import count

from plugin.config import translate
from plugin.config.model import Config
from plugin.config.sensor import SensorTable
from plugin.store.entries import Instrument
from plugin.store.journal import Journal

_CONSTANT_KEYS = (
    "sensitivity",
    "correction_factor",
    "coefficients",
    "temperature_range",
    "updating",
)


class Use(StrEnum):
    """How the plant takes a sensor's constant. All but the first two are values of `plant_use`."""

    WRITTEN = "written"  # the plant makes its reading with the tags that we write
    UNSAID = "unsaid"
    SCALES = "scales_tag"
    SCALES_WITH_CURVE = "scales_tag_with_curve"
    CORRECTED = "reads_corrected"
    BY_HAND = "by_hand"

    @property
    def follows_nodes(self) -> bool:
        return self in (Use.SCALES, Use.SCALES_WITH_CURVE)


def constant_tags(table: SensorTable) -> dict[str, tuple[str, ...]]:
    """Return the tags for a sensor's constant and curve, by their key under `write`.

    The first entry holds the constant. Without a tag for the constant, the dict is empty.
    """
    given = {key: getattr(table.write, key) for key in _CONSTANT_KEYS}
    tags = {key: (tag,) if isinstance(tag, str) else tag for key, tag in given.items() if tag}
    return tags if table.write.sensitivity or table.write.correction_factor else {}


def takes_a_factor(instrument: Instrument) -> bool:
    """Tell whether heliocal writes a correction factor to the plant, and no sensitivity.

    The plant then multiplies a reading that its logger made with a constant that we cannot see.
    """
    return instrument.use == Use.WRITTEN and "sensitivity" not in (instrument.constant_tags or {})


def as_configured(config: Config) -> dict[str, Instrument]:
    """Return each sensor of the config as an instrument with no past, by id."""
    plant, channels, found = translate.plant(config), translate.channels(config), {}
    for name, table in config.sensors.items():
        channel, tags = channels[name], constant_tags(table)
        # An RSI's correction is no constant, and so reaches the plant through our nodes alone.
        unsaid = Use.CORRECTED if plant[name].rsi else Use.UNSAID
        said = table.plant_use or config.calibration.plant_use or unsaid
        found[name] = Instrument(
            key=name,
            name=name,
            since=0.0,
            tag=table.tag,
            role=table.role,
            conversion=(channel.gain, channel.bias, translate.is_voltage(table)),
            constant_tags=tags,
            use=str(Use.WRITTEN if tags and table.write.applied else said),
            reference=table.reference,
            configured_serial=table.serial,
            earlier_until=max((each.until for each in table.earlier_sensitivities), default=0.0),
            serial=table.serial,
        )
    return found


def same_signal(recorded: Instrument, configured: Instrument) -> bool:
    """Tell whether tag, role and conversion are unchanged, so stored samples keep their meaning."""
    return (
        recorded.tag in (None, configured.tag)
        and recorded.role in (None, configured.role)
        and recorded.conversion in (None, configured.conversion)
    )


def same_wiring(recorded: Instrument, configured: Instrument) -> bool:
    """Tell whether a service that started with `configured` still uses the stored wiring."""
    return (
        recorded.in_config
        and same_signal(recorded, configured)
        and (recorded.constant_tags, recorded.use) == (configured.constant_tags, configured.use)
        and recorded.reference == configured.reference
    )


def _constant_tag(instrument: Instrument) -> object:
    return next(iter((instrument.constant_tags or {}).values()), None)


# The features by which a configured sensor is matched to a stored instrument, the surest first.
_LIKENESSES: tuple[Callable[[Instrument], object], ...] = (
    lambda each: each.tag and (each.tag, each.name, each.in_config),
    lambda each: each.tag,
    _constant_tag,
    lambda each: each.name,
    lambda each: each.serial,
)


def match(configured: Mapping[str, Instrument], known: Mapping[str, Instrument]) -> dict[str, str]:
    """Return the key of the stored instrument for each id in the config.

    A sensor that is new to the store gets a key that is not in `known`.
    """
    keys: dict[str, str] = {}
    for likeness in _LIKENESSES:
        taken = set(keys.values())
        free = sorted((i for i in known.values() if i.key not in taken), key=lambda i: i.in_config)
        by_likeness = {likeness(each): each.key for each in free if likeness(each)}
        for name, instrument in configured.items():
            if name not in keys and (key := by_likeness.pop(likeness(instrument), None)):
                keys[name] = key
    for name in configured.keys() - keys.keys():
        numbered = (f"{name}#{number}" for number in count(2))
        keys[name] = next(k for k in numbered if k not in known) if name in known else name
    return keys


def bind(journal: Journal, config: Config) -> None:
    """Let a reader use the config's ids, even if the store has not taken a rename in yet."""
    journal.bind(match(as_configured(config), journal.instruments()))


def renewed(recorded: Instrument, configured: Instrument) -> Instrument:
    """Return the instrument with the config's wiring, and the past that only the store knows."""
    return replace(
        configured,
        key=recorded.key,
        since=recorded.since,
        serial=recorded.serial,
        installed=recorded.installed,
        data_from=recorded.data_from,
    )
