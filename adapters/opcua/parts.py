"""One number out of a value's bytes: an array's element, a structure's field, or a text."""

import math
import re
import struct
from dataclasses import dataclass

from adapters.opcua import variants

# Boolean to Double, by built-in type number. struct and numpy read these letters alike.
NUMBER_FORMATS = dict(enumerate("?bBhHiIqQfd", start=1))
STRING, STRUCTURE, VARIANT = 12, 22, 24
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_THOUSAND_OR_ONE = re.compile(r"[+-]?[1-9],\d{3}")
_UINT32 = struct.Struct("<I")

Path = tuple[int | str, ...]


@dataclass(frozen=True)
class Member:
    name: str
    kind: "int | Structure"  # a built-in type's number, or a structure that is encoded in place
    is_array: bool = False
    optional: bool = False


@dataclass(frozen=True)
class Structure:
    """The fields of a structure, in encoding order: OPC 10000-6, 5.2.6 and 5.2.7."""

    members: tuple[Member, ...]


@dataclass(frozen=True)
class ValuePart:
    path: Path = ()  # indexes from 0, and names of fields
    structure: Structure | None = None  # of the tag's data type

    def number(self, content: bytes, at: int) -> float:
        """The number at `path` in the Variant that starts at offset `at`. NaN if there is none."""
        try:
            return self._in_variant(content, at, self.path)
        except (ValueError, LookupError, struct.error, RecursionError):
            return math.nan

    def _in_variant(self, content: bytes, at: int, path: Path) -> float:
        encoding = content[at]
        member = Member("", encoding & variants.TYPE, bool(encoding & variants.ARRAY))
        return self._in_member(member, content, at + 1, path)

    def _in_member(self, member: Member, content: bytes, at: int, path: Path) -> float:
        kind = member.kind
        if member.is_array:
            index, path = int(path[0]), path[1:]
            if index >= variants.length(content, at):
                return math.nan
            at = _past_values(kind, index, content, at + 4)
        if kind == VARIANT:
            return self._in_variant(content, at, path)
        if kind == STRUCTURE and self.structure:
            kind, at = self.structure, variants.body_of_a_structure(content, at)
        if isinstance(kind, Structure):
            present, at = _present(kind, content, at)
            for each in present:
                if each.name == path[0]:
                    return self._in_member(each, content, at, path[1:])
                at = _past_member(each, content, at)
            return math.nan
        if path:
            return math.nan
        if kind == STRING:
            return in_text(content[at + 4 : at + 4 + variants.length(content, at)].decode())
        return float(struct.unpack_from("<" + NUMBER_FORMATS[kind], content, at)[0])


def in_text(text: str) -> float:
    """Parse a number with a decimal point or comma. "1,234" is ambiguous, and gives NaN."""
    text = text.strip(" \t\r\n\0")
    if not _NUMBER.fullmatch(text) or _THOUSAND_OR_ONE.fullmatch(text):
        return math.nan
    return float(text.replace(",", "."))


def _present(structure: Structure, content: bytes, at: int) -> tuple[list[Member], int]:
    """The fields that are present in an encoded structure, and the offset of the first.

    If any field is optional, the encoding begins with a mask of those that are present.
    """
    optional = [each for each in structure.members if each.optional]
    if not optional:
        return list(structure.members), at
    mask = _UINT32.unpack_from(content, at)[0]
    absent = [each for bit, each in enumerate(optional) if not mask >> bit & 1]
    return [each for each in structure.members if each not in absent], at + 4


def _past_member(member: Member, content: bytes, at: int) -> int:
    if member.is_array:
        return _past_values(member.kind, variants.length(content, at), content, at + 4)
    return _past_values(member.kind, 1, content, at)


def _past_values(kind: int | Structure, count: int, content: bytes, at: int) -> int:
    if not isinstance(kind, Structure):
        return variants.past_values(kind, count, content, at)
    for _ in range(count):
        present, at = _present(kind, content, at)
        for member in present:
            at = _past_member(member, content, at)
    return at
