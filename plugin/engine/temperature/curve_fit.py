"""How the responsivities change with temperature: EP 3 839 452 [0095]-[0097].

The patent fits one line in each class of temperature. But warm records have a high sun, so
those lines show the directional error as much as the temperature. The default fit therefore
takes all classes at once, with terms for the direction of the beam that all of them share:

    global = beam · (α(T) + h(zenith) + lean) + diffuse · β(T)

With each signal divided by its constant, R_gbl(T) follows α and R_dif(T) follows α / β.
"""

from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from plugin.engine.faults.comparison import Daily
from plugin.engine.faults.steps import departures
from plugin.engine.methods import budget
from plugin.engine.methods.simultaneous import equations
from plugin.engine.model import phrases, uncertainties
from plugin.engine.model.plant import Curve
from plugin.engine.model.results import TemperatureClass, TemperatureResponse
from plugin.engine.model.settings import TemperatureSettings
from plugin.engine.numerics import regression
from plugin.engine.numerics.arrays import DAY, YEAR, Floats, Groups, Ints, Mask, robust_deviation
from plugin.engine.screening import sky

MIN_CLASS_RECORDS = 20  # [0095]
# The following limits are judgements.
MIN_CLASSES = 3
MIN_SPAN = 15.0  # K between the coldest and the warmest class
MIN_WEEKS = 5
MIN_OWN_VARIATION = 3.0  # K: standard deviation of the temperature at a fixed sun height
MAX_UNCERTAINTY_PERCENT = 0.75  # of the curve, at 95 %
MAX_EXTRAPOLATION = 5.0  # K from the measured range to the reference temperature
_MIN_CLASS_DAYS = 3  # days in a class
_MIN_DAY_RECORDS = 3  # that a day needs in the search for steps
_LASTING_DAYS = 8  # for a step to count as lasting
_TWO_WINTERS = 0.8 * YEAR  # the span of data beyond which ageing is fitted too
_MAX_SHARED_VARIANCE = 0.5  # r² between time and temperature, below which ageing is fitted
_FAR_OFF = 0.1  # a record this far from the median closure is left out of the first iteration
_WEEK = 7 * DAY


@dataclass(frozen=True)
class WarmRecords:
    """Records in W/m² by the sensors' present constants. Against a peer, `diffuse` is zero."""

    time: Floats  # s since 1970
    temperature: Floats  # °C
    measured: Floats  # by the global sensor, or by the sensor that is compared with a peer
    beam: Floats  # in the sensor's plane, or the peer's irradiance
    diffuse: Floats
    cosine: Floats  # of the angle of incidence
    east: Floats  # the eastward component of the unit vector towards the sun

    def where(self, keep: Mask | Ints) -> "WarmRecords":
        return WarmRecords(*(getattr(self, item.name)[keep] for item in fields(self)))

    @property
    def share(self) -> Floats:
        """Return the beam's fraction of the light in each record."""
        return self.beam / (self.beam + self.diffuse)

    @property
    def closure(self) -> Floats:
        """Return measured / (beam + diffuse), which is 1 where the instruments agree."""
        return self.measured / (self.beam + self.diffuse)


def joined(parts: list[WarmRecords]) -> WarmRecords:
    """Return the records of all parts in time order, without those that lack a value or light."""
    names = [item.name for item in fields(WarmRecords)]
    whole = WarmRecords(*(np.concatenate([getattr(p, name) for p in parts]) for name in names))
    usable = np.isfinite(whole.temperature + whole.measured) & (whole.beam + whole.diffuse > 0)
    whole = whole.where(usable)
    return whole.where(np.argsort(whole.time, kind="stable"))


