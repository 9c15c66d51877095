"""The keys of a first config, and their lines in the file."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import tomlkit

KeyPath = tuple[str, ...]


@dataclass
class DraftKey:
    value: Any = None  # None while it is to be filled in
    guess: str = ""
    todo: str = ""
    hint: str = ""  # for a key that may stay unset

    def says_the_same(self, other: "DraftKey") -> bool:
        return (self.value, self.todo, self.hint) == (other.value, other.todo, other.hint)


Tables = dict[KeyPath, dict[str, DraftKey]]


def lines(place: KeyPath, table: Mapping[str, DraftKey]) -> Iterator[str]:
    """Yield the TOML lines of one table. A key may be dotted, as "read.serial" is."""
    yield f"[{_dotted(place)}]"
    for key, entry in table.items():
        name = _dotted(tuple(key.split(".")))
        line = f"# {name} =" if entry.value is None else f"{name} = {_spelled(entry.value)}"
        if entry.todo or entry.hint:
            line += f"  # TODO: {entry.todo}" if entry.todo else f"  # {entry.hint}"
        yield line + (f"  # guess, from {entry.guess}" if entry.guess else "")


def _dotted(path: KeyPath) -> str:
    return ".".join(tomlkit.key(part).as_string() for part in path)


def _spelled(value: Any) -> str:
    if isinstance(value, str):
        escaped = re.sub(r'["\\]', r"\\\g<0>", value)
        return '"' + re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda m: f"\\u{ord(m[0]):04x}", escaped) + '"'
    holder = tomlkit.array()
    holder.append(value)
    return holder.as_string()[1:-1]
