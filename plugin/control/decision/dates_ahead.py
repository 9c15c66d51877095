"""Corrects entries that were dated while the host's clock ran ahead.

A date in the future would keep all results from being applied until that date has come.
"""

from dataclasses import replace

from adapters.opcua.stamps import CLOCK_STEP
from plugin.control.decision import in_force
from plugin.control.identity.store_view import REDATED, StoreView
from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import DAY, MINUTE
from plugin.store.entries import SERVICE, Constant, Instrument


def latest_date(instrument: Instrument, constant: Constant | None) -> float:
    """Return the latest of the stored dates with which a new result's data is compared."""
    dates = [instrument.data_from]
    if constant is not None:
        dates.append(constant.comparable_from)
        dates.append(constant.calibrated_at or 0.0 if constant.result else 0.0)
    return max(dates)


def redate(view: StoreView) -> None:
    """Change each date of an instrument or a constant that lies in the future to the present.

    What is in the journal has already happened, so it cannot be later than now. But if the store
    has samples from over a day later than now, that time did come. Then our clock has been set
    back, as `run --now` does, and nothing is changed.
    """
    journal, now = view.journal, view.clock()
    if view.store.samples.has_any_after(int((now + DAY) // MINUTE)):
        return
    for name in view.configured:
        instrument = view.instrument(name)
        constant = view.in_force(name)[1] if name in view.radiometers else None
        rows = view.plant_rows(name) if constant else []
        if rows and rows[-1].witness != "tag" and rows[-1].since > now + CLOCK_STEP:
            journal.add_plant_constant(name, replace(rows[-1], unknown_from=0.0, since=now))
        ahead = max(latest_date(instrument, constant), constant.since if constant else 0.0)
        if ahead <= now + CLOCK_STEP:
            continue
        installed, data_from = min(instrument.installed, now), min(instrument.data_from, now)
        journal.add_instrument(
            replace(instrument, since=now, installed=installed, data_from=data_from)
        )
        if constant is not None:
            calibrated = constant.calibrated_at
            new = replace(
                constant,
                since=now,
                calibrated_at=min(calibrated or now, now) if constant.result else calibrated,
                comparable_from=min(constant.comparable_from, now),
            )
            why = f"it was dated {phrases.moment(ahead)}"
            in_force.put(view, new, in_force.AS_IT_IS, SERVICE, REDATED, why)
