"""One link's result for one of its instruments, with its budget."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from plugin.engine.cross_checks import drift
from plugin.engine.long_term import curves, level_fit, response
from plugin.engine.long_term.level_fit import LevelFit
from plugin.engine.long_term.link_fit import MIN_CLOUDY_DAYS, LinkFit
from plugin.engine.methods import budget
from plugin.engine.model import phrases
from plugin.engine.model.observations import DailyValues, Observations
from plugin.engine.model.plant import SIDE_BY_SIDE, Sensor
from plugin.engine.model.results import (
    BAND,
    DUST,
    LOW_SUN,
    RECORD_MINUTES,
    Coverage,
    Estimate,
    Result,
    TemperatureResponse,
    Term,
    Trend,
    ZeroOffset,
)
from plugin.engine.model.uncertainties import WINDOW_FLOOR_PERCENT
from plugin.engine.numerics.arrays import DAY, Floats, median, robust_deviation
from plugin.engine.screening import sky
from plugin.engine.screening.field import Standard

_CLOUDY_COMPARISON_DAYS = 10  # days that a comparison under cloud needs, by ISO 9847
# The largest standard deviation within the days or between them, as a fraction. It is three times
# that of sound stations. A judgement.
_MAX_SCATTER = 0.025
# The largest change of response from 30° to 70° of incidence, as a fraction. No pyranometer that
# lies as the config says is so bad. A judgement.
_MAX_DIRECTION = 0.1
_SETTLES_IN = 45  # days, within which rain or people wash most stations. A judgement
# The next two are judgements from Temixco, and from Lyngby's dry spells of 2017.
_UNSEEN_DUST_PERCENT = 5.0  # at 95 %: a pyrheliometer's loss when its observations begin
_DUST_SHOWS_IN = 15  # days within which rain, a wash or further dust reveals that loss
# The share of a shadow band's error that changes with the kind of cloud. A judgement: Temixco's k
# moves by 2 % for months.
_BAND_VARIES = 0.5
_MONTH = 30 * DAY  # each point of a trend covers this long. A judgement
_DAYS_SHOWN = 30  # the last days, whose levels a result lists. A judgement


def result(
    fit: LinkFit,
    rows: Observations,
    sensor: Sensor,
    method: str,
    standards: Sequence[Standard],
    offset: ZeroOffset,
    fresh_from: float,
) -> Result:
    """Return the sensor's responsivity by this link, with its budget, or the reasons against it.

    R = exp(level) × R of `standards[0]`, which is the link's `other`. It is in µV/(W/m²), or a pure
    number for a relative sensor. A sound day must end after `fresh_from`, in s since 1970. `rows`
    are all the link's observations, those of faults included.
    """
    course, settings = fit.course, fit.course.settings
    partners = tuple(name for name in course.link.sensors if name != sensor.id)
    chain = tuple(link for standard in standards for link in standard.chain)
    refused = Estimate(method, chain=chain, partners=partners)
    fits, reasons = _fits(fit, sensor, fresh_from)
    if reasons:
        return Result(sensor.id, replace(refused, reasons=tuple(reasons)))

    warmth, typical = _warmth(fit, fits, sensor), fits[0].usual_temperature
    at = typical if warmth is None or warmth.curve is None else warmth.curve.reference
    fitted = bool(warmth and warmth.curve and warmth.curve is not sensor.curve)
    level = sum(each.level(at if fitted else typical) for each in fits)
    value = math.exp(level) * standards[0].responsivity
    if warmth and warmth.curve and not fitted:
        value /= warmth.curve.at(typical)
    terms = (
        *standards[0].budget,
        *_terms(fit, fits, sensor, at if fitted else typical, standards[1:], offset),
    )
    estimate = replace(
        refused,
        responsivity=value,
        budget=terms,
        coverage=_coverage(fit, fits, typical),
        figures=_figures(fit, fits),
    )
    trend = _trend(fit, fits)
    start, daily = _days(fit, fits, rows)
    last = (start + DAY / 4)[-_DAYS_SHOWN:].tolist(), daily[-_DAYS_SHOWN:].round(5).tolist()
    return Result(
        sensor.id,
        budget.judge(settings, estimate),
        temperature=warmth,
        days=tuple(zip(*last, strict=True)),
        trend=trend,
        daily=DailyValues(start + DAY / 2, value * np.exp(daily)),
    )


def _trend(fit: LinkFit, fits: list[LevelFit]) -> Trend | None:
    """Return the trend of the daily levels. The fit's own drift stays near zero with few days."""
    day, level = fits[0].shape.day[fits[0].kept], fits[0].residual[fits[0].kept]
    for other in fits[1:]:
        level = level + np.interp(day, other.shape.day[other.kept], other.residual[other.kept])
    if k := fit.k:  # g has allowed for only as much of the drift of k as the fit believed
        left = k.residual + k.drift * level_fit.years_before(fit.today, k.shape.day)
        level = level + (1 / fit.course.beam_share - 1) * np.interp(
            day, k.shape.day[k.kept], left[k.kept]
        )
    return drift.trend(fit.course.start(day), np.exp(level), _MONTH, WINDOW_FLOOR_PERCENT)


