"""Which instruments are compared with which. That depends on the plant, and not on the data."""

from collections.abc import Iterator

from plugin.engine.faults.survey import NEAR
from plugin.engine.methods import partners
from plugin.engine.model.observations import SensorLink
from plugin.engine.model.plant import RADIOMETERS, Plant, Sensor
from plugin.engine.model.settings import Settings
from plugin.engine.solar import transposition

# For each sensor: enough to tell which one has changed, and to go on without it. A judgement.
_PARTNERS = 2


def all_links(plant: Plant, settings: Settings) -> list[SensorLink]:
    """Return each comparison of the plant once: closures, pairs of peers and transpositions."""
    found: dict[tuple[str, frozenset[str]], SensorLink] = {}
    for sensor in plant.having(*RADIOMETERS):
        for link in _of(plant, sensor, settings) if sensor.comparable else ():
            found.setdefault((link.kind, frozenset(link.sensors)), link)
    return list(found.values())


def _of(plant: Plant, sensor: Sensor, settings: Settings) -> Iterator[SensorLink]:
    mates, closed = [], False
    if sensor.role != "direct":
        mates = partners.in_turn(plant, sensor, min(settings.max_partners, _PARTNERS))
    if sensor.role == "global":
        mates += _references(partners.partners(plant, sensor))
    for mate in mates:
        shaded, unshaded = (sensor, mate) if sensor.role == "diffuse" else (mate, sensor)
        for direct in plant.near(sensor, "direct")[: partners.MAX_STANDARDS]:
            closed |= max(unshaded.distance(direct), unshaded.distance(shaded)) <= NEAR
            yield SensorLink("closure", unshaded.id, direct.id, shaded.id)
    if sensor.role != "diffuse":
        peers = partners.peers(plant, sensor)
        for peer in (*_references(peers), *([] if closed else peers[:_PARTNERS])):
            turned = sensor.reference or (_serves(sensor) and not _serves(peer))
            subject, other = (peer, sensor) if turned else (sensor, peer)
            yield SensorLink("peer", subject.id, other.id)
        mates += (each for each in (sensor, *peers) if each.reference)
    for level in transposition.level_sensors(plant, sensor)[:1] if not mates else ():
        yield SensorLink("transposition", sensor.id, level.id)


def _serves(sensor: Sensor) -> bool:
    return sensor.trusted if sensor.role == "global" else sensor.reference


def _references(sensors: list[Sensor]) -> list[Sensor]:
    return [sensor for sensor in sensors if _serves(sensor)][: partners.MAX_STANDARDS]
