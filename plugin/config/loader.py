"""Reads a config file, and says in plain words what is wrong with it."""

import codecs
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import tzinfo
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

import structlog
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from adapters.errors import InputError
from adapters.files.options import FileOptions, parse_timezone
from plugin.config import factor_only, rules, templates
from plugin.config.model import Config, FilesTable

MAX_BYTES = 4_000_000
_MAX_PROBLEMS = 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_QUOTED = r"""("{3}[\s\S]*?"{3}|'{3}[\s\S]*?'{3}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)"""
_FENCE = re.compile(rf"{_QUOTED}|^```\w*$", re.MULTILINE)
_ODD_SPACE = re.compile(f"{_QUOTED}|[\u00a0\u2007\u202f\u3000]")
_OF_TEMPLATES = re.compile(r"(templates|stations\.[^.]+\.(template|fill))\b")
_CURES = {
    "float": "must be a number, such as 8.37",
    "int": "must be a whole number",
    "bool": "must be true or false",
    "string": "must be text in quotes",
    "path": "must be a path in quotes",
    "tuple": "must be a list in square brackets",
    "dict": "must be a table",
    "model": "must be a table",
    "finite": "must be a finite number",
}

log = structlog.get_logger()


def load(path: Path) -> Config:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the config {path}: {error.strerror}. Check the path."
        ) from None
    if len(content) > MAX_BYTES:
        raise InputError(
            f"{path} is over {MAX_BYTES // 10**6} MB. Is it a data file, not the config?"
        )
    text, legacy = _decoded(content)
    if legacy:
        line = text.count("\n", 0, legacy.start()) + 1
        cure = "If its text looks wrong, save it as UTF-8"
        log.warning(f"not UTF-8, so read as Windows-1252. {cure}", file=str(path), line=line)
    return parse(text, path)


def decode(content: bytes) -> str:
    """Decode a text file: UTF-8, UTF-16 or UTF-32, else Windows-1252, with any line end."""
    return _decoded(content)[0]


def _decoded(content: bytes) -> tuple[str, re.Match[str] | None]:
    """Return the text, and a match for the first byte that is not valid Unicode, if any.

    Only the invalid bytes are read as Windows-1252, so the rest of the text is unharmed.
    """
    encoding = next(
        (name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8-sig"
    )
    if encoding == "utf-8-sig" and content[:2].count(0) == 1:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding, "surrogateescape")
    except UnicodeDecodeError:
        text = content.decode(encoding, "replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    legacy = _STRAY_BYTE.sub(
        lambda byte: byte[0].encode("ascii", "surrogateescape").decode("cp1252", "replace"), text
    )
    return legacy, _STRAY_BYTE.search(text)


def _as_typed(text: str) -> str:
    """Remove code fences and no-break spaces, which come with text copied from a web page."""
    text = _FENCE.sub(lambda fence: fence[1] or "", text)
    return _ODD_SPACE.sub(lambda space: space[1] or " ", text)


def parse(text: str, path: Path) -> Config:
    """Parse and check a config. `path` names it in messages, and relative paths start there."""
    try:
        document = tomllib.loads(_as_typed(text))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, numbers a decimal "
            "point, and a Windows path single quotes. Save it as UTF-8."
        ) from None
    return from_tables(document, path)


def from_tables(document: dict[str, Any], path: Path) -> Config:
    """Check a config whose TOML is already parsed, and return it. `path` is as for `parse`."""
    context = {"folder": path.absolute().parent, "zone": _zone(document)}
    expansion = _expanded(document, path)
    try:
        config = Config.model_validate(expansion.document, context=context)
    except ValidationError as error:
        explained = _explained(error.errors())
        raise wrong(path, templates.as_written(expansion.origins, explained)) from None
    config.origins.update(expansion.origins)
    if not (found := list(factor_only.problems(config))):
        config = factor_only.normalised(config)
        found = list(rules.problems(config))
    if found:
        raise wrong(path, templates.as_written(expansion.origins, found))
    keys = _flattened(expansion.document, "")
    config.as_written.update((key, text) for key, text in keys if not _OF_TEMPLATES.match(key))
    return config


