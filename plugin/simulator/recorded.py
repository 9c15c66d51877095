"""The tags of a plant that replays files."""

from collections.abc import Mapping

from adapters.errors import InputError
from adapters.samples import Samples
from plugin.config import translate
from plugin.config.commands import holds_text
from plugin.config.model import Config
from plugin.simulator.server import PlantTag, tag_id

_TYPES: dict[str, tuple[str, float | str]] = {
    "health": ("Int32", 0.0),
    "status_text": ("String", ""),
    "updating": ("Boolean", 0.0),
}


def tags(config: Config, samples: Mapping[str, Samples]) -> list[PlantTag]:
    """Each sensor's tag, by default named by its id, and the tags for writing and commands."""
    found = []
    for name, history in samples.items():
        sensor = config.sensors[name]
        own = _name(f"sensors.{name}.tag", sensor.tag) if sensor.tag else name
        found.append(PlantTag(own, history, sensor.unit or ""))
    for key, tag in translate.write_targets(config):
        if key.endswith(".commands.outcome"):
            continue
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
    commands = {tag: key for key, tag in translate.command_tags(config)}
    for tag, key in commands.items():
        type_name, value = ("String", "") if holds_text(key) else ("Double", 0.0)
        found.append(PlantTag(_name(key, tag), type=type_name, value=value, writable=True))
    return found


def _name(key: str, tag: str) -> str:
    if not tag.startswith(tag_id("")):
        raise InputError(f"{key}: the simulator serves only tags of the form {tag_id('NAME')}.")
    return tag.removeprefix(tag_id(""))
