"""Writes a first config: short, with each guess marked and each unknown value to be filled in."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from adapters.errors import InputError
from plugin.config.fields import spell_duration
from plugin.config.model import Config
from plugin.config.rules import QUANTITIES
from plugin.engine.model import phrases
from plugin.engine.model.plant import DIAGNOSTICS, RADIOMETERS
from plugin.onboarding import entries, like_stations, naming, shapes
from plugin.onboarding.entries import DraftKey, KeyPath, Tables
from plugin.onboarding.proposal import UNRELATED, Selection
from plugin.onboarding.signal import Proposal

UNKNOWN = "?"  # makes loading fail, where a missing key would silently take its default
MOST_LEFT_OUT = 200  # the most left-out signals that the config itself lists
_FIRST_KEYS = ("role", "unit", "tag", "column", "reference")
_HEADER = (
    "# A first config, from `heliocal init`. Fill in each TODO and confirm each guess.",
    "# Then run `heliocal check`. `heliocal schema --markdown` lists every key.",
)
PLANT_USES = {
    "scales_tag": "the SCADA reads Sensitivity or CorrectionFactor, and scales its tag with it",
    "scales_tag_with_curve": "the same, with the temperature coefficients",
    "reads_corrected": "it reads CorrectedIrradiance, and its own tag stays as it is",
    "by_hand": "somebody types the constant in",
    "multiplies": "the constant is in the sensor, and the SCADA multiplies by CorrectionFactor",
}
PLANT_USE_HINT = f"how the plant takes a constant: {', '.join(PLANT_USES)}"


@dataclass(frozen=True)
class Given:
    """What the user said on the command line."""

    keys: Mapping[KeyPath, Any] = field(default_factory=dict)
    references: Sequence[str] = ()
    # For each key, such as "sensitivity": one value for each reference, in their order.
    certificates: Mapping[str, Sequence[float]] = field(default_factory=dict)
    plane: dict[str, Any] | None = None  # for the sensors whose plane is not known


class Draft:
    def __init__(self, selection: Selection, given: Given, todo: Mapping[KeyPath, str]) -> None:
        self._selection, self._given = selection, given
        self._tables: Tables = {}
        self._places: dict[tuple[object, ...], str] = {}
        self.references = _references(selection.sensors, given)  # or the possible ones
        self.waiting = self._without_a_plane()  # written as comments
        self._put(("site", "latitude"), todo="degrees north")
        self._put(("site", "longitude"), todo="degrees east, negative in the Americas")
        for place, what in todo.items():
            self._put(place, todo=what)
        self._timing()
        self._compression()
        for proposal in selection.sensors:
            self._sensor(proposal)
        if any(proposal.signal.tag for proposal in selection.sensors):
            self._put(("calibration", "plant_use"), hint=PLANT_USE_HINT)
        for place, value in given.keys.items():
            inline = place[0] == "sensors" and len(place) == 4 and place[2] == "read"
            self._put((*place[:2], ".".join(place[2:])) if inline else place, value)
        # Use no template while a sensor waits for its plane: its table is commented out, and a
        # template cannot leave a sensor out.
        for like in selection.like_stations if not self.waiting else ():
            self._tables = like_stations.folded(self._tables, like)

    @property
    def has_a_reference(self) -> bool:
        return any(
            table.get("reference", DraftKey()).value is True for table in self._tables.values()
        )

    @property
    def templates(self) -> list[str]:
        return [*dict.fromkeys(place[1] for place in self._tables if place[0] == "templates")]

    @property
    def todo(self) -> dict[str, str]:
        return {
            ".".join((*place, key)): entry.todo
            for place, table in self._tables.items()
            for key, entry in table.items()
            if entry.todo and not self._is_waiting(place)
        }

    def _put(
        self, place: KeyPath, value: Any = None, guess: str = "", todo: str = "", hint: str = ""
    ) -> None:
        self._tables.setdefault(place[:-1], {})[place[-1]] = DraftKey(value, guess, todo, hint)

    def _without_a_plane(self) -> list[Proposal]:
        """Return the sensors whose plane is unknown, and the signals that serve only them.

        They are written as comments, so that the others can start. If no reference or fewer than
        two radiometers would remain, return none: the unknown planes then make loading fail.
        """
        sensors = self._selection.sensors
        if (plane := self._given.plane) is not None:
            level = plane.get("tilt") == 0
            for proposal in (p for p in sensors if p.plane == {} and not (level and p.tilted)):
                proposal.plane, proposal.plane_guess = None if level else plane, "--plane"
        for proposal in (p for p in sensors if p.plane == {} and p.station):
            if "tracker_angle" in proposal.companions:
                proposal.plane, proposal.plane_guess = {"type": "one_axis"}, "its row's angle tag"
        unknown = [
            p
            for p in sensors
            if p.plane == {} and ("planes", self._owner(p).id, "tilt") not in self._given.keys
            if ("planes", self._owner(p).id, "type") not in self._given.keys
        ]
        others = [p for p in sensors if p.role in RADIOMETERS and p not in unknown]
        if all(p in unknown for p in self.references) or len(others) < 2:
            return []
        owned = {proposal.keys.get("temperature") for proposal in unknown}
        owned -= {proposal.keys.get("temperature") for proposal in others}
        for proposal in sensors:
            if proposal.concerns and set(proposal.concerns) <= set(unknown):
                owned.add(proposal.id)
            else:
                proposal.concerns = [each for each in proposal.concerns if each not in unknown]
        return unknown + [proposal for proposal in sensors if proposal.id in owned]

    def _owner(self, proposal: Proposal) -> Proposal:
        """Return the sensor after which this sensor's plane is named."""
        has_its_own = any(place[:2] == ("planes", proposal.id) for place in self._given.keys)
        return proposal if has_its_own else proposal.plane_of or proposal

    def _is_waiting(self, place: KeyPath) -> bool:
        return place[0] in ("sensors", "planes") and any(
            place[1:2] == (p.id,) for p in self.waiting
        )

    def _timing(self) -> None:
        sensors = self._selection.sensors
        means = (p for p in sensors if p.role not in ("stow", "sensitivity", *DIAGNOSTICS, "rain"))
        paces = {p: pace for p in means if (pace := shapes.interval(p.signal)) is not None}
        common = Counter(pace for p, pace in paces.items() if p.role in RADIOMETERS).most_common(1)
        usual, why = common[0][0] if common else 0.0, "the spacing of the stamps"
        if usual or not common:
            unseen = "what is usual; remove it if the values are not means"
            self._put(
                ("signals", "interval"), spell_duration(usual or 60), why if usual else unseen
            )
        if not common or any(paces.values()):
            self._put(
                ("signals", "label"),
                "end",
                'what is usual: a mean is stamped at its end; or "start", or "middle"',
            )
        for proposal, pace in paces.items():
            if common and pace != usual:
                proposal.guess("interval", spell_duration(pace), why)

    def _compression(self) -> None:
        radiometers = (p for p in self._selection.sensors if p.role in RADIOMETERS)
        found = {p: shapes.compressed(p.signal, p.keys.get("unit")) for p in radiometers}
        ways = {proposal: seen[0] for proposal, seen in found.items() if seen}
        if not ways:
            return
        ((usual, _),) = Counter(ways.values()).most_common(1)
        deviation = max(seen[1] for seen in found.values() if seen)
        why = f"the points: the history is compressed, by roughly {deviation:.2g} W/m2"
        self._put(("signals", "interpolation"), usual, why)
        for proposal, way in ways.items():
            if way != usual:
                proposal.guess("interpolation", way, "the points")

    def _sensor(self, proposal: Proposal) -> None:
        here, keys, signal = ("sensors", proposal.id), dict(proposal.keys), proposal.signal
        if signal.tag:
            keys["tag"] = signal.tag
        elif str(signal.column).casefold() != proposal.id.casefold():
            keys["column"] = signal.column
        if position := keys.pop("station", None):
            keys["station"] = self._shared("stations", position, "station", "")
        for key in sorted(keys, key=lambda k: (*_FIRST_KEYS, k).index(k)):
            self._put((*here, key), keys[key], proposal.guesses.get(key, ""))
        if proposal.concerns:
            self._put((*here, "sensors"), [each.id for each in proposal.concerns], "the names")
        if "unit" not in keys and signal.unit:
            self._put((*here, "unit"), todo=f"it is in {signal.unit}: give unit, scale and offset")
        elif "unit" not in keys and "role" in proposal.guesses and proposal.role in QUANTITIES:
            self._put((*here, "unit"), todo="such as W/m2 or mV")
        if proposal.plane is not None:
            self._put(
                (*here, "plane"),
                self._plane(proposal),
                proposal.plane_guess if proposal.plane else self._shared_by(proposal),
            )
        self._companions(proposal)
        if proposal in self.references[:1] and not keys.get("reference"):
            ids = phrases.names([each.id for each in self.references], 12)
            what = f"true, with uncertainty_percent, on whichever of {ids} you trust"
            self._put((*here, "reference"), hint=what)
        if keys.get("reference"):
            if "uncertainty_percent" not in keys:
                self._put((*here, "uncertainty_percent"), todo="from its certificate, k = 2")
            if "sensitivity" not in keys and naming.quantity(keys.get("unit")) == "voltage":
                self._put((*here, "sensitivity"), todo="from its certificate, in µV/(W/m²)")

    def _companions(self, proposal: Proposal) -> None:
        here, found = ("sensors", proposal.id), proposal.companions
        in_watts = naming.quantity(proposal.keys.get("unit")) == "irradiance"
        if (constant := found.get("sensitivity")) and in_watts:
            if len(constant.signal.samples) and "sensitivity" in proposal.keys:
                self._put((*here, "sensitivity_from"), constant.id, "the names")
            else:
                self._put((*here, "sensitivity_from"), hint=f'"{constant.id}", if it has a history')
        if proposal.plane is None:
            return
        plane = "planes", self._tables[here]["plane"].value
        for key, role in (("stow", "stow"), ("angle", "tracker_angle")):
            if role not in found or key in self._tables.get(plane, {}):
                continue
            if proposal.plane.get("type") == "one_axis":
                self._put((*plane, key), found[role].id, "the names")
            else:
                self._put((*plane, key), hint=f'"{found[role].id}", for a one-axis tracker')

    def _shared_by(self, proposal: Proposal) -> str:
        owner = self._owner(proposal)
        return "" if owner is proposal else f"its likeness to {owner.id}"

    def _plane(self, proposal: Proposal) -> str:
        plane = proposal.plane or {}
        if "type" not in plane and "tilt" not in plane:
            here = "planes", self._owner(proposal).id
            if (*here, "type") not in self._given.keys:
                what = 'degrees; for a tracker, replace both lines by type = "one_axis"'
                self._put((*here, "tilt"), UNKNOWN, todo=what)
                self._put((*here, "azimuth"), UNKNOWN, todo="degrees from north; 180 is south")
            return here[1]
        stem = plane.get("type") or f"tilt_{plane['tilt']:.0f}"
        guess = "" if plane is self._given.plane else proposal.plane_guess
        if row := self._own_row(proposal):
            stem = f"{proposal.station}_tracker" if proposal.station else stem
        name = self._shared("planes", plane, stem, guess, row)
        if plane.get("tilt") and "azimuth" not in plane:
            latitude = self._given.keys.get(("site", "latitude"))
            if isinstance(latitude, int | float):
                facing = 180 if latitude >= 0 else 0
                self._put(("planes", name, "azimuth"), facing, "what is usual: to the equator")
            else:
                self._put(("planes", name, "azimuth"), todo="degrees from north; 180 is south")
        if plane.get("type") == "one_axis":
            self._put(("planes", name, "backtrack"), True, "what is usual")
        return name

    def _own_row(self, proposal: Proposal) -> tuple[str, ...]:
        """Return the ids of its angle and stow signals, or () if all trackers share them."""

        def signals(of: Proposal) -> tuple[str, ...]:
            found = (of.companions.get(role) for role in ("tracker_angle", "stow"))
            tracks = (of.plane or {}).get("type") == "one_axis"
            return tuple(each.id for each in found if each and tracks)

        rows = set(filter(None, map(signals, self._selection.sensors)))
        return signals(proposal) if len(rows) > 1 else ()

    def _shared(
        self, kind: str, keys: dict[str, Any], stem: str, guess: str, row: tuple[str, ...] = ()
    ) -> str:
        """Return the name of the station or plane with these keys, and add it if it is new."""
        identity = (kind, row, *sorted(keys.items()))
        if identity not in self._places:
            alike = sum(name.startswith(stem) for name in self._places.values())
            self._places[identity] = f"{stem}_{alike + 1}" if alike else stem
            for key, value in keys.items():
                self._put((kind, self._places[identity], key), value, guess)
        return self._places[identity]

    def text(self) -> str:
        order = [*Config.model_fields, ""]
        rank = {place: order.index(place[0] if place[0] in order else "") for place in self._tables}
        lines = list(_HEADER)
        for place in sorted(self._tables, key=lambda p: (self._is_waiting(p), rank[p])):
            table = list(entries.lines(place, self._tables[place]))
            if self._is_waiting(place):
                table = [f"# {line}" for line in table]
                if place == ("sensors", self.waiting[0].id):
                    lines += ["", "# These wait for their planes. Fill those in, and remove the #."]
            lines += ["", *table]
        if left_out := self.not_taken:
            lines += ["", "# Not taken:", *(f"#   {line}" for line in left_out[:MOST_LEFT_OUT])]
            if len(left_out) > MOST_LEFT_OUT:
                lines.append(
                    f"#   and {len(left_out) - MOST_LEFT_OUT:,} more, in a file beside this"
                )
        return "".join(f"{_one_line(line)}\n" for line in lines)

    @property
    def not_taken(self) -> list[str]:
        """A line for each left-out signal, with the reason. Unrelated signals come last."""
        ranked = sorted(self._selection.left_out.items(), key=lambda each: each[1] == UNRELATED)
        return [_one_line(f"{signal.title}: {why}") for signal, why in ranked]


