"""Checks that the command tags are complete, and do not clash with other tags."""

from collections.abc import Iterator

from opcua_model.operations import RULES
from opcua_model.values import Operation
from plugin.config.model import Config
from plugin.config.translate import command_tables, commands_key, write_targets

# The arguments that a command cannot do without.
_NEEDED = {
    Operation.ADD_COMMENT: ("Alarm", "Comment"),
    Operation.MARK_VISIT: ("Beside",),
    Operation.ACKNOWLEDGE: (),
}


def problems(config: Config) -> Iterator[tuple[str, str]]:
    """Yield the key and the message of each mistake in the command tables.

    Sensors may share a tag for the same command or argument, such as one cleaning of them all.
    """
    others = {tag: key for key, tag in write_targets(config)}
    others |= {s.tag: f"sensors.{name}.tag" for name, s in config.sensors.items() if s.tag}
    purposes: dict[str, tuple[str, str]] = {}
    for sensor, table in command_tables(config).items():
        parent, given = commands_key(sensor), list(table.given())
        if given and not table.outcome:
            yield f"{parent}.outcome", "is missing; name a text tag for the outcome of each command"
        for key, operation, _ in given:
            needed = _NEEDED.get(operation, ("Alarm",) if RULES[operation].is_on_alarms else ())
            for name in (name for name in needed if not table.argument(name)):
                yield f"{parent}.{name.lower()}", f"is missing, and {key} needs it; name its tag"
            if operation is Operation.MARK_VISIT and not config.sensors[sensor or ""].travelling:
                yield f"{parent}.{key}", "is for a travelling reference; move it there"
        for key, tag in ((key, tag) for key, tag in table if tag and key != "outcome"):
            purpose, first = purposes.setdefault(tag, (key, f"{parent}.{key}"))
            if tag in others or purpose != key:
                yield f"{parent}.{key}", f"is also {others.get(tag, first)}; give each its own tag"
