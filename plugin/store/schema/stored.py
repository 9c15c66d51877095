"""How a stored form is tied to its class.

A stored form lists every field of its class, but those that are marked as kept apart.
To rename a field, rename it in both, and keep the stored key as its alias:
`new: float = Field(alias="old")`. Any other change needs a new version, with a step in
`upgrades` that rewrites the older JSON as it is read. Nothing is filled in
silently: a key that is unknown, or missing, makes the entry unreadable.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar, cast

from pydantic import BaseModel, ConfigDict
from pydantic_core import from_json, to_json

Json = dict[str, Any]
_Value = TypeVar("_Value")
_VERSION_KEY = "schema"  # left out in version 1


class NewerSchemaError(ValueError):
    """A later heliocal wrote this entry."""


class Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True, ser_json_inf_nan="strings")
    _kind: ClassVar[type[Any]]

    def __init_subclass__(cls, of: type[Any], **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._kind = of
        fields = {
            field.name for field in dataclasses.fields(of) if field.metadata.get("stored", True)
        }
        if differing := fields ^ cls.__annotations__.keys():
            raise TypeError(f"{cls.__name__} and {of.__name__} differ in {sorted(differing)}")


def _restored(value: Any) -> Any:
    if value is None or type(value) in (float, str, bool, int):
        return value
    if isinstance(value, Stored):
        return value._kind(**{name: _restored(item) for name, item in vars(value).items()})
    if isinstance(value, dict):
        return {key: _restored(item) for key, item in value.items()}
    if isinstance(value, tuple) and value and isinstance(value[0], Stored):
        return tuple(map(_restored, value))
    return value


@dataclasses.dataclass(frozen=True)
class Schema(Generic[_Value]):
    """One kind of entry in the store."""

    name: str
    form: type[Stored]
    upgrades: tuple[Callable[[Json], Json], ...] = ()  # from version 1 to 2, from 2 to 3, ...

    @property
    def version(self) -> int:
        return len(self.upgrades) + 1

    def dump(self, value: _Value) -> bytes:
        stored = self.form.model_validate(value, from_attributes=True, by_alias=False, by_name=True)
        body = stored.model_dump(by_alias=True)
        if self.version > 1:
            body[_VERSION_KEY] = self.version
        return to_json(body, inf_nan_mode="strings")  # null would not read back as a number

    def load(self, text: str | bytes) -> _Value:
        """Read a stored entry. Raises ValueError, or its subclass NewerSchemaError."""
        body = from_json(text)
        version = body.pop(_VERSION_KEY, 1) if isinstance(body, dict) else None
        if type(version) is not int or version < 1:
            raise ValueError("it has no version")
        if version > self.version:
            raise NewerSchemaError(f"its schema is version {version}")
        try:
            for upgrade in self.upgrades[version - 1 :]:
                body = upgrade(body)
        except (LookupError, TypeError) as error:
            raise ValueError(f"it is not of version {version}") from error
        return cast(_Value, _restored(self.form.model_validate(body)))