def _one_line(text: str) -> str:
    """Replace control characters by spaces.

    Otherwise a line break in a tag's name could end a comment, and the rest become a key.
    """
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _references(sensors: list[Proposal], given: Given) -> list[Proposal]:
    """The references, or else the pyrheliometers among which a person may choose one.

    It does not choose among several: a wrong choice would pass its error on to all the others.
    """
    radiometers = [proposal for proposal in sensors if proposal.role in RADIOMETERS]
    chosen = list(dict.fromkeys(_named(radiometers, name) for name in given.references))
    chosen, why = chosen or [p for p in radiometers if p.keys.get("reference")], ""
    if not chosen:
        direct = [proposal for proposal in radiometers if proposal.role == "direct"]
        marked = [p for p in direct or radiometers if naming.says_reference(p.signal)]
        level = [p for p in radiometers if p.role == "global" and p.plane is None]
        chosen = marked or direct or ((level or radiometers) if given.certificates else [])
        why = "the name" if marked else "its role"
    if given.certificates and len(chosen) > 1 and not given.references:
        ids = ", ".join(proposal.id for proposal in chosen[:12])
        raise InputError(f"Whose certificate is that? Add --reference with one of {ids}.")
    if why and len(chosen) > 1:
        return chosen
    for key, told in given.certificates.items():
        values = [*told] * len(chosen) if (key, len(told)) == ("uncertainty_percent", 1) else told
        if len(values) != len(chosen):
            option = key.removesuffix("_percent")
            raise InputError(f"Give --{option} once for each --reference, in their order.")
        for proposal, value in zip(chosen, values, strict=True):
            proposal.keys[key] = value
            proposal.guesses.pop(key, None)
    for proposal in chosen:
        proposal.keys["reference"] = True
        proposal.guesses |= {"reference": why} if why else {}
    return chosen


def _named(radiometers: list[Proposal], wanted: str) -> Proposal:
    def names(proposal: Proposal) -> set[str]:
        signal = proposal.signal
        node = (signal.tag or "").partition(";s=")[2]
        spellings = signal.name, signal.title, signal.tag, signal.column, node
        return {str(name).casefold() for name in spellings if name}

    found = [p for p in radiometers if p.id.casefold() == wanted.casefold()]
    found = found or [p for p in radiometers if wanted.casefold() in names(p)]
    if len(found) != 1:
        ids = [proposal.id for proposal in found or radiometers]
        near = get_close_matches(wanted.casefold(), ids, 12, 0)
        what = "several radiometers" if found else "no radiometer"
        raise InputError(f"--reference: {wanted!r} names {what}. Use one of {', '.join(near)}.")
    return found[0]
