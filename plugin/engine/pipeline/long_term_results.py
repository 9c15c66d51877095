"""Results from the days that were observed, and not from the minutes of a window."""

from collections.abc import Sequence
from dataclasses import replace

from plugin.engine.long_term.constants import Constants
from plugin.engine.methods.interface import Method
from plugin.engine.model.plant import Sensor
from plugin.engine.model.results import Estimate, Result
from plugin.engine.pipeline import estimation
from plugin.engine.pipeline.screening import Screened
from plugin.engine.screening.field import Field


def results(screened: Screened, window: float) -> dict[str, Result]:
    """Return the results of the sensors whose method runs continuously.

    A result needs a sound day within the last `window` seconds.
    """
    field = screened.survey.field
    constants = Constants(screened.episodes, field.settings, field.data.end, window)
    unfit = {
        n: f for n, f in screened.unfit.items() if not (f.long_term and n in constants.offered)
    }
    served: dict[str, Result] = {}

    def work(field: Field, method: Method, sensors: Sequence[Sensor]) -> dict[str, Estimate]:
        for sensor in (each for each in sensors if constants.serves(each, method)):
            offset = field.offsets[sensor.id].summary
            served[sensor.id] = constants.result(sensor, method, field.standards, offset)
        return {
            s.id: served[s.id].estimate if s.id in served else Estimate(method.name)
            for s in sensors
        }

    found = estimation.estimate(field, unfit, work)
    return {
        name: estimation.described(
            replace(
                served.get(name, Result(name, estimate)),
                estimate=estimation.explained(estimate, name, screened.findings),
                long_term=True,
            ),
            field,
            found.choices[name],
        )
        for name, estimate in found.estimates.items()
        if found.choices[name].possible
        and constants.serves(field.plant[name], found.choices[name].method)
    }
