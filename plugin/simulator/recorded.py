"""The tags of a plant that replays files."""

from collections.abc import Mapping

from adapters.errors import InputError
from adapters.samples import Samples
from plugin.config import translate
from plugin.config.model import Config
from plugin.simulator.server import PlantTag, tag_id

_TYPES: dict[str, tuple[str, float | str]] = {
    "health": ("Int32", 0.0),
    "status_text": ("String", ""),
    "updating": ("Boolean", 0.0),
}


def tags(config: Config, samples: Mapping[str, Samples]) -> list[PlantTag]:
    """A tag for each sensor, named by its id unless the config names one, and the write targets."""
    found = []
    for name, history in samples.items():
        sensor = config.sensors[name]
        own = _name(f"sensors.{name}.tag", sensor.tag) if sensor.tag else name
        found.append(PlantTag(own, history, sensor.unit or ""))
    for key, tag in translate.write_targets(config):
        owner, _, kind = key.partition(".write.")
        value: float | str | list[float]
        type_name, value = _TYPES.get("updating" if "." in kind else kind, ("Double", 1.0))
        if kind == "sensitivity":
            value = config.sensors[owner.removeprefix("sensors.")].sensitivity or 0.0
        elif kind == "coefficients":
            value = [1.0, 0.0, 0.0, 0.0]
        elif "[" in kind:
            value = float(kind == "coefficients[1]")
        found.append(PlantTag(_name(key, tag), type=type_name, value=value, writable=True))
    return found


def _name(key: str, tag: str) -> str:
    if not tag.startswith(tag_id("")):
        raise InputError(f"{key}: the simulator serves only tags of the form {tag_id('NAME')}.")
    return tag.removeprefix(tag_id(""))
