"""The procedures that find an RSI's factors by the least root mean square deviation."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from plugin.engine.methods.rsi import corrections
from plugin.engine.methods.rsi.campaign import MAX_DEVIATION, Campaign, least_rmsd
from plugin.engine.methods.rsi.corrections import Components, FunctionName
from plugin.engine.model.plant import Function, RsiCorrection, Site
from plugin.engine.numerics.arrays import Floats, Mask, median
from plugin.engine.solar import spectrum

CONFIGURED, FITTED, MODELLED = "from the config", "fitted on site", "from a clear-sky model"
# The following values are judgements.
NORMAL_AIR_MASS = 1.5  # at which a fitted function of the air mass is 1
_KNOTS = (0.0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.95, 1.0)  # quantiles of the records
_MIN_FOR_A_KNOT = 5  # records between two knots
_ROUNDS = 4  # iterations of fits that depend on each other
_CLEAR_BEAM = 0.8  # least DNI of a clear record, as a fraction of the clear-sky model's
_CLEAR_SKY = 1.7  # largest DHI of a clear record, as a multiple of the clear-sky model's
_CALM = 0.015  # largest change of DNI / clear-sky DNI from one clear record to the next
_CLOUD_WEIGHTS = (-1.0, 2.0)  # limits on a fitted weight: 0 is clear sky, and 1 is overcast


@dataclass
class Fit:
    """An RSI's correction during its calibration. The procedures change it step by step."""

    campaign: Campaign
    correction: RsiCorrection
    given: Mapping[str, Function] = field(default_factory=dict)  # the configured functions
    origins: dict[str, str] = field(default_factory=dict)  # where each function came from
    used: dict[str, Mask] = field(default_factory=dict)  # the records behind each factor
    offered: dict[str, Mask] = field(default_factory=dict)  # the same, before the deviation limit

    @property
    def values(self) -> Components:
        """Return the RSI's irradiances in W/m², with the correction as it now stands."""
        return corrections.calibrated(self.campaign.raw, self.correction)

    def scale(self, role: str, by: float) -> None:
        """Multiply this component's calibration factor by `by`."""
        factors = self.correction.factors
        self.correction = replace(
            self.correction, factors=factors | {role: factors.get(role, 1.0) * by}
        )

    def factor(self, role: str, used: Mask, among: Mask | bool = True) -> None:
        """Scale this component's factor for the least RMSD from the reference in `used` records.

        `among` marks the records from which `used` was chosen.
        """
        self.used[role], self.offered[role] = used, self.campaign.candidates(role) & among
        self.scale(role, least_rmsd(self.values[role][used], self.campaign.reference[role][used]))

    def put(self, name: FunctionName, function: Function, origin: str) -> None:
        """Set a correction function, and note where it came from."""
        self.origins[name] = origin
        self.correction = replace(
            self.correction, functions=self.correction.functions | {name: function}
        )

    def take_given(self, *names: FunctionName) -> None:
        """Set those of the named functions that the config gives."""
        for name in names:
            if name in self.given:
                self.put(name, self.given[name], CONFIGURED)

    def function(
        self, name: FunctionName, role: str, x: Floats, used: Mask, one_at: float | None = None
    ) -> None:
        """Fit the correction function `name` of `x` for one component, unless the config gives it.

        With `one_at`, the function is normalised to 1 at that `x`, and the component's calibration
        factor takes up the difference.
        """
        if name in self.given or not used.any():
            return
        without = self.values[role] / corrections.at(self.correction.functions, name, x)
        knots, heights = broken_line(x[used], without[used], self.campaign.reference[role][used])
        if one_at is not None:
            level = float(np.interp(one_at, knots, heights))
            heights /= level
            self.scale(role, level)
        self.put(name, _points(knots, heights), FITTED)


