"""The simultaneous method's equations: EP 3 839 452 B1, claim 1.

Global = direct × cos(incidence) + diffuse. In signals V and responsivities R that is

    V_gbl / R_gbl = V_dir · cos / R_dir + V_dif / R_dif

Multiplied by R_dir / V_gbl, it is a straight line Y = M·X + B through the records:

    X = mean(V_dif) / mean(V_gbl)        Y = mean(V_dir · cos) / mean(V_gbl)
    R_dif = −R_dir / M                   R_gbl = R_dir / B

Paragraphs [0039] and [0041] of the description misprint the ratios; the claim is right.

`records` makes the means, `trio_fit` judges one line, and `method` joins the lines of a sensor.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from plugin.engine.model.uncertainties import RECORD_SCATTER
from plugin.engine.numerics import regression
from plugin.engine.numerics.arrays import Floats, Ints
from plugin.engine.numerics.regression import Line


def projected(direct: Floats, cosine: Floats) -> Floats:
    """Return V_dir · cos(incidence) for each minute, in the unit of `direct`.

    A record holds the mean of this product, and not the product of the means. Claim 1.
    """
    return direct * cosine


def coordinates(beam: Floats, diffuse: Floats, global_: Floats) -> tuple[Floats, Floats]:
    """Return X and Y of each record, from its means of V_dir · cos, V_dif and V_gbl. Claim 1.

    The pyranometers' signals are in µV. `beam` is in the unit of V_dir, which may be W/m².
    """
    return diffuse / global_, beam / global_


def responsivities(slope: float, intercept: float, r_direct: float) -> tuple[float, float]:
    """Return R_dif and R_gbl in µV/(W/m²), from the line Y = M·X + B. Claim 1.

    `r_direct` is in the unit of V_dir for each W/m². R_dif is NaN unless M is negative, and R_gbl
    is NaN unless B is positive.
    """
    r_diffuse = -r_direct / slope if slope < 0 else np.nan
    r_global = r_direct / intercept if intercept > 0 else np.nan
    return r_diffuse, r_global


def robust_line(x: Floats, y: Floats, share: Floats, kinds: Ints) -> Line:
    """Return the line Y = M·X + B fitted with Tukey's biweight. The patent uses least squares.

    The fit starts from the line through the medians of the records with a high and a low `share` of
    beam. Each of the `kinds` of record is then weighted by its own scatter. If the starting line
    has no positive intercept, it is returned as it is.
    """
    start = regression.resistant(x, y, share)
    if not start.intercept > 0:
        return start
    return regression.robust(x, y, start, kinds, RECORD_SCATTER * start.intercept)


def beam_share(beam: Floats, diffuse: Floats) -> Floats:
    """Return beam / (beam + diffuse) as a fraction, from both in W/m².

    The global sensor is not used, so a fault in it cannot change the share.
    """
    beam, diffuse = np.maximum(beam, 0.0), np.maximum(diffuse, 0.0)
    return beam / np.maximum(beam + diffuse, 1.0)


def line_with_sun_height(
    x: Floats, y: Floats, share: Floats, cosine: Floats, weights: Floats
) -> tuple[float, float, float]:
    """Return M, B and G of Y = M·X + B − G · share · (cos − its mean), by weighted least squares.

    G / B is the relative gain in the global sensor's response to the beam, for each unit of cosine.
    Only the uncertainty budget uses this fit.
    """
    centred = cosine - np.average(cosine, weights=weights * share**2 + 1e-12)
    design = np.array([np.ones_like(x), x, -share * centred])
    weighted = design * weights
    intercept, slope, gain = np.linalg.lstsq(weighted @ design.T, weighted @ y, rcond=1e-12)[0]
    return float(slope), float(intercept), float(gain)


def mean_over_pairs(by_pyrheliometer: Iterable[Sequence[float]]) -> float:
    """Return the mean over a sensor's partners, and then over the pyrheliometers, in µV/(W/m²).

    Formulas X, XI, XVII and XVIII of the description.
    """
    return float(np.mean([np.mean(over_partners) for over_partners in by_pyrheliometer]))
