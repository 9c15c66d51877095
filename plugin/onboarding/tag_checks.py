"""Whether each tag exists, and is fit for what the config wants of it."""

from collections.abc import Callable, Collection, Iterator

from adapters.opcua.results import TagInfo
from adapters.opcua.session import Session
from plugin.config import translate
from plugin.config.commands import holds_text
from plugin.config.model import Config
from plugin.control import one_off
from plugin.control.identity.plant_constants import NEGLIGIBLE_DIFFERENCE, near
from plugin.engine.cross_checks.site_and_clock import Remark
from plugin.engine.model import phrases
from plugin.onboarding import server_tags
from plugin.onboarding.check_report import Report

_FRACTIONAL = ("Double", "Float", "Number", "BaseDataType")
# What the tag for each key under `write` must be able to hold.
_TARGETS = {
    "status_text": ("text", ("String", "LocalizedText", "BaseDataType")),
    "outcome": ("text", ("String", "LocalizedText", "BaseDataType")),
    "health": ("a whole number", server_tags.NUMERIC),
    "alarms": ("a Boolean", ("Boolean", *server_tags.NUMERIC)),
    "updating": ("a Boolean", ("Boolean", *server_tags.NUMERIC)),
}


async def check(
    config: Config, session: Session, report: Report, archived: Collection[str]
) -> None:
    """Check every tag of the config, and add the remarks to `report`.

    The `archived` sensors have a history, so an unreadable live tag is only a warning for them.
    """
    read = {name: sensor.tag or "" for name, sensor in config.sensors.items()}
    written = dict(translate.write_targets(config))
    commands = {key: tag for key, tag in translate.command_tags(config) if key not in written}
    identities = dict(translate.identity_tags(config))
    found = await session.describe(
        {*read.values(), *written.values(), *commands.values(), *identities.values()}
    )
    known = [] if all(tag.exists for tag in found.values()) else (await session.browse()).tags
    report.tags = {name: found[tag] for name, tag in read.items()}

    def unusable(key: str, tag: TagInfo) -> str | None:
        if tag.exists and not tag.problem:
            return None
        similar = [] if tag.exists else server_tags.near(tag.tag, known)
        hint = f" Did you mean {' or '.join(similar)}?" if similar else ""
        return f"{config.key_in_file(key)} = {tag.tag}: {tag.problem}.{hint}"

    def problem(key: str, tag: TagInfo, unfit: Callable[[str, TagInfo], str | None]) -> str | None:
        why = unfit(key, tag)
        return unusable(key, tag) or (why and f"{config.key_in_file(key)} = {tag.tag}: {why}")

    on_tags, on_targets = [], []
    for name, tag in report.tags.items():
        text, unfit = unusable(f"sensors.{name}.tag", tag), _unfit_signal(config, name, tag)
        if text and name in archived and not unfit:
            on_tags.append(Remark("warning", "tags", f"{text} Its history alone will serve.", name))
        elif text or unfit:
            on_tags.append(Remark("problem", "tags", text or unfit or "", name))
        elif tag.reading.problem:
            on_tags.append(Remark("warning", "tags", f"At present {tag.reading.problem}.", name))
    for key, target in written.items():
        owner = key.split(".")[1] if key.startswith("sensors.") else None
        if text := problem(key, found[target], _unfit_target):
            on_targets.append(Remark("problem", "write", text, owner))
        elif owner and key.endswith(".write.sensitivity"):
            on_targets += _other_constant(config, owner, found[target])
    for key, source in commands.items():
        if text := problem(key, found[source], _unfit_command):
            on_tags.append(Remark("problem", "commands", text))
    for key, source in identities.items():
        if text := problem(key, found[source], _unfit_identity):
            on_tags.append(Remark("problem", "read", text, key.split(".")[1]))
        elif why := found[source].reading.problem:
            text = f"{config.key_in_file(key)} = {source}: at present {why}."
            on_tags.append(Remark("warning", "read", text, key.split(".")[1]))
    count = len(read) + len(identities)
    report.remarks += on_tags or [Remark("ok", "tags", f"All {count} tags can be read.")]
    if written:
        text = (
            f"The server allows every write ({phrases.count(len(written), 'tag')}). None was tried."
        )
        report.remarks += on_targets or [Remark("ok", "write", text)]


def _unfit_signal(config: Config, name: str, tag: TagInfo) -> str | None:
    key = config.key_in_file(f"sensors.{name}.tag")
    if tag.type.endswith("[]") or tag.type == "ExtensionObject":
        what, part = ("an array", "0") if tag.type.endswith("[]") else ("a structure", "FIELD")
        cure = f'Name one number in it, as in "part={part};{tag.tag}".'
        return f"{key} is of type {tag.type}: it holds {what}. {cure}"
    if tag.reading.quality == "BadIndexRangeNoData":
        return f"{key} = {tag.tag}: {tag.reading.problem}."
    # Text that spells a number has already been converted, so this text is no number.
    if isinstance(tag.reading.value, str) or tag.type in ("DateTime", "ByteString"):
        return f"{key} is of type {tag.type}. Pick a tag that holds one number."
    return translate.unit_conflict(config, name, tag.unit, "server")


def _unfit_command(key: str, tag: TagInfo) -> str | None:
    if holds_text(key) or not tag.type:
        return None
    if tag.type in server_tags.NUMERIC:
        return None
    return f"its type is {tag.type}. Pick a tag that holds a number."


def _unfit_identity(key: str, tag: TagInfo) -> str | None:
    kind = key.rpartition(".")[2]
    types = (
        *server_tags.NUMERIC,
        "String",
        "LocalizedText",
        *["DateTime"] * (kind == "calibrated"),
    )
    if tag.type and tag.type not in types:
        return f"its type is {tag.type}. Pick a tag that holds one number, or text."
    if kind == "sensitivity" and isinstance(tag.reading.value, str):
        return "its text is no number. Pick the tag that holds the sensitivity."
    return None


def _unfit_target(key: str, tag: TagInfo) -> str | None:
    if not tag.writable:
        return (
            "the tag is read-only for this user. Make it writable in the "
            "plant, log in as a user who may write it, or remove the key."
        )
    kind = (
        "outcome"
        if key.endswith(".commands.outcome")
        else key.rpartition(".write.")[2].partition(".")[0]
    )
    what, types = _TARGETS.get(kind, ("a Float or Double", _FRACTIONAL))
    if kind == "coefficients":
        what, types = "an array of Float or Double", tuple(f"{name}[]" for name in _FRACTIONAL)
    unseen = tag.reading.value is None and f"{tag.type}[]" in types  # an empty array tag
    if tag.type and tag.type not in types and not unseen:
        return f"its type is {tag.type}. Pick a tag that holds {what}."
    return None


def _other_constant(config: Config, name: str, tag: TagInfo) -> Iterator[Remark]:
    sensor, shown = config.sensors[name], tag.reading.number
    with one_off.service_journal(config) as journal:
        rows = journal.plant_constants(name) if journal else []
    known = [row.responsivity for row in rows if row.values and row.responsivity][-1:]
    expected = next(iter(known), sensor.sensitivity)
    if expected and shown > 0 and not near(shown, expected, NEGLIGIBLE_DIFFERENCE):
        whose = "heliocal last saw" if known else f"sensors.{name}.sensitivity is"
        text = (
            f"The plant's tag holds {shown:.5g}, but {whose} {expected:.5g}. The service will "
            "write nothing until it is told why. If the plant has always used the tag's value, put "
            "that in the config. If it was changed, start the service first and answer "
            "ConstantChanged."
        )
        yield Remark("warning", "write", text, name)