def _count(fit: LevelFit | None) -> int:
    return len(fit.shape.day) if fit else 0


def _fits(fit: LinkFit, sensor: Sensor, fresh_from: float) -> tuple[list[LevelFit], list[str]]:
    """Return the fits whose sum is the sensor's level, and any reasons to refuse it."""
    course, subject = fit.course, fit.g
    reasons = phrases.shortfall(_count(subject), course.settings.min_sunny_days, "day", "with sun")
    fits = [subject]
    has_a_k = fit.k or (fit.assumed_diffuse and sensor.id != course.link.shaded)
    if course.link.shaded and not has_a_k:
        reasons += phrases.shortfall(fit.cloudy_days, MIN_CLOUDY_DAYS, "day", "with cloud")
    elif sensor.id == course.link.shaded:
        fits = [fit.k, subject]
    elif (
        reasons
        and course.link.kind == "peer"
        and _count(fit.under_cloud_alone) >= _CLOUDY_COMPARISON_DAYS
    ):
        fits, reasons = [fit.under_cloud_alone], []
    found = [each for each in fits if each]
    if reasons:
        return [], reasons
    last = float(course.start(found[-1].shape.day[-1:])[0])
    if last + DAY < fresh_from:
        return [], [f"no sound day with sun since {phrases.date(last + DAY / 2)}"]
    return found, _misfit(fit, found[-1])


def _misfit(fit: LinkFit, own: LevelFit) -> list[str]:
    link, shape = fit.course.link, own.shape
    within = shape.days.within_value - shape.days.within_columns @ shape.coefficients
    scatter = max(robust_deviation(within), shape.scatter)
    usual = (shape.seen.cosine > math.cos(math.radians(70))) & (
        shape.seen.cosine < math.cos(math.radians(30))
    )
    direction = np.ptp(shape.effect(response.DIRECTION)[usual]) if usual.any() else 0.0
    if scatter <= _MAX_SCATTER and direction <= _MAX_DIRECTION:
        return []
    return [
        f"{link.subject} does not match {' plus '.join(link.sensors[1:])}: they differ by "
        f"{100 * max(scatter, direction):.1f} % from hour to hour; check roles, planes, levelling, "
        "shading and the clock"
    ]


def _warmth(fit: LinkFit, fits: list[LevelFit], sensor: Sensor) -> TemperatureResponse | None:
    settings, thermometer = fit.course.settings, fit.course.plant.thermometer(sensor)
    if settings.temperature.fit == "none":
        return None
    found = TemperatureResponse(settings.temperature.fit, reason="no temperature is mapped")
    if thermometer:
        found = curves.of(fits, settings, thermometer.id)
    if (
        found.curve is None
        and sensor.curve is not None
        and np.isfinite(fits[0].shape.seen.temperature).any()
    ):
        return replace(
            found, curve=sensor.curve, reason=f"the curve in force is kept: {found.reason}"
        )
    return found


def _terms(
    fit: LinkFit,
    fits: list[LevelFit],
    sensor: Sensor,
    temperature: float,
    skies: Sequence[Standard],
    offset: ZeroOffset,
) -> Iterator[Term]:
    """Yield the lines of the budget that the link adds to its reference's, in percent at 95 %."""
    course, settings, own = fit.course, fit.course.settings, fits[0]
    assumed, plant = settings.assumed, course.plant
    errors = [each.errors(temperature) for each in fits]

    def percent(*names: str) -> float:
        return 200 * math.hypot(*(each.get(name, 0.0) for each in errors for name in names))

    yield budget.observed(level_fit.SCATTER, percent(level_fit.SCATTER))
    yield Term(level_fit.WEATHER, percent(level_fit.WEATHER), weather=True)
    yield Term(level_fit.DRIFT, percent(level_fit.DRIFT), weather=True)
    if soiling := percent(level_fit.SOILING):
        yield budget.observed(level_fit.SOILING, soiling)
    if course.link.shaded:
        yield Term(DUST, math.hypot(percent(DUST), _unseen_dust(fit, fits[-1])), type="A")
    direction = math.hypot(percent(response.DIRECTION, response.LEAN), 100 * fits[-1].on_to_45)
    yield budget.observed(response.DIRECTION, direction)
    yield budget.observed("temperature curve", percent(response.TEMPERATURE, response.WARMING))
    yield budget.observed("change between the days", 100 * _unsettled(fits[-1]))
    yield Term(
        "zero offset", 100 * offset.uncertainty * float(np.mean(1 / own.shape.seen.irradiance))
    )
    if plant[course.link.subject].is_fixed and fits[-1] is fit.g:
        stated = response.remoteness(np.array(fits[-1].shape.stated_cosine))
        low = assumed.low_sun * response.wintry(stated)
        yield from [budget.limit(LOW_SUN, float(low))] if low else ()
    shaded, diffuse_share = course.link.shaded, 1 - course.beam_share
    for each in skies:
        yield Term(
            "diffuse reference certificate", diffuse_share * each.chain[-1].uncertainty_percent
        )
    if shaded:
        yield budget.limit("shade and pyrheliometer hide different skies", assumed.shade_geometry)
        share = max(diffuse_share, _BAND_VARIES * (sensor.id == shaded))
        yield from (replace(t, name=BAND) for t in budget.band(assumed, plant[shaded], share))
    if sensor.id == shaded:
        yield from budget.band(assumed, sensor, 1.0)
        beam = np.average(own.shape.days.groups.mean(own.shape.seen.share), weights=own.weights)
        size = np.interp(beam, (0.0, sky.CLOUDY_SHARE), (assumed.beam_under_overcast, assumed.haze))
        yield budget.limit("beam under overcast", float(size), weather=True)
    elif shaded and not skies and fit.k is None:
        yield budget.limit("lack of cloud", diffuse_share * assumed.slope_without_cloud, True)
    if len(fits) == 1 and own is not fit.g:
        yield budget.beam_unseen(assumed)
    if sensor.distance(plant[course.link.other]) > SIDE_BY_SIDE:
        yield budget.other_air(assumed)


