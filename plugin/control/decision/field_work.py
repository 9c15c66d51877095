"""Stores the work that people report: cleanings, visits, swaps, corrections and slips.

The last three also answer `ConstantChanged`, which asks why a constant in the plant's tag changed.
"""

from collections.abc import Sequence
from dataclasses import replace

from opcua_model.errors import Refusal, RefusedError
from plugin.config import rules, translate
from plugin.config.fields import SENSITIVITIES
from plugin.control.decision import in_force, limits
from plugin.control.decision.table import TagHolds
from plugin.control.decision.tag_state import TagState
from plugin.control.identity.instruments import Use, takes_a_factor
from plugin.control.identity.plant_constants import NEGLIGIBLE_DIFFERENCE, near
from plugin.control.identity.store_view import CLEANING, CORRECTION, SLIP, SWAP, VISIT, StoreView
from plugin.control.identity.visit_log import ARRIVAL, DEPARTURE, VISITED
from plugin.engine.model import phrases
from plugin.store.entries import Constant, Event, PlantConstant


class FieldWork:
    def __init__(self, view: StoreView) -> None:
        self._view, self._journal = view, view.journal

    def mark_cleaning(self, who: str, name: str, time: float | None = None) -> str:
        time = self.past(time)
        with self._view.transaction():
            self._view.in_force(name)
            self._journal.add_event(Event(name, CLEANING, time))
            self._view.line(who, CLEANING, name, detail=phrases.moment(time))
        return f"{name} is marked as cleaned at {phrases.moment(time)}."

    def mark_visit(
        self, who: str, names: Sequence[str], named: str | None, time: float | None = None
    ) -> str:
        """Store that the travelling reference stands beside the sensors `names` from `time` on.

        With no names, store that the reference was taken down.
        """
        view, time = self._view, self.past(time)
        if (reference := translate.visitor(view.config, named)) is None:
            known = [name for name, table in view.radiometers.items() if table.travelling]
            problem = f"Say which reference travels: {phrases.names(known, 12)}."
            lacking = "No reference has travelling = true in the config."
            raise RefusedError(problem if known else lacking, Refusal.BAD_ARGUMENT)
        with view.transaction():
            for name in (reference, *names):
                view.in_force(name)
            for why in filter(None, (rules.unvisitable(view.config, name) for name in names)):
                raise RefusedError(f"{why}.", Refusal.BAD_ARGUMENT)
            if len({(t.plane, t.station) for t in map(view.radiometers.__getitem__, names)}) > 1:
                problem = f"{phrases.names(names)} differ in plane or station. Visit them in turn."
                raise RefusedError(problem, Refusal.BAD_ARGUMENT)
            if not names:
                self._journal.add_event(Event(reference, DEPARTURE, time))
                view.line(who, VISIT, reference, detail=f"ended {phrases.moment(time)}")
                return f"{reference} is marked as taken down at {phrases.moment(time)}."
            others = self._journal.events(time - 1)
            while any(
                e.time == time and e.kind == ARRIVAL and e.sensor != reference for e in others
            ):
                # Only the equal time links a visited sensor to its reference, so it must be unique.
                time += 0.001
            self._journal.add_event(Event(reference, ARRIVAL, time))
            for name in names:
                self._journal.add_event(Event(name, VISITED, time))
                view.line(who, VISIT, name, detail=f"{reference}, from {phrases.moment(time)}")
        return (
            f"{reference} is marked as beside {phrases.names(names)} from {phrases.moment(time)}. "
            "`heliocal status` says when it has enough data."
        )

    def mark_swap(
        self,
        who: str,
        name: str,
        serial: str,
        sensitivity: float | None,
        time: float | None = None,
        confirmed: bool = False,
    ) -> str:
        view, time = self._view, self.past(time)
        with view.transaction():
            old, instrument = self._in_question(name), view.instrument(name)
            self._check(old, sensitivity, confirmed)
            if sensitivity is None and instrument.reference and not old.relative:
                problem = f"{name} is a reference: give the new instrument's sensitivity."
                raise RefusedError(problem, Refusal.BAD_ARGUMENT)
            value = sensitivity or (1.0 if old.relative else self._entered(old))
            new = replace(
                view.uncalibrated(old, "swap", value),
                serial=serial,
                nominal=value or old.nominal,
                comparable_from=self._past_all_results(name, time),
                hold="",
                why_held="",
            )
            if takes_a_factor(instrument) and (plant := view.plant_constant(name)):
                # The plant's curve is kept, or the next result would write a flat one.
                new = replace(new, curve=plant.curve)
            advice = self._plant_after_swap(old, new, time)
            self._installed(name, time, serial, sensitivity)
            detail = f"{phrases.moment(time)}, serial {serial}"
            in_force.put(view, new, in_force.ordered(), who, SWAP, detail)
        return f"{name} is marked as swapped at {phrases.moment(time)}.{advice}"

    def _past_all_results(self, name: str, swapped: float) -> float:
        """Return the time up to which results no longer count after a swap at `swapped`.

        A swap may be reported late. The results made in between also rest on the old instrument's
        data, for up to one window after the swap.
        """
        until = min(swapped + self._view.config.calibration.window, self._view.clock())
        ends = (entry.data_end for entry in self._journal.entries(name, swapped))
        return max((end for end in ends if end <= until), default=swapped)

    def _entered(self, old: Constant) -> float | None:
        """Return the sensitivity in the plant's tag, if `ConstantChanged` is asking about it."""
        if not old.question or takes_a_factor(self._view.instrument(old.sensor)):
            return None
        in_tags = TagState(self._view, old.sensor).in_tags
        return in_tags.responsivity if in_tags else None

    def _plant_after_swap(self, old: Constant, new: Constant, time: float) -> str:
        """Store which constant the plant uses after a swap, and return any advice for the person.

        Whoever swaps an instrument is assumed to enter its constant in the plant's logger.
        """
        view, name = self._view, old.sensor
        instrument, rows = view.instrument(name), view.plant_rows(name)
        if takes_a_factor(instrument):
            if rows[-1].responsivity and old.nominal and new.nominal:
                moved = rows[-1].responsivity * new.nominal / old.nominal
                row = replace(rows[-1], responsivity=moved, unknown_from=time, since=time)
                self._journal.add_plant_constant(name, row)
            return " The plant's factor stays until a calibration has seen the new reading."
        if instrument.use != Use.WRITTEN and new.responsivity:
            before = view.plant_constant(name)
            kept = before.responsivity if before else None
            or_else = None if near(kept, new.responsivity, NEGLIGIBLE_DIFFERENCE) else kept
            row = PlantConstant("person", time, time, new.responsivity, or_else=or_else)
            self._journal.add_plant_constant(name, row)
        return ""

    def _installed(self, name: str, time: float, serial: str, sensitivity: float | None) -> None:
        instrument, now = self._view.instrument(name), self._view.clock()
        ended = instrument.data_from if instrument.data_from <= now else 0.0
        self._journal.add_instrument(
            replace(
                instrument, since=now, serial=serial, installed=time, data_from=max(time, ended)
            )
        )
        self._journal.add_event(Event(name, SWAP, time, sensitivity))

    def notice_swap(self, who: str, name: str, time: float) -> None:
        """Store a swap that the config, a maintenance signal or the sensor itself has reported."""
        view = self._view
        (_, old), instrument = view.in_force(name), view.instrument(name)
        if time <= instrument.installed:
            return
        self._installed(name, time, instrument.serial, None)
        if instrument.reference:
            return
        of_the_old = old.question or (old.calibrated_at or old.since) <= time
        new = view.as_the_plant_has_it(old) if of_the_old and old.source != "configured" else old
        if of_the_old:
            new = replace(new, hold="", why_held="")
        new = replace(new, comparable_from=self._past_all_results(name, time))
        in_force.put(view, new, in_force.AS_IT_IS, who, SWAP, phrases.moment(time))

    def mark_correction(
        self,
        who: str,
        name: str,
        sensitivity: float | None = None,
        time: float | None = None,
        confirmed: bool = False,
    ) -> str:
        """Store that the plant was given another constant on purpose, for the same instrument."""
        view, dated, time = self._view, time is not None, self.past(time)
        with view.transaction():
            old, instrument = self._in_question(name), view.instrument(name)
            self._check(old, sensitivity, confirmed)
            if instrument.reference:
                raise RefusedError(
                    f"{name} is a reference: give its certificate to mark-certificate."
                )
            if old.question:
                return self._keep_the_tag(who, old, sensitivity)
            if instrument.use == Use.WRITTEN:
                raise RefusedError(
                    f"ConstantChanged asks nothing about {name}. Enter the constant in the plant "
                    "first, and answer when ConstantChanged asks."
                )
            value = sensitivity or old.responsivity
            if value is None:
                raise RefusedError(f"{name} has no constant yet: give the plant's sensitivity.")
            ours, before = near(value, old.responsivity), view.plant_constant(name)
            doubted = time if dated else (before.since if before and ours else 0.0)
            row = PlantConstant("person", doubted, time, value, before.curve if before else None)
            self._journal.add_plant_constant(name, row)
            new = old if ours else view.uncalibrated(old, "correction", value)
            new = replace(new, anchor=value, curve=old.curve)
            in_force.put(view, new, in_force.ordered(), who, CORRECTION, phrases.moment(time))
        return f"The plant is taken to use {new.shown:.5g} for {name} from {phrases.moment(time)}."

    def _keep_the_tag(self, who: str, old: Constant, sensitivity: float | None) -> str:
        in_tags = TagState(self._view, old.sensor).in_tags
        if in_tags is None or (
            sensitivity and not near(sensitivity, in_tags.responsivity, NEGLIGIBLE_DIFFERENCE)
        ):
            raise RefusedError(f"{old.question} Enter the right constant there first.")
        new = self._view.uncalibrated(old, "correction", in_tags.responsivity)
        new = replace(new, curve=in_tags.curve)
        if not new.hold:
            new = replace(new, hold="approval", why_held="a person corrected the constant")
        in_force.put(self._view, new, in_force.ordered(), who, CORRECTION)
        return f"{old.sensor} keeps the plant's {new.shown:.5g}."

    def mark_slip(self, who: str, name: str) -> str:
        """Put the earlier constant back in force, because the plant's tag was changed by mistake.

        It also has the constant written again if our last write read back as another number.
        """
        view = self._view
        with view.transaction():
            old = self._in_question(name)
            if old.question and old.previous is not None:
                earlier = self._journal.constant(old.previous)
            elif view.configured[name].constant_tags and TagState(view, name).is_misread:
                earlier = old
            else:
                raise RefusedError(f"ConstantChanged asks nothing about {name}.")
            if earlier.responsivity is None:
                raise RefusedError(f"{name} had no constant before. Enter one in the plant.")
            new = replace(earlier, since=view.clock(), source="slip")
            in_force.put(view, new, in_force.ordered(), who, SLIP)
        return f"{name} is back at {new.shown:.5g}, which is written to the plant."

    def _in_question(self, name: str) -> Constant:
        """Return the constant in force, after opening the question about a tag that was reset.

        If the tag holds an earlier constant, heliocal waits for a sunny day before it acts. Opening
        the question lets a person answer sooner.
        """
        view, (_, constant) = self._view, self._view.in_force(name)
        unasked = view.configured[name].constant_tags and not constant.question
        if unasked and (tags := TagState(view, name)).fact is TagHolds.EARLIER:
            tags.ask_about_the_last()
        return view.in_force(name)[1]

    def _check(self, old: Constant, sensitivity: float | None, confirmed: bool) -> None:
        low, high = SENSITIVITIES
        if sensitivity is not None and old.relative:
            problem = f"{old.sensor} has no sensitivity in the config. Mark it without one."
            raise RefusedError(problem, Refusal.BAD_ARGUMENT)
        if sensitivity is not None and not low <= sensitivity <= high:
            problem = f"{sensitivity} is no sensitivity. Give it in µV/(W/m²)."
            raise RefusedError(problem, Refusal.BAD_ARGUMENT)
        if sensitivity is None or confirmed:
            return
        asked = old.question and old.previous is not None
        before = self._journal.constant(old.previous or 0).responsivity if asked else None
        if why := limits.mistyped(sensitivity, (old.responsivity or old.nominal, before)):
            problem = f"{why}. If it is right, give it on the command line with --confirm."
            raise RefusedError(problem, Refusal.BAD_ARGUMENT)

    def past(self, time: float | None) -> float:
        now = self._view.clock()
        if time is not None and time > now:
            message = f"{phrases.moment(time)} has not come yet. Mark it once it is done."
            raise RefusedError(message, Refusal.BAD_ARGUMENT)
        return now if time is None else time
