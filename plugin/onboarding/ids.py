"""A short id for each proposed sensor."""

import re
from collections import Counter

from adapters.files.names import split_unit
from plugin.config.fields import ID_PATTERN
from plugin.engine.model.plant import RADIOMETERS
from plugin.onboarding import naming
from plugin.onboarding.signal import Proposal

_LONGEST = 20  # characters
_SHORT_FOLDER = 8
_BY_ROLE = {"direct": "dni", "diffuse": "dhi", "global": "ghi", "body_temperature": "body"}
_BY_ROLE |= {"air_temperature": "air", "wind_speed": "wind"}


def give(proposals: list[Proposal]) -> None:
    """Give an id to each proposal that has none.

    The id is the shortest end of its path that no other has, or else is made from its role.
    """
    taken = {proposal.id.casefold() for proposal in proposals}
    choices = {proposal: _from_path(proposal) for proposal in proposals if not proposal.id}
    namesakes: dict[str, list[Proposal]] = {}
    for proposal in choices:
        namesakes.setdefault(proposal.signal.name, []).append(proposal)
    for alike in (each for each in namesakes.values() if len(each) > 1):
        for proposal, names in zip(alike, _by_what_differs(alike), strict=True):
            choices[proposal] += names
    uses = Counter(name for names in choices.values() for name in set(names))
    own = {p: next((n for n in names if uses[n] == 1), None) for p, names in choices.items()}
    stems = {p: name or next(iter(choices[p]), _from_role(p)) for p, name in own.items()}
    shared = Counter(stems.values())
    for proposal in sorted(stems, key=lambda each: own[each] is None):
        stem = stems[proposal]
        numbered = (f"{stem}_{number}" for number in range(1, len(proposals) + 2))
        alone = [stem] if own[proposal] or shared[stem] == 1 else []
        proposal.id = next(free for free in (*alone, *numbered) if free not in taken)
        taken.add(proposal.id)
    by_name = {proposal.signal.name: proposal.id for proposal in proposals}
    for proposal in proposals:  # a list may point at a thermometer by its tag's name
        if proposal.keys.get("temperature") in by_name:
            proposal.keys["temperature"] = by_name[proposal.keys["temperature"]]


def _from_path(proposal: Proposal) -> list[str]:
    signal = proposal.signal
    leaf = split_unit(signal.name)[0]
    parts = [*map(_initials, signal.folders), slug(leaf)]
    shortest = 1 if naming.own_name(signal) == leaf or proposal.role not in RADIOMETERS else 2
    ends = ("_".join(parts[-count:]).strip("_") for count in range(shortest, len(parts) + 1))
    return [name for name in ends if len(name) <= _LONGEST and re.fullmatch(ID_PATTERN, name)]


def _by_what_differs(alike: list[Proposal]) -> list[list[str]]:
    """Return possible ids for signals of one name, from the words in which their paths differ."""
    paths = []
    for signal in (proposal.signal for proposal in alike):
        node = (signal.tag or "").partition("s=")[2].rpartition(";s=")[2]
        paths.append([slug(part) for part in (*signal.folders, *re.split(r"[./\\:]", node))])
    words = [[*dict.fromkeys("_".join(_attached(path)).split("_"))] for path in paths]
    common, found = set(words[0]).intersection(*words), []
    for proposal, own in zip(alike, words, strict=True):
        place = [word for word in own if word not in common]
        leaf, short = slug(split_unit(proposal.signal.name)[0]), _from_role(proposal)
        names = ("_".join(each) for each in ([*place, leaf], [*place, short], place) if place)
        found.append([n for n in names if len(n) <= _LONGEST and re.fullmatch(ID_PATTERN, n)])
    return found


def _attached(parts: list[str]) -> list[str]:
    """Join each number to the word before it: "met_1" becomes "met1"."""
    return [re.sub(r"_(?=\d)", "", part) for part in parts if part]


def slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", naming.ascii_only(text).lower()).strip("_")


def _initials(folder: str) -> str:
    """ "Weather Station 1 (Standard)" gives ws1."""
    name = slug(folder.partition("(")[0])
    parts = re.findall(r"[a-z]+|\d+", name)
    short = "".join(part if part.isdigit() else part[0] for part in parts)
    return name if len(name) <= _SHORT_FOLDER or len(parts) < 2 else short


def _from_role(proposal: Proposal) -> str:
    if proposal.role == "global" and proposal.plane is not None:
        return "rear" if proposal.keys.get("rear") else "poa" if proposal.tilted else "pyranometer"
    return _BY_ROLE.get(proposal.role, proposal.role)