def _expanded(document: dict[str, Any], path: Path) -> templates.Expansion:
    part = templates.part_of(document)
    if not any(_OF_TEMPLATES.match(key) for key, _ in _flattened(part, "")):
        return templates.Expansion(document)
    try:
        expansion = templates.expand(document, templates.Templated.model_validate(part))
    except ValidationError as error:
        raise wrong(path, _explained(error.errors())) from None
    if expansion.problems:
        raise wrong(path, expansion.problems)
    return expansion


def _flattened(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, item in value.items():
            is_id = key in ("sensors", "stations", "planes")
            yield from _flattened(item, f"{key}.{name if is_id else name.lower()}".lstrip("."))
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for number, item in enumerate(value, 1):
            yield from _flattened(item, f"{key}[{number}]")
    else:
        yield key, masked(key, str(value).lower() if isinstance(value, bool) else str(value))


def masked(key: str, value: str) -> str:
    """Return a key's value for the journal. `password_env` may have the password, by mistake."""
    return "(set)" if key.endswith(".password_env") else value


def file_options(keys: dict[str, Any]) -> FileOptions:
    """The `[files]` table by itself, for reading a file before there is a config."""
    try:
        return FileOptions(**dict(FilesTable.model_validate(keys)))
    except ValidationError as error:
        located: list[Any] = [e | {"loc": ("files", *e["loc"])} for e in error.errors()]
        raise wrong(Path("--set"), _explained(located)) from None


def wrong(path: Path, problems: Iterable[tuple[str, str]]) -> InputError:
    lines = [f"  {key}: {text}" for key, text in dict(problems).items()]
    more = [f"  and {len(lines) - _MAX_PROBLEMS} more"] * (len(lines) > _MAX_PROBLEMS)
    return InputError("\n".join([f"{path} needs correcting:", *lines[:_MAX_PROBLEMS], *more]))


def _zone(document: dict[str, Any]) -> tzinfo | None:
    """Return the zone of `signals.timezone`, or None if it is missing or wrong.

    The zone is needed to read the config's times, so it is read first. Validation reports a wrong
    one later.
    """
    with suppress(ValueError, AttributeError, KeyError):
        signals = {key.lower(): value for key, value in document.items()}["signals"]
        return parse_timezone({key.lower(): value for key, value in signals.items()}["timezone"])
    return None


def _explained(errors: list[ErrorDetails]) -> Iterator[tuple[str, str]]:
    """Yield each wrong key with the message for its first error.

    The value of an unknown key is not quoted, because it may be a secret.
    """
    seen = set()
    for error in errors:
        key, table = _locate(error["loc"])
        if key not in seen:
            seen.add(key)
            yield key or "top level", _cure(error, table)


def _cure(error: ErrorDetails, table: type[BaseModel]) -> str:
    kind, name = error["type"], str(error["loc"][-1]) if error["loc"] else ""
    if kind == "missing":
        field = table.model_fields.get(name)
        return f"is missing; add it. {field.description or '' if field else ''}".rstrip()
    if kind == "extra_forbidden":
        if name == "password":
            return "a password does not belong in the config; use password_env or password_file"
        near = get_close_matches(name, list(table.model_fields), 1)
        cure = f"did you mean {near[0]}?" if near else f"use {', '.join(table.model_fields)}"
        return f"is not a known key; {cure}"
    if kind == "value_error":
        return str(error["ctx"]["error"])
    given = f"{error['input']!r:.60} " if isinstance(error["input"], str | int | float) else ""
    if expected := _CURES.get(kind.split("_")[0]):
        return given + expected
    return given + error["msg"].replace("Input should", "must").replace(" after validation", "")


def _locate(location: tuple[int | str, ...]) -> tuple[str, type[BaseModel]]:
    """The key as a user wrote it, and the table that holds its last part."""
    key = ""
    holder: type[BaseModel] = Config
    inner: type[BaseModel] | None = Config
    named = False
    for part in location:
        if isinstance(part, int):
            key += f"[{part + 1}]"
        elif named:
            key, named = f"{key}.{part}", False
        elif inner is not None and part != "[key]":
            key, holder = f"{key}.{part}", inner
            field = inner.model_fields.get(part)
            inner = _table_in(field.annotation) if field else None
            named = field is not None and str(field.annotation).startswith("dict")
    return key.lstrip("."), holder


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)
