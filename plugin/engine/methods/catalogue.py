"""Every method by name, and the choice among them."""

from dataclasses import dataclass

from plugin.engine.methods import advice, iso9059, iso9847, partners
from plugin.engine.methods.interface import Method, all_of
from plugin.engine.methods.rsi import method as rsi
from plugin.engine.methods.simultaneous import method as simultaneous
from plugin.engine.methods.sun_and_shade import alternating, continuous, forgan, phases, similarity
from plugin.engine.model.plant import Arrangement, Plant, Sensor
from plugin.engine.model.results import Estimate

# In order of preference: the shortest chain to a pyrheliometer comes first.
METHODS = {
    method.name: method
    for method in (
        iso9059.METHOD,
        alternating.METHOD,
        similarity.METHOD,
        forgan.METHOD,
        continuous.METHOD,
        simultaneous.ROBUST,
        simultaneous.LEAST_SQUARES,
        iso9847.METHOD,
        rsi.VIGKING,
        rsi.DLR2008,
        rsi.VIGNOLA,
        rsi.KERN,
    )
}
_NEEDS: dict[Arrangement, str] = {
    "plain": "a sensor that is not shaded on and off, exchanged, or part of an RSI",
    "shaded": "a shade that comes and goes (seen in the signal under sun, or named by `shade`)",
    "exchanged": "an exchange of places between a global and a diffuse sensor (seen in their "
    'signals under sun, or given as an event of type "exchange")',
    "rsi": "a channel of a level rotating shadowband irradiometer (named in `rsi` of its global)",
}


@dataclass(frozen=True)
class Choice:
    """The method for a sensor and why, or what the plant lacks for it."""

    method: Method
    possible: bool
    why: str


def wanted(sensor: Sensor, asked: str | None) -> Method | None:
    """Return the method that was requested for this sensor, or None.

    `asked` is the request for all sensors, and comes before the sensor's own `method`. A method
    that cannot calibrate the sensor's role is passed over.
    """
    named = (METHODS[name] for name in (asked, sensor.method) if name is not None)
    return next((method for method in named if sensor.role in method.roles), None)


def _lacks(method: Method, plant: Plant, sensor: Sensor) -> str | None:
    """Return what the plant lacks to use this method on this sensor, or None.

    Only ISO 9847 and the RSI methods take any type of sensor. The others compare the sensor with
    the beam that a thermopile measures.
    """
    any_type = method is iso9847.METHOD or method.arrangement == "rsi"
    if sensor.plane.rear or not (any_type or sensor.accepts("thermopile")):
        return "a thermopile on the front side"
    return method.lacks(plant, sensor)


def choose(plant: Plant, sensor: Sensor, asked: str | None = None) -> Choice:
    """Return the requested method, or else the first automatic one that the instruments allow.

    If the method is not possible, the choice says what is missing.
    """
    if method := wanted(sensor, asked):
        unsuited = None if method.arrangement == sensor.arrangement else _NEEDS[method.arrangement]
        missing = all_of(unsuited, _lacks(method, plant, sensor))
        return Choice(
            method, not missing, f"{method.name} needs {missing}" if missing else "asked for"
        )
    passed_over: list[str] = []
    candidates = [method for method in _suited(sensor) if method.automatic]
    for method in candidates:
        missing = _lacks(method, plant, sensor)
        if missing is None:
            why = "; ".join(["the best method that the instruments allow", *passed_over])
            return Choice(method, True, why)
        passed_over.append(f"{method.name} needs {missing}")
    usual = simultaneous.ROBUST if simultaneous.ROBUST in candidates else candidates[0]
    return Choice(usual, False, "; ".join(passed_over))


def refusal(plant: Plant, sensor: Sensor, asked: str | None, choice: Choice) -> Estimate:
    """Return the refused estimate for a sensor that no method can calibrate.

    For a plain sensor with no requested method, the reason is one piece of advice if there is any.
    Otherwise it lists what is missing.
    """
    plain = sensor.comparable and wanted(sensor, asked) is None
    reason = advice.for_sensor(plant, sensor) if plain else None
    return Estimate(choice.method.name, reasons=(reason or choice.why,))


def fast_signals(plant: Plant, asked: str | None) -> set[str]:
    """Return the ids of the signals that the chosen methods need at the source's own rate.

    This is called before any data is read, so it cannot use shading that only a signal shows.
    """
    needed: set[str | None] = set()
    for sensor in plant.under_test:
        method = choose(plant, sensor, asked).method
        if method.fast and not method.lacks(plant, sensor):
            pyrheliometers = plant.near(sensor, "direct")[: partners.MAX_STANDARDS]
            needed |= {sensor.id, sensor.shade, *(direct.id for direct in pyrheliometers)}
            if "annex-c" in sensor.options and (other := phases.companion(plant, sensor)):
                needed.add(other.id)
    return set(filter(None, needed))


def _suited(sensor: Sensor) -> list[Method]:
    return [
        m
        for m in METHODS.values()
        if sensor.role in m.roles and m.arrangement == sensor.arrangement
    ]


def possible(plant: Plant, sensor: Sensor) -> list[Method]:
    """Return every method that the instruments allow for this sensor, in order of preference."""
    return [method for method in _suited(sensor) if not _lacks(method, plant, sensor)]
