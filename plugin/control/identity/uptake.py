"""Finds from a result's days whether the plant has taken one of our constants.

A plant that we do not write to may scale its W/m² tag with a constant from our nodes, at a time
that nobody tells us. Its reading then steps by exactly the error that the constant corrects.
"""

import math
from collections.abc import Sequence

import numpy as np

from plugin.control.identity import day_levels
from plugin.control.identity.instruments import Use
from plugin.control.identity.plant_constants import (
    NEGLIGIBLE_DIFFERENCE,
    ROUNDING_TOLERANCE,
    curve_values,
    curves_differ,
    near,
)
from plugin.control.identity.store_view import StoreView
from plugin.engine.model.plant import Curve
from plugin.engine.model.results import Result
from plugin.engine.numerics.arrays import DAY
from plugin.store.entries import Constant, PlantConstant

# A SCADA that reads our nodes is assumed to take a new constant within this time.
PATIENCE = 8 * DAY


def is_unseen(view: StoreView, name: str) -> bool:
    """Tell whether the plant could scale this sensor with our constant, with no tag to show it."""
    table, instrument = view.radiometers[name], view.instrument(name)
    known = table.sensitivity_from or instrument.use in (Use.WRITTEN, Use.CORRECTED)
    return not (instrument.is_voltage or known)


def awaits_plant_use(view: StoreView, name: str) -> bool:
    """Tell whether the plant seems to have taken our constant, though `plant_use` is not set."""
    rows = view.plant_rows(name)
    return view.instrument(name).use == Use.UNSAID and bool(rows) and rows[-1].witness == "data"


def offers(constants: Sequence[Constant], plant: PlantConstant) -> list[Constant]:
    """Return the constants that the plant could have taken from our nodes, oldest first.

    These are the one in force, and those since eight days before the plant's last known change.
    """
    since = (plant.unknown_from or plant.since) - PATIENCE
    shown = [c for c in constants[:-1] if c.since >= since and c.relative == constants[-1].relative]
    return [constant for constant in (*shown, constants[-1]) if constant.responsivity]


def taken(
    result: Result, use: Use, plant: PlantConstant, offered: Sequence[Constant], now: float
) -> PlantConstant | None:
    """Return the constant that the plant has taken since `plant`, or None.

    It is the one in `offered` that explains a step in the result's days.
    """
    days = np.array([day for day in result.days if day[0] > plant.since - PATIENCE]).reshape(-1, 2)
    time, level = days.T
    coverage = result.estimate.coverage
    warmth = coverage.temperature[1] if coverage and coverage.temperature else None

    def curve_of(offer: Constant) -> Curve | None:
        return offer.curve if use is Use.SCALES_WITH_CURVE else plant.curve

    def step(old: float, offer: Constant) -> float:
        before, after = (
            c.at(warmth) if c and warmth is not None else 1.0
            for c in (plant.curve, curve_of(offer))
        )
        return math.log(old * before / ((offer.responsivity or old) * after))

    noise = day_levels.noise(level)
    for split in range(1, len(level) - day_levels.DAYS_AFTER + 1):
        matches = [
            (misfit, old, offer)
            for old in filter(None, (plant.responsivity, plant.or_else))
            for offer in offered
            if time[split] + DAY > max(offer.since, plant.since) and abs(step(old, offer)) > noise
            if (misfit := day_levels.misfit(level, split, step(old, offer))) is not None
        ]
        if matches:
            _, old, offer = min(matches, key=lambda match: match[0])
            doubted = plant.since if old == plant.or_else else float(time[split - 1])
            if (
                curves_differ(plant.curve, curve_of(offer)) > NEGLIGIBLE_DIFFERENCE
            ):  # a day's level does not show when a curve was taken
                doubted = min(doubted, offer.since)
            since = float(time[split]) + DAY
            return PlantConstant("data", doubted, since, offer.responsivity, curve_of(offer))

    # A change that is too small to show as a step is assumed after `PATIENCE`, if `plant_use` says
    # that the plant follows our nodes.
    due = [offer for offer in offered if now - offer.since > PATIENCE][-1:]
    for offer in due if use.follows_nodes and plant.responsivity else ():
        unseen = abs(step(plant.responsivity or 0.0, offer)) <= noise
        new = (
            not near(offer.responsivity, plant.responsivity)
            or curves_differ(plant.curve, curve_of(offer)) > ROUNDING_TOLERANCE
        )
        if unseen and new and offer.since + PATIENCE > plant.since:
            since = offer.since + PATIENCE
            return PlantConstant("data", offer.since, since, offer.responsivity, curve_of(offer))
    return None


def may_undo(result: Result, in_force: Constant, plant: PlantConstant) -> bool:
    """Tell whether the result could be caused by the plant having taken our constant unseen.

    Had the plant taken the constant in force, results would move back towards the plant's old
    constant, and applying them would undo the correction. A move further away from the old constant
    is safe in either case.
    """
    new, ours, theirs = result.responsivity, in_force.responsivity, plant.responsivity
    if not (new and ours and theirs):
        return False
    if plant.or_else and abs(math.log(new * plant.or_else / theirs / ours)) < abs(
        math.log(new / ours)
    ):
        return True
    new_curve, our_curve, their_curve = curve_values(result.curve, in_force.curve, plant.curve)
    offered = np.log(ours * our_curve / (theirs * their_curve))
    moved = np.log(new * new_curve / (ours * our_curve))
    return bool(
        np.any(
            (np.abs(offered) > NEGLIGIBLE_DIFFERENCE)
            & (moved * np.sign(offered) < -ROUNDING_TOLERANCE)
        )
    )
