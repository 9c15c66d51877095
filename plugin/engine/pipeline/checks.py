"""What can be said of the sensors that get no constant: by their peers, and by the other planes."""

from collections.abc import Mapping
from dataclasses import replace

from plugin.engine.cross_checks import shared_plane, tilted_alarms
from plugin.engine.cross_checks.agreement import Agreement
from plugin.engine.cross_checks.peers import Scale
from plugin.engine.cross_checks.ranking import Ranking
from plugin.engine.faults import off_scale
from plugin.engine.faults.survey import Survey
from plugin.engine.model.plant import RADIOMETERS, Plant
from plugin.engine.model.results import Check, Finding, Result
from plugin.engine.pipeline import estimation
from plugin.engine.solar import transposition

_MUCH = 2.0  # percent. If a peer would change a constant by more, the plane is tested. A judgement


def are_needed(plant: Plant, result: Result) -> bool:
    """Tell whether this sensor must be compared with its peers or with another plane.

    That is so if it has no constant but from a visit, and something to be compared with. It is also
    so if a peer would change its constant by much: the two may not share a plane.
    """
    sensor = plant[result.sensor]
    if sensor.role == "diffuse" or not sensor.comparable:
        return False
    if result.responsivity is None or result.by_visit:
        others = plant.near(sensor, sensor.role, plane=sensor.plane)
        return bool(others or transposition.level_sensors(plant, sensor))
    far = not sensor.constant or 100 * abs(result.responsivity / sensor.constant - 1) > _MUCH
    return far and any(
        plant[name].role == "global" == sensor.role for name in result.estimate.partners
    )


def checked(
    survey: Survey, results: Mapping[str, Result]
) -> tuple[dict[str, Result], list[Finding]]:
    """Return the results with their checks, and the findings of those checks.

    A result whose reference seems to lie in another plane is refused.
    """
    plant = survey.field.plant
    wanted = [name for name, result in results.items() if are_needed(plant, result)]
    done = dict(results)
    for name in wanted:
        try:
            done[name] = _in_its_plane(survey, results[name])
        except Exception as error:  # noqa: BLE001
            done[name] = _failed(results[name], error)
    unserved = [
        plant[name] for name in wanted if done[name].responsivity is None or done[name].by_visit
    ]
    if not unserved:
        return done, []
    try:
        ranking = Ranking(survey, _scales(plant, done), unserved)
        findings = (*ranking.findings(), *tilted_alarms.find(ranking))
        found = {sensor.id: ranking.checks(sensor) for sensor in unserved}
    except Exception as error:  # noqa: BLE001 (the calibrations stand without the checks)
        return done | {s.id: _failed(done[s.id], error) for s in unserved}, []
    done |= {name: _with(done[name], checks) for name, checks in found.items()}
    named = (off_scale.or_by_check(finding, plant, found) for finding in findings)
    return done, [replace(finding, long_term=True) for finding in named]


def _with(result: Result, checks: tuple[Check, ...]) -> Result:
    """Add the checks to a result. One with a constant from a visit gets only their daily values.

    Such a sensor is still watched, because it may drift from its peers after the visit.
    """
    daily = result.daily or (checks[0].daily if checks else None)
    return replace(result, checks=() if result.responsivity else checks, daily=daily)


def _failed(result: Result, error: Exception) -> Result:
    return replace(result, estimate=estimation.failed(result.estimate.method, error))


def _in_its_plane(survey: Survey, result: Result) -> Result:
    plant, estimate = survey.field.plant, result.estimate
    sensor = plant[result.sensor]
    for peer in (plant[name] for name in estimate.partners if plant[name].role == sensor.role):
        scales = (each.constant or survey.field.rough[each.id] for each in (sensor, peer))
        pair = Agreement(survey, sensor, peer, (next(scales), next(scales)))
        if not peer.travelling and (why := shared_plane.objection(pair)):
            return replace(result, estimate=estimation.in_another_plane(estimate, peer.id, why))
    return result


def _scales(plant: Plant, results: Mapping[str, Result]) -> dict[str, Scale]:
    found = {}
    for sensor in plant.having(*RADIOMETERS):
        result, transfer = results.get(sensor.id), sensor.transfer
        if result and result.responsivity:
            found[sensor.id] = Scale(result.responsivity, result.estimate.uncertainty_percent, True)
        elif transfer and transfer.chain:
            percent = transfer.chain[-1].uncertainty_percent
            found[sensor.id] = Scale(transfer.responsivity, percent, True)
        elif sensor.constant and sensor.reference:
            found[sensor.id] = Scale(sensor.constant, sensor.uncertainty_percent or 0.0, True)
        elif last := sensor.baseline.responsivity if sensor.baseline else sensor.constant:
            found[sensor.id] = Scale(last, sensor.tolerance_percent)
    return found
