"""Expands each template for its stations, so that all other code sees ordinary tables."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import Field

from plugin.config.fields import Id, Table
from plugin.config.sensor import Station

MAX_SENSORS = 2000
PLACEHOLDER = re.compile(r"\{(\w+)\}")
# The keys whose value is an id, and the kind of table that it names.
LINKS = {
    **dict.fromkeys(("temperature", "shade", "sensitivity_from", "sensors", "visitor"), "sensors"),
    **dict.fromkeys(("diffuse", "direct", "angle", "stow"), "sensors"),
    "plane": "planes",
}
Tables = dict[str, dict[str, Any]]


class Template(Table):
    """The sensors that several similar stations each have. See [templates](#templates)."""

    sensors: Annotated[Tables, Field(min_length=1)]
    """`[templates.ID.sensors.NAME]` takes the keys of `[sensors.ID]`."""

    planes: Tables = {}  # noqa: RUF012
    """`[templates.ID.planes.NAME]` takes the keys of `[planes.ID]`. Use it where each station's
    tracker row has its own tags.
    """


class Templated(Table):
    """The tables of a config that are needed to expand its templates."""

    templates: dict[Id, Template] = {}  # noqa: RUF012
    stations: dict[Id, Station] = {}  # noqa: RUF012


@dataclass(frozen=True)
class Origin:
    """The template and the station that a sensor or a plane comes from."""

    template: str
    name: str
    station: str
    # the keys under [sensors.ID] or [planes.ID], which replace the template's
    own: Mapping[str, Any]


@dataclass
class Expansion:
    document: dict[str, Any]
    origins: dict[str, Origin] = field(default_factory=dict)  # by "sensors.ID" or "planes.ID"
    problems: list[tuple[str, str]] = field(default_factory=list)


def part_of(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return only the tables that `Templated` validates: `templates` and `stations`."""
    return {key: value for key, value in document.items() if key.lower() in Templated.model_fields}


def expand(document: dict[str, Any], given: Templated) -> Expansion:
    found = Expansion(dict(document), problems=list(_unmatched(given)))
    for kind in ("sensors", "planes") if not found.problems else ():
        spelling = _spelling(document, kind)
        own = document.get(spelling, {})
        tables: Tables = {}
        for name, station in given.stations.items() if isinstance(own, dict) else ():
            if station.template:
                tables |= _of_station(found, kind, name, station, given, own)
        if tables:
            found.document[spelling] = tables | {n: t for n, t in own.items() if n not in tables}
    return found


def written_key(origins: Mapping[str, Origin], key: str) -> str:
    """Return the key as it is written in the file.

    For example, "sensors.ms1_ghi.unit" may come from "templates.met.sensors.ghi.unit".
    """
    kind, name, *inner = [*key.split("."), ""]
    origin, inner = origins.get(f"{kind}.{name}"), inner[:-1]
    if origin is None or (inner and _has(origin.own, inner)):
        return key
    quoted = f'"{origin.name}"' if PLACEHOLDER.search(origin.name) else origin.name
    return ".".join(("templates", origin.template, kind, quoted, *inner))


def as_written(
    origins: Mapping[str, Origin], problems: Iterable[tuple[str, str]]
) -> Iterator[tuple[str, str]]:
    """Yield the problems under their keys as written in the file.

    A mistake in a template is reported once, for the first station that has it.
    """
    seen = set()
    for key, text in problems:
        if (written := written_key(origins, key)) == key:
            yield key, text
        elif written not in seen:
            seen.add(written)
            yield written, f"{text} (at station {origins['.'.join(key.split('.')[:2])].station})"


def _unmatched(given: Templated) -> Iterator[tuple[str, str]]:
    count, known = 0, ", ".join(given.templates)
    for name, station in given.stations.items():
        if station.template in given.templates:
            count += len(given.templates[station.template].sensors)
        elif station.template:
            cure = f"use one of {known}" if known else "add it"
            yield f"stations.{name}.template", f"there is no [templates.{station.template}]; {cure}"
        elif station.fill:
            yield f"stations.{name}.fill", "goes with a template; name one, or remove it"
        if "station" in station.fill:
            yield f"stations.{name}.fill.station", "is always the station's id; use another word"
    for name in given.templates.keys() - {each.template for each in given.stations.values()}:
        yield f"templates.{name}", f'no station has template = "{name}"; add one, or remove it'
    if count > MAX_SENSORS:
        yield "templates", f"give {count} sensors, and a config may have {MAX_SENSORS}"


def _of_station(
    found: Expansion, kind: str, name: str, station: Station, given: Templated, own: dict[str, Any]
) -> Tables:
    assert station.template is not None
    template, words = given.templates[station.template], station.fill | {"station": name}

    def filled(text: str, key: str) -> str:
        for word in sorted(set(PLACEHOLDER.findall(text)) - words.keys()):
            cure = f"use {{station}}, or set stations.{name}.fill.{word}"
            found.problems.append((key, f"has {{{word}}}, which {name} does not fill in; {cure}"))
        return PLACEHOLDER.sub(lambda match: words.get(match[1], match[0]), text)

    def id_of(short: str, key: str) -> str:
        return filled(short, key) if PLACEHOLDER.search(short) else f"{name}_{short}"

    def written_out(value: Any, key: str) -> Any:
        if isinstance(value, dict):
            return {inner: written_out(item, f"{key}.{inner}") for inner, item in value.items()}
        if isinstance(value, list):
            return [written_out(item, key) for item in value]
        if not isinstance(value, str):
            return value
        linked = LINKS.get(key.rpartition(".")[2].lower())
        is_ours = linked and value.strip() in getattr(template, linked)
        return id_of(value.strip(), key) if is_ours else filled(value, key)

    tables: Tables = {}
    for short, keys in getattr(template, kind).items():
        key = f"templates.{station.template}.{kind}.{short}"
        full, table = id_of(short, key), written_out(keys, key)
        if other := found.origins.get(f"{kind}.{full}"):
            clash = f"gives the id {full} at {name}, as {other.name} does at {other.station}"
            found.problems.append((key, f"{clash}; rename one"))
        if kind == "sensors" and station.position_keys:
            table.setdefault(_spelling(table, "station"), name)
        changes = own.get(full, {})
        if not isinstance(changes, dict):
            found.problems.append((f"{kind}.{full}", "must be a table"))
            changes = {}
        found.origins[f"{kind}.{full}"] = Origin(station.template, short, name, changes)
        tables[full] = _merged(table, changes)
    return tables


def _spelling(table: Mapping[str, Any], key: str) -> str:
    """Return `key` as the table spells it, since keys may be in any letter case."""
    return next((each for each in table if each.lower() == key.lower()), key)


def _merged(table: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(table)
    for key, value in changes.items():
        old = table.get(spelling := _spelling(table, key))
        both = isinstance(old, dict) and isinstance(value, dict)
        merged[spelling] = _merged(table[spelling], value) if both else value
    return merged


def _has(table: Any, path: list[str]) -> bool:
    if not path or not isinstance(table, Mapping):
        return True
    key = _spelling(table, path[0].partition("[")[0])
    return key in table and _has(table[key], path[1:])