def response(
    seen: WarmRecords,
    side: Literal["global", "diffuse"],
    settings: TemperatureSettings,
    floor_percent: float,
) -> TemperatureResponse:
    """Return the curve R(T) / R(reference) of one pyranometer, or the reason why there is none.

    Temperatures are in °C. `side` selects the pyranometer. `floor_percent` is added in squares to
    the fit's uncertainty, at 95 %. EP 3 839 452 [0095]-[0097].
    """
    seen = _since_last_step(seen, settings)
    number = (seen.temperature // settings.class_width).astype(np.int64)
    valid = [n for n in np.unique(number) if _is_class(seen.where(number == n), side)]
    inside = np.isin(number, valid)
    seen, member = seen.where(inside), np.searchsorted(valid, number[inside])
    centres = np.array([seen.temperature[member == n].mean() for n in range(len(valid))])
    reasons = phrases.shortfall(len(valid), MIN_CLASSES, "temperature band", "with enough data")
    if reasons:
        return TemperatureResponse(settings.fit, reason=reasons[0])

    model = _Model(seen, side, settings)
    plain, separated = model.plain_classes(member), model.separated_classes(member)
    counts = np.bincount(member)
    span = float(seen.temperature.min()), float(seen.temperature.max())
    through_plain = polynomial(centres, plain, np.sqrt(counts), settings)
    through_separated = polynomial(centres, separated, np.sqrt(counts), settings)
    classes = tuple(
        TemperatureClass(float(centre), int(count), _finite(first), _finite(second))
        for centre, count, first, second in zip(
            centres, counts, plain / through_plain[0], separated / through_separated[0], strict=True
        )
    )
    if reason := _objection(model, centres, span):
        return TemperatureResponse(settings.fit, reason=reason, classes=classes)
    if settings.fit == "classes":
        coefficients = through_plain / through_plain[0]
        fitted = np.polyval(coefficients[::-1], centres - settings.reference)
        # Twice the classes' scatter about the curve, each weighted by its number of records.
        squares = np.nan_to_num(plain / through_plain[0] - fitted, nan=0.0) ** 2
        uncertainty = 200 * float(np.sqrt(np.average(squares, weights=counts)))
        uncertainty = uncertainty if np.all(np.isfinite(coefficients)) else np.inf
    else:
        coefficients, uncertainty = model.curve(centres)
    uncertainty = float(np.hypot(uncertainty, floor_percent))
    if not uncertainty <= MAX_UNCERTAINTY_PERCENT:
        reason = (
            f"the curve is uncertain by {uncertainty:.1f} %, {MAX_UNCERTAINTY_PERCENT} % allowed"
        )
        return TemperatureResponse(settings.fit, reason=reason, classes=classes)
    curve = Curve(settings.reference, tuple(coefficients.tolist()), span, uncertainty)
    return TemperatureResponse(settings.fit, curve=curve, classes=classes)


def _since_last_step(seen: WarmRecords, settings: TemperatureSettings) -> WarmRecords:
    """Return the records after the last lasting step, or all of them if there is none.

    The fit would take a step, such as a change that was approved, for an effect of the season. The
    fault checks see one month at a time, and miss a step between two months.
    """
    if len(seen.time) < MIN_CLASS_RECORDS or np.ptp(seen.time) < MIN_WEEKS * _WEEK:
        return seen
    residuals, edges = _Model(seen, "global", settings).residuals(), []
    for kind in (seen.share > sky.NEARLY_ALL_BEAM, seen.share < sky.NEARLY_NO_BEAM):
        days = Groups((seen.time[kind] // DAY).astype(np.int64))
        full = days.size >= _MIN_DAY_RECORDS
        daily = Daily(days.keys[full].astype(np.float64) * DAY, days.median(residuals[kind])[full])
        edges += [e.end or e.start for e in departures(daily) if e.days >= _LASTING_DAYS]
    return seen.where(seen.time >= max(edges)) if edges else seen


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _is_class(members: WarmRecords, side: str) -> bool:
    """Return whether a class has enough records, with sun on several days.

    For the diffuse sensor it also needs cloud on several days.
    """
    needed = [sky.mostly_beam(members.share)]
    if side == "diffuse":
        needed.append(sky.mostly_diffuse(members.share))
    return len(members.time) >= MIN_CLASS_RECORDS and all(
        kind.sum() >= MIN_CLASS_RECORDS / 2
        and len(np.unique(members.time[kind] // DAY)) >= _MIN_CLASS_DAYS
        for kind in needed
    )


def polynomial(x: Floats, y: Floats, weights: Floats, settings: TemperatureSettings) -> Floats:
    """Return the coefficients of y in powers of (x − reference temperature), the constant first.

    `x` is in °C, and `weights` multiply the residuals. The degree is lowered to two less than the
    number of finite points. With under three such points the coefficients are NaN.
    """
    known = np.isfinite(y)
    degree = min(settings.degree, int(known.sum()) - 2)
    if degree < 1:
        return np.full(settings.degree + 1, np.nan)
    fitted = np.polyfit(x[known] - settings.reference, y[known], degree, w=weights[known])
    return np.pad(fitted[::-1], (0, settings.degree - degree))


def _objection(model: "_Model", centres: Floats, span: tuple[float, float]) -> str:
    """Return the reason why the data cannot give a curve, or an empty string."""
    settings = model.settings
    if np.ptp(centres) < MIN_SPAN:
        return f"temperatures span {np.ptp(centres):.0f} K, {MIN_SPAN:g} needed"
    if not span[0] - MAX_EXTRAPOLATION <= settings.reference <= span[1] + MAX_EXTRAPOLATION:
        return f"no data near the reference temperature of {settings.reference:g} °C"
    if settings.fit == "separated":
        if too_short := phrases.shortfall(len(model.weeks), MIN_WEEKS, "week", "of data"):
            return too_short[0]
        if model.own_variation() < MIN_OWN_VARIATION:
            return "temperature follows the sun's height too closely to tell the two apart"
    return ""


class _Model:
    """The equation at the top of this module, divided by beam + diffuse, as a linear model."""

    def __init__(self, seen: WarmRecords, side: str, settings: TemperatureSettings) -> None:
        self.seen, self.side, self.settings = seen, side, settings
        self.share, self.closure = seen.share, seen.closure
        self.weeks = Groups(((seen.time - seen.time[0]) // _WEEK).astype(np.int64))
        height = seen.cosine - np.average(seen.cosine, weights=self.share**2)
        self.direction = [height, height**2, height**3]
        lean = seen.east / np.maximum(seen.cosine, 0.1)
        self.shared = [self.share * term for term in (*self.direction, lean)]
        # Ageing can be told from the seasons only where warm and cold each came twice.
        if (
            np.ptp(seen.time) > _TWO_WINTERS
            and np.corrcoef(seen.time, seen.temperature)[0, 1] ** 2 < _MAX_SHARED_VARIANCE
        ):
            age = (seen.time - seen.time.mean()) / YEAR
            self.shared += [self.share * age, (1 - self.share) * age]

    def own_variation(self) -> float:
        """Return the sunny records' standard deviation of temperature at one sun height, in K."""
        sunny = sky.mostly_beam(self.share)
        design = np.array([np.ones_like(self.share), *self.direction]).T[sunny]
        temperature = self.seen.temperature[sunny]
        return float(np.std(temperature - design @ np.linalg.lstsq(design, temperature)[0]))

    def residuals(self) -> Floats:
        """Return the closure's residuals (fractions) from a fit that is linear in temperature."""
        warmth = self.seen.temperature - self.settings.reference
        design = self._design(np.array([np.ones_like(warmth), warmth / 10]))
        return self.closure - _solve(design, self.closure, self._weights(design)) @ design

    def plain_classes(self, member: Ints) -> Floats:
        """Return each class's responsivity over the constant, from the patent's line. See [0096].

        `member` is the number of each record's class.
        """
        values = []
        for number in range(member.max() + 1):
            seen = self.seen.where(member == number)
            x, y = equations.coordinates(seen.beam, seen.diffuse, seen.measured)
            if not x.any():
                values.append(1 / y.mean())
                continue
            fit = regression.least_squares(x, y)
            r_diffuse, r_global = equations.responsivities(fit.slope, fit.intercept, 1.0)
            values.append(r_global if self.side == "global" else r_diffuse)
        return np.array(values)

    def separated_classes(self, member: Ints) -> Floats:
        """Return each class's responsivity over the constant, with shared terms for direction."""
        basis = np.equal.outer(np.arange(member.max() + 1), member).astype(np.float64)
        design = self._design(basis)
        return self._responsivity(
            _solve(design, self.closure, self._weights(design)), np.eye(len(basis))
        )

    def curve(self, centres: Floats) -> tuple[Floats, float]:
        """Return the curve's coefficients, and its largest uncertainty at any of the `centres`.

        The coefficients are those of `Curve`, and `centres` are the classes' temperatures in °C.
        The uncertainty is in percent at 95 %. It is a jackknife over weeks, since dirt and weather
        last for days.
        """
        reference, powers = self.settings.reference, np.arange(self.settings.degree + 1)[:, None]
        design = self._design(((self.seen.temperature - reference) / 10) ** powers)
        weights = self._weights(design)
        grid = np.linspace(self.seen.temperature.min(), self.seen.temperature.max(), 21)

        def relative(solution: Floats, at: Floats) -> Floats:
            values = self._responsivity(solution, (np.append(at - reference, 0.0) / 10) ** powers)
            return values[:-1] / float(values[-1])

        whole = relative(_solve(design, self.closure, weights), grid)
        terms = ((grid - reference) ** powers[1:]).T
        coefficients = np.append(1.0, np.linalg.lstsq(terms, whole - 1)[0])
        week = self.weeks.spread(np.arange(len(self.weeks)))
        left_out = np.array([
            relative(_solve(design, self.closure, weights * (week != number)), centres)
            for number in range(len(self.weeks))
        ])  # fmt: skip
        error = np.sqrt((len(left_out) - 1) * left_out.var(axis=0)).max()
        return coefficients, 100 * budget.student(len(left_out)) * float(error)

    def _design(self, basis: Floats) -> Floats:
        return np.array([*(self.share * basis), *((1 - self.share) * basis), *self.shared])

    def _responsivity(self, solution: Floats, basis: Floats) -> Floats:
        size = len(basis)
        alpha, beta = solution[:size] @ basis, solution[size : 2 * size] @ basis
        return alpha if self.side == "global" else alpha / np.where(beta > 0, beta, np.nan)

    def _weights(self, design: Floats) -> Floats:
        weights = (np.abs(self.closure - np.median(self.closure)) < _FAR_OFF).astype(np.float64)
        for _ in range(8):
            residuals = self.closure - _solve(design, self.closure, weights) @ design
            weights = regression.biweight(
                residuals / max(robust_deviation(residuals), uncertainties.RECORD_SCATTER)
            )
        return weights


def _solve(design: Floats, target: Floats, weights: Floats) -> Floats:
    weighted = design * weights
    return np.linalg.lstsq(weighted @ design.T, weighted @ target, rcond=1e-11)[0].astype(float)