def _stated_angle(fit: LevelFit) -> float:
    return math.degrees(math.acos(min(fit.shape.stated_cosine, 1.0)))


def _unsettled(fit: LevelFit) -> float:
    """Return the change of the log level from the first to the last third of the days.

    Dirt that builds up looks like a level, until the observations are long enough to show its end.
    So the change is scaled down, to zero at `_SETTLES_IN` days.
    """
    day, third = fit.shape.day, max(len(fit.shape.day) // 3, 1)
    young = max(1 - (day[-1] - day[0]) / _SETTLES_IN, 0.0) ** 0.5
    return float(young * abs(median(fit.residual[-third:]) - median(fit.residual[:third])))


def _unseen_dust(fit: LinkFit, g: LevelFit) -> float:
    """Return the percent allowed for dust that was on the pyrheliometer from the first day.

    It is zero after a recorded cleaning, which shows the clean level at once.
    """
    first, last = fit.course.noon(g.shape.day[[0, -1]]).tolist()
    if any(first - DAY < time < last for time in fit.course.plant[fit.course.link.other].cleanings):
        return 0.0
    return _UNSEEN_DUST_PERCENT * max(1 - (last - first) / DAY / _DUST_SHOWS_IN, 0.0)


def _coverage(fit: LinkFit, fits: list[LevelFit], typical: float) -> Coverage:
    own, course = fits[0], fit.course
    seen = own.shape.seen.where(own.shape.days.groups.spread(own.kept))
    days = np.unique(np.concatenate([each.shape.day[each.kept] for each in fits]))
    first, last = course.noon(course.rows["day"][[0, -1]]).tolist()
    angle = np.degrees(np.arccos(np.minimum(seen.cosine, 1.0)))
    warm = seen.temperature[np.isfinite(seen.temperature)]
    in_sun = fit.g is fits[-1] and course.plant[course.link.subject].is_fixed
    return Coverage(
        start=first,
        end=last,
        records=round(seen.minutes.sum() / RECORD_MINUTES),
        days=len(days),
        irradiance=(float(seen.irradiance.min()), float(seen.irradiance.max())),
        zenith=(float(angle.min()), float(angle.max())),
        temperature=(float(warm.min()), typical, float(warm.max())) if len(warm) else None,
        incidence=_stated_angle(fits[-1]) if in_sun else None,
    )


def _figures(fit: LinkFit, fits: list[LevelFit]) -> dict[str, float]:
    figures = {"sunny_days": _count(fit.g), "scatter_percent": 100 * fits[0].shape.scatter}
    if fit.course.link.shaded:
        figures["cloudy_days"] = fit.cloudy_days
    return {name: float(figure) for name, figure in figures.items()}


def _days(fit: LinkFit, fits: list[LevelFit], rows: Observations) -> tuple[Floats, Floats]:
    """Return the start of every day, sound or not, and its log level against the result."""
    course, own = fit.course, fits[0]
    day, level = course.levels_of(rows, beam=True)
    level = level * course.beam_share
    if own is fit.k and len(day):
        sunny, (day, k) = day, course.levels_of(rows, beam=False)
        level = k + np.interp(day, sunny, level)
    _, theirs, ours = np.intersect1d(day, own.shape.day[own.kept], return_indices=True)
    if not len(theirs):
        return np.empty(0), np.empty(0)
    level = level - median((level[theirs] - own.residual[own.kept][ours])[-_DAYS_SHOWN:])
    return course.start(day), level