def broken_line(x: Floats, values: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """Return the knots and heights of a piecewise linear f(x), fitted by least squares.

    The fit brings f(x) · values nearest to the reference. With few records, f is one straight line.
    """
    few = len(x) < _MIN_FOR_A_KNOT / np.diff(_KNOTS).min()
    knots = np.unique(np.quantile(x, (0.0, 1.0) if few else _KNOTS).round(4))
    design = np.array([np.interp(x, knots, hat) * values for hat in np.eye(len(knots))]).T
    return knots, np.linalg.lstsq(design, reference, rcond=None)[0]


def _points(knots: Floats, heights: Floats) -> Function:
    return tuple(zip(knots.tolist(), heights.round(5).tolist(), strict=True))


def vigking(fit: Fit, _: Site) -> None:
    """Fit the global, diffuse and direct factors in turn, each for the least RMSD.

    Section 5.2, steps a to f.
    """
    for role in ("global", "diffuse", "direct"):
        fit.factor(role, fit.campaign.within_limits(role, fit.values))


def _near_typical(fit: Fit, role: str, where: Mask, spread: float) -> Mask:
    """Return a mask of the candidates within `spread` (a fraction) of the median ratio.

    Before the functions are fitted, the RSI's ratio to the reference need not be near 1.
    """
    values, reference = fit.values[role], fit.campaign.reference[role]
    where = where & fit.campaign.candidates(role) & (values > 0)
    typical = median(reference[where] / values[where])
    return where & (corrections.deviation(typical * values, reference) <= spread)


def dlr2008(fit: Fit, _: Site) -> None:
    """Fit the functions of section 3.2, and the diffuse and global factors of section 5.1, step 10.

    The global factor gives the least RMSD of the DNI. Functions from the config are not fitted.
    """
    campaign, raw = fit.campaign, fit.campaign.raw
    fit.take_given("global_air_mass", "global_elevation", "diffuse_spectral", "diffuse_air_mass")
    fit.take_given("diffuse_intensity", "direct_intensity")
    # With no beam, equation 5.3 takes the diffuse from the global. Such records cannot fix CFD.
    beam = raw.direct >= corrections.NO_BEAM
    every = _near_typical(fit, "global", np.ones_like(beam), MAX_DEVIATION)
    fit.function("global_air_mass", "global", raw.air_mass, every, NORMAL_AIR_MASS)
    sky = _near_typical(fit, "diffuse", beam & every, 2 * MAX_DEVIATION)
    for _round in range(_ROUNDS):
        fit.function("diffuse_spectral", "diffuse", raw.spectral_parameter, sky, 0.0)
        fit.function("diffuse_air_mass", "diffuse", raw.air_mass, sky, NORMAL_AIR_MASS)
        sky = _near_typical(fit, "diffuse", beam & every, MAX_DEVIATION)
    fit.function("diffuse_intensity", "diffuse", raw.diffuse, sky)
    fit.factor("diffuse", beam & campaign.within_limits("diffuse", fit.values), beam)

    sunny = fit.used["global"] = campaign.within_limits("direct", fit.values)
    fit.offered["global"] = campaign.candidates("direct")
    for _round in range(_ROUNDS):  # a configured `direct_intensity` makes this fit nonlinear
        values, cosine = fit.values, raw.cosine[sunny]
        miss = (campaign.reference["direct"] - values["direct"])[sunny]
        fit.scale("global", 1 + least_rmsd(values["global"][sunny] / cosine, miss))
    fit.function("direct_intensity", "direct", fit.values["direct"], sunny)


def _clear_sky(campaign: Campaign) -> Mask:
    """Return a mask of the records with a strong, steady beam and little diffuse light."""
    raw, reference = campaign.raw, campaign.reference
    clearness = reference["direct"] / np.maximum(raw.clear_direct, 1.0)
    calm = np.abs(np.diff(clearness, prepend=np.nan, append=np.nan)) < _CALM
    clear: Mask = campaign.candidates("direct") & (clearness > _CLEAR_BEAM) & calm[:-1] & calm[1:]
    clear &= reference["diffuse"] < _CLEAR_SKY * raw.clear_diffuse
    return clear


def vignola2017(fit: Fit, site: Site) -> None:
    """Fit the direct and diffuse factors, their zenith functions and the cloud weight.

    The clear-sky spectral functions are modelled. Any function in the config is used as given.
    Section 5.4.
    """
    campaign, raw, reference = fit.campaign, fit.campaign.raw, fit.campaign.reference
    direct, diffuse = spectrum.clear_sky_factors(site.altitude, site.albedo)
    fit.put("direct_clear_sky", direct, MODELLED)
    fit.put("diffuse_clear_sky", diffuse, MODELLED)
    fit.take_given("direct_clear_sky", "diffuse_clear_sky", "direct_zenith", "diffuse_zenith")
    clear = _clear_sky(campaign)
    steps: tuple[tuple[str, FunctionName, Mask], ...] = (
        ("direct", "direct_zenith", np.ones_like(clear)),
        ("diffuse", "diffuse_zenith", clear),
    )
    for role, name, where in steps:
        used = _near_typical(fit, role, where, MAX_DEVIATION)
        fit.factor(role, used, where)
        fit.function(name, role, raw.zenith, used, spectrum.NORMAL_ZENITH)

    fit.take_given("cloud_weight")
    blue, grey = corrections.skies(raw, fit.correction)
    low, high = np.minimum(blue, grey), np.maximum(blue, grey)
    nearest = np.clip(reference["diffuse"], low, high)
    mixed = campaign.candidates("diffuse") & (
        corrections.deviation(nearest, reference["diffuse"]) <= MAX_DEVIATION
    )
    if "cloud_weight" not in fit.given and mixed.any():
        knots, weights = broken_line(
            raw.cloudiness[mixed], (grey - blue)[mixed], (reference["diffuse"] - blue)[mixed]
        )
        fit.put("cloud_weight", _points(knots, np.clip(weights, *_CLOUD_WEIGHTS)), FITTED)
