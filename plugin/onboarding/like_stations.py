"""Finds stations whose tags differ only in the station's name, and writes them as one template."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from plugin.config.templates import LINKS, PLACEHOLDER
from plugin.engine.model.plant import RADIOMETERS
from plugin.onboarding import ids, naming
from plugin.onboarding.entries import DraftKey, Tables
from plugin.onboarding.signal import Proposal

_FEWEST_STATIONS, _FEWEST_SIGNALS = 3, 2  # with fewer, a template saves nothing
_LONGEST_NAME = 40  # characters, so that an id with its station stays within 64
_NUMBERED = re.compile(r"(?<![A-Za-z0-9])([A-Za-z]{1,16})[ _-]?\d{1,4}(?![A-Za-z0-9])")
_WORD = "folder"


@dataclass(frozen=True)
class LikeStations:
    template: str
    folders: dict[str, str]  # for each station's id, how its tags spell it
    names: tuple[str, ...]  # of the sensors that all of them have
    extras: dict[Proposal, str]  # the sensors that only some have, with their stations


def find(proposals: Sequence[Proposal]) -> list[LikeStations]:
    """Return the groups of similar stations, and give their sensors the template's ids."""
    kinds = defaultdict[str, dict[str, dict[str, Proposal]]](dict)
    for proposal in (each for each in proposals if not each.id):
        path = proposal.signal.tag or str(proposal.signal.column or "")
        path = re.sub(r"^(nsu?=[^;]*;)?s=", "", path)
        place = next(
            (m for m in _NUMBERED.finditer(path) if not naming.is_an_instrument(m[1])), None
        )
        if place and not PLACEHOLDER.search(path):
            name = ids.slug(path[place.end() :])[:_LONGEST_NAME]
            kinds[place[1].lower()].setdefault(place[0], {}).setdefault(name, proposal)
    found = []
    for template, stations in kinds.items():
        uses = Counter(name for sensors in stations.values() for name in sensors if name)
        usual = [name for name, count in uses.items() if count > len(stations) / 2]
        alike = {label: s for label, s in stations.items() if s.keys() >= set(usual)}
        folders = {ids.slug(label): label for label in alike}
        if (
            len(alike) < _FEWEST_STATIONS
            or len(usual) < _FEWEST_SIGNALS
            or len(folders) < len(alike)
        ):
            continue
        if any(sensors[n].role in RADIOMETERS for sensors in alike.values() for n in usual):
            for station, label in folders.items():
                for name in usual:
                    alike[label][name].id, alike[label][name].station = f"{station}_{name}", station
            extras = {
                proposal: station
                for station, label in folders.items()
                for name, proposal in alike[label].items()
                if name not in usual
            }
            found.append(LikeStations(template, folders, tuple(usual), extras))
    return found


def folded(tables: Tables, like: LikeStations) -> Tables:
    """Return an equivalent config, with the keys that all stations share moved to a template."""
    tables, first = dict(tables), next(iter(like.folders))
    rows = [p[1].removeprefix(f"{first}_") for p in tables if p[0] == "planes" and len(p) == 2]
    short = {
        kind: [n for n in names if all((kind, f"{each}_{n}") in tables for each in like.folders)]
        for kind, names in (("sensors", like.names), ("planes", rows))
    }
    if not short["sensors"]:
        return tables
    for kind, name in ((kind, name) for kind, names in short.items() for name in names):
        places = {station: (kind, f"{station}_{name}") for station in like.folders}
        general = [
            {
                key: replace(entry, value=_general(key, entry.value, station, like, short))
                for key, entry in tables[place].items()
            }
            for station, place in places.items()
        ]
        shared = {
            key: entry
            for key, entry in general[0].items()
            if all(key in other and other[key].says_the_same(entry) for other in general)
        }
        here = "templates", like.template, kind, name
        tables[here] = shared | tables.get(here, {})
        for place in places.values():
            tables[place] = {k: entry for k, entry in tables[place].items() if k not in shared}
            if not tables[place]:
                del tables[place]
    for proposal, station in like.extras.items():
        if not proposal.keys.get("travelling"):
            tables["sensors", proposal.id].setdefault("station", DraftKey(station, "the tag"))
    for station, folder in like.folders.items():
        keys = {"template": DraftKey(like.template, "the tags"), f"fill.{_WORD}": DraftKey(folder)}
        given = tables.get(("stations", station), {})
        metres = {
            key: DraftKey(hint="metres from the site's position") for key in ("east", "north")
        }
        tables["stations", station] = keys | (given or metres)
    return tables


def _general(
    key: str, value: Any, station: str, like: LikeStations, short: dict[str, list[str]]
) -> Any:
    """Return a value as a template writes it: with short ids, and {folder} for the station."""
    if isinstance(value, list):
        return [_general(key, item, station, like, short) for item in value]
    if not isinstance(value, str):
        return value
    if kind := LINKS.get(key):
        name = value.removeprefix(f"{station}_")
        return name if name in short[kind] else value
    is_a_source = key in ("tag", "column") or key.startswith("read.")
    folder = rf"(?<![A-Za-z0-9]){re.escape(like.folders[station])}(?![A-Za-z0-9])"
    return re.sub(folder, f"{{{_WORD}}}", value) if is_a_source else value
