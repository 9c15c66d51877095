"""How a tag's structure is laid out, by its server's DataTypeDefinition: OPC 10000-3, 5.8.3."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from adapters.opcua.parts import STRUCTURE, VARIANT, Member, Path, Structure, ValuePart
from adapters.opcua.tag_syntax import TagProblem

_MOST_TYPES = 200  # the most data types looked up for one tag: a definition may be circular
_LAST_BUILT_IN = ObjectIds.DiagnosticInfo
_ABSTRACT = {ObjectIds.Number: VARIANT, ObjectIds.Integer: VARIANT, ObjectIds.UInteger: VARIANT}
_ABSTRACT[ObjectIds.Enumeration] = ObjectIds.Int32
_PLAIN = (ua.StructureType.Structure, ua.StructureType.StructureWithOptionalFields)
_OWN_TAG = "give the field a tag of its own in the plant"


class Structures:
    def __init__(
        self,
        attribute: Callable[[ua.NodeId, int], Awaitable[Any]],
        supertype: Callable[[ua.NodeId], Awaitable[ua.NodeId | None]],
    ) -> None:
        self._attribute, self._supertype = attribute, supertype
        self._known: dict[ua.NodeId, int | Structure] = {}
        self._left = 0

    async def part(self, node: ua.NodeId, path: Path) -> ValuePart:
        """Raises TagProblem unless the tag has the fields that the path names."""
        names = [step for step in path if isinstance(step, str)]
        declared = await self._attribute(node, AttributeIds.DataType) if names else None
        if declared is None:  # for a missing tag, the read that follows gives the reason
            return ValuePart(path)
        self._left = _MOST_TYPES
        whole = await self._kind(declared)
        _check_names(whole, names)
        return ValuePart(path, whole if isinstance(whole, Structure) else None)

    async def _kind(self, data_type: ua.NodeId) -> int | Structure:
        number = data_type.Identifier
        standard = data_type.NamespaceIndex == 0
        if standard and isinstance(number, int) and _ABSTRACT.get(number, number) <= _LAST_BUILT_IN:
            return _ABSTRACT.get(number, number)
        if data_type not in self._known:
            self._left -= 1
            if self._left < 0:
                raise TagProblem(f"its structure is too large or endless; {_OWN_TAG}")
            self._known[data_type] = await self._defined(data_type)
        return self._known[data_type]

    async def _defined(self, data_type: ua.NodeId) -> int | Structure:
        defined = await self._attribute(data_type, AttributeIds.DataTypeDefinition)
        if isinstance(defined, ua.StructureDefinition) and defined.StructureType in _PLAIN:
            masked = defined.StructureType == ua.StructureType.StructureWithOptionalFields
            members = [
                Member(
                    each.Name or "",
                    await self._kind(each.DataType),
                    each.ValueRank == 1,
                    masked and each.IsOptional,
                )
                for each in defined.Fields or []
            ]
            if all(each.ValueRank <= 1 for each in defined.Fields or []):
                return Structure(tuple(members))
        elif (parent := await self._supertype(data_type)) is not None:
            kind = await self._kind(parent)
            if isinstance(kind, int) and kind != STRUCTURE:
                return kind
        raise TagProblem(
            f"its structure is not described, or holds a union or a matrix; {_OWN_TAG}"
        )


def _check_names(kind: int | Structure, names: Sequence[str]) -> None:
    for name in names:
        if not isinstance(kind, Structure):
            raise TagProblem(f"there is no structure in it that could have a field {name!r}")
        members = {member.name: member.kind for member in kind.members}
        if name not in members:
            known = ", ".join(map(repr, list(members)[:20]))
            raise TagProblem(f"its structure has no field {name!r}, only {known}")
        kind = members[name]
