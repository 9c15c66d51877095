"""Every fault in the daily observations, as a finding with a cause, a start and perhaps an end.

A fault that has been over for a while is closed: it is handed to the next run, which leaves its
days out. Neither those days nor the sound days of that age are judged again.
"""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from plugin.engine.faults import clock
from plugin.engine.faults.comparison import Daily
from plugin.engine.faults.steps import SMALLEST
from plugin.engine.faults.suspects import alarm_for
from plugin.engine.long_term import asymmetry, blame, shade_leak, soiling, tilted
from plugin.engine.long_term.blame import Blame, Watched
from plugin.engine.long_term.course import Course
from plugin.engine.model import phrases
from plugin.engine.model.observations import OVERCAST, LinkObservations, Observations, SensorLink
from plugin.engine.model.periods import Period, outside
from plugin.engine.model.plant import Plant, Sensor
from plugin.engine.model.results import Finding, Memory
from plugin.engine.model.settings import Settings
from plugin.engine.numerics.arrays import DAY, MINUTE, Floats, Mask
from plugin.engine.solar.position import midnight

_RISEN, _RISE, _ACCEPTED = "after a rise", "before a rise", "before a change that was accepted"
_CLOSED_AFTER = 30 * DAY  # after a fault's end, no new day changes its verdict. A judgement
# One run declares at most this much more time as judged, so that a run which misses a long fault
# does not close its days as sound. A judgement.
_JUDGED_IN_A_RUN = 7 * DAY
_SETTLED_DAYS = 8  # days with the right sky that tell a new level from a dip. A judgement
CHANGED = (_RISE, _ACCEPTED)  # after these, earlier results no longer say what to expect
_DEPARTED = (_RISEN, soiling.FALL, soiling.RULE)
_OF_A_STEP = (*_DEPARTED, *CHANGED, shade_leak.RULE)
_BEGIN_ANEW = (*CHANGED, asymmetry.LEVELLED)
_FEW_LINKS = 16  # up to so many links keep their fitted shapes in memory. A judgement


class Episodes:
    """The faults found in the daily observations, and the days that they leave sound.

    Times are seconds since 1970.
    """

    def __init__(self, plant: Plant, observed: LinkObservations, memory: Memory) -> None:
        self.plant, self.observed, self.findings = plant, dict(observed), list[Finding]()
        self.courses: list[Course] = []
        self.standing: dict[str, Blame] = {}  # the departures that have not ended
        self._by_sensor: dict[str | None, list[Finding]] = {}
        self.unclean: dict[str, list[Period]] = {}  # long after a known cleaning
        self.judged, self.dirt = memory.judged, list[Finding]()
        self.add(memory.closed)

    def add(self, findings: Iterable[Finding]) -> None:
        """Add the findings, except those that are known already from another link or run."""
        for new in findings:
            known = self._by_sensor.setdefault(new.sensor, [])
            alike = (
                f for f in known if (f.type, f.rule, f.active) == (new.type, new.rule, new.active)
            )
            if not any(f.period.overlaps(new.period) for f in alike):
                known.append(new)
                self.findings.append(new)

    def add_or_reword(self, new: Finding) -> None:
        """Add a finding of dust, and give its message to the sensor's standing finding of dust.

        It is not added if the sensor has a standing departure. Its message is preferred because a
        recorded cleaning shows the size of the loss better than the normal days do.
        """
        if new.sensor not in self.standing:
            self.add([new])
        for known in (self.findings, self._by_sensor[new.sensor]):
            for position, old in enumerate(known):
                if (old.sensor, old.rule, old.active) == (new.sensor, new.rule, True):
                    known[position] = replace(old, message=new.message)

    def of(self, names: Iterable[str]) -> Iterator[Finding]:
        """Return the findings of these instruments, and those of the whole plant."""
        return (finding for name in (None, *names) for finding in self._by_sensor.get(name, ()))

    def began(self, names: Iterable[str], by: Collection[str] = _BEGIN_ANEW) -> float:
        """Return when the present level of these instruments began, or −∞ if they had no other."""
        anew = (f.period.stop for f in self.of(names) if f.rule in by)
        return max(anew, default=-math.inf)

    def to_remember(self, now: float) -> Memory:
        """Return what the next run needs: the closed faults, and up to when the days are judged.

        A fault is forgotten when the observations no longer reach back to its last day.
        """
        oldest = min((self._noon(r[:1])[0] for r in self.observed.values() if len(r)), default=0.0)
        closing = now - _CLOSED_AFTER
        closed = (f for f in self.findings if oldest - DAY < f.period.stop < closing)
        steps = (f for f in self.findings if f.rule in _OF_A_STEP and f.period.stop >= closing)
        furthest = min(closing, max(self.judged, float(oldest)) + _JUDGED_IN_A_RUN)
        judged = min([furthest, *(f.start for f in steps)])
        return Memory(tuple(closed), judged=judged, dirt=tuple(self.dirt))

    def sound(
        self,
        link: SensorLink,
        noon: Floats,
        overcast: Mask | bool = False,
        as_now: Collection[str] = (),
        with_dust: bool = True,
    ) -> Mask:
        """Tell for each day, given by its `noon`, whether the link's faults leave it fit for use.

        A fault of the pyrheliometer does not spoil what is `overcast`. The estimate allows for a
        steady clock offset and, `with_dust`, for dust on the pyrheliometer, so those days stay. For
        the instruments `as_now`, the days of the standing step are the only sound ones.
        """
        always, in_sun = list[Period](), list[Period]()
        for fault in self.of(link.sensors):
            period, name = fault.unsound, fault.sensor
            if name and name in as_now and fault.active and fault.rule in _DEPARTED:
                period = Period(-math.inf, self.standing[name].departure.full)
            of_the_beam = link.shaded and name == link.other
            if with_dust and of_the_beam and fault.rule == soiling.RULE and name not in as_now:
                continue
            if period and fault.rule != clock.STEADY:
                (in_sun if of_the_beam else always).append(period)
        return outside(noon, always) & (outside(noon, in_sun) | overcast)

    def sound_rows(
        self, link: SensorLink, rows: Observations, as_now: Collection[str] = ()
    ) -> Observations:
        """Return the rows that `sound` keeps."""
        sound = self.sound(link, self._noon(rows), rows["sky"] == OVERCAST, as_now)
        return rows if sound.all() else np.extract(sound, rows)

    def _noon(self, rows: Observations) -> Floats:
        return midnight(self.plant.site, rows["day"].astype(np.int64)) + DAY / 2

    def on_time(self, link: SensorLink, rows: Observations) -> Observations:
        """Return the rows with any steady clock offset taken out of y.

        With stamps late by δ seconds, the true cosine of incidence was cos − δ · d cos / dt.
        """
        late = [f for f in self.of(()) if f.rule == clock.STEADY and link.kind != "peer"]
        rows = rows.copy() if late else rows
        for finding in late:
            during = (finding.unsound or finding.period).covers(self._noon(rows))
            rows["y"] *= 1 - during * (finding.minutes or 0.0) * MINUTE * rows["rate"]
        return rows


def spoiled(plant: Plant, fault: Finding) -> Period | None:
    """Return the period in which this fault made results wrong, if they did not know of it.

    Return None if the model allows for the fault.
    """
    dust = fault.rule == soiling.RULE and plant[fault.sensor or ""].role == "direct"
    return None if dust or fault.rule in (clock.STEADY, asymmetry.LEVELLED) else fault.unsound


def find(
    plant: Plant,
    settings: Settings,
    observed: LinkObservations,
    now: float,
    dawn: Callable[[], Daily],
    memory: Memory,
) -> Episodes:
    """Return the episodes in the daily observations, up to `now` in s since 1970.

    Each kind of fault takes its days out before the next kind is looked for, so one cause gives one
    episode. `dawn` gives the offsets of dawn and dusk, in s.
    """
    found = Episodes(plant, observed, memory)
    for link, rows in observed.items():
        found.add(shade_leak.find(plant, link, found.sound_rows(link, rows)))

    def rows_of(link: SensorLink) -> Observations:
        return found.on_time(link, found.sound_rows(link, observed[link]))

    measured = [link for link in observed if link.kind != "transposition"]

    def courses() -> Iterator[Course]:
        for link in measured:
            found.courses.append(course := Course(plant, settings, link, rows_of(link)))
            yield course
            if len(measured) > _FEW_LINKS:
                course.keep_only_the_levels()

    skews = asymmetry.find(plant, courses(), dawn)
    found.add(skews)
    if any(finding.rule == clock.STEADY for finding in skews):
        found.courses = []
        deque(courses(), 0)  # anew, with the offset taken out
    _departures(found)
    for course in found.courses:
        for dirt in soiling.since_a_cleaning(course):
            found.add_or_reword(dirt)
        found.unclean = dict(soiling.unclean(course)) | found.unclean
    found.add(
        tilted.find(plant, {link: rows_of(link) for link in observed if link not in measured})
    )
    current = [f for f in memory.dirt if f.start >= (plant[f.sensor or ""].installed or 0.0)]
    found.dirt = soiling.recurring(found.findings, current, now)
    found.add(soiling.still_standing(found.dirt, now))
    return found


def _departures(found: Episodes) -> None:
    """Add the steps, dust and leaks that the links' levels show.

    An instrument's level begins anew when it recovers, or is vouched for. Its links are then judged
    again from that day on.
    """
    watched: dict[SensorLink, Watched] = {}

    def watch(course: Course) -> Watched:
        if (link := course.link) not in watched:
            both = course.sunny, course.cloudy
            sunny, cloudy = (s.where(found.sound(link, s.noon, with_dust=False)) for s in both)
            watched[link] = Watched(course, sunny, cloudy, found.judged)
        return watched[link]

    while True:
        blames = blame.blamed([watch(course) for course in found.courses])
        anew: dict[str | None, Finding] = {}
        for each in blames:
            if not anew.keys() & each.witnesses and (new := _new_level(found.plant, each)):
                anew[new.sensor] = new
        for each in _merged(blames):
            until = min((anew[n].period.stop for n in each.witnesses if n in anew), default=None)
            if not anew or (until is not None and each.departure.full < until):
                _add_departure(found, each, until)
        if not anew:
            break
        found.add(anew.values())
        watched = {link: w for link, w in watched.items() if not anew.keys() & link.sensors}


def _merged(blames: Sequence[Blame]) -> list[Blame]:
    """Join the blames that sunny and cloudy days give for one fault. The latest dates its end."""
    merged: list[Blame] = []
    last: dict[str, int] = {}
    for each in blames:
        known = merged[last[each.sensor]] if each.sensor in last else None
        if known and known.departure.overlaps(each.departure):
            one, other = known.departure, each.departure
            newest = max(known, each, key=lambda blame: blame.departure.last)
            began = replace(one, end=newest.departure.end, last=newest.departure.last)
            whole = replace(began, days=max(one.days, other.days))
            merged[last[each.sensor]] = replace(newest, departure=whole)
        else:
            last[each.sensor] = len(merged)
            merged.append(each)
    return merged


def _new_level(plant: Plant, each: Blame) -> Finding | None:
    """Return the finding that ends an instrument's earlier level, if a new level has begun."""
    sensor, departure = plant[each.sensor], each.departure
    when = phrases.date(departure.full + DAY / 2)
    before = Finding(alarm_for(sensor), sensor.id, "", each.since, departure.full, "refuse", True)
    before = replace(before, unsound_from=-math.inf)
    if each.cause in ("recovery", "washing"):
        # Washes come and go. A few days prove a pyranometer's recovery, and not a pyrheliometer's.
        proven = departure.days >= _SETTLED_DAYS or (not departure.end and sensor.role != "direct")
        proven &= sensor.role != "direct" or each.change > SMALLEST  # the estimate allows for less
    else:
        outlasts = departure.days >= max(_SETTLED_DAYS, 2 * departure.days_before)
        proven = each.cause == "step" and each.change > 0 and outlasts
        proven &= sensor.role == "direct" or not each.disputed
    if proven:
        washed = ", and rain washed it" if each.cause == "washing" else ""
        message = (
            f"Rose by {each.change:.1%} against the other sensors on {when} and stayed there. "
            f"Likeliest cause: it was dirty until then{washed}."
        )
        return replace(before, message=message, rule=_RISE)
    witnesses = each.witnesses if sensor.trusted else [sensor.id]
    approvals = np.array([time for name in witnesses for time in plant[name].vouched])
    if Period(departure.noticed + DAY / 2, departure.end).covers(approvals).any():
        message = f"Changed by {each.change:+.1%} on {when}, and has been calibrated since then."
        return replace(before, message=message, start=departure.last_normal, rule=_ACCEPTED)
    return None


def _add_departure(found: Episodes, each: Blame, until: float | None) -> None:
    sensor, departure = found.plant[each.sensor], each.departure
    end = min(filter(None, (departure.end, until)), default=None)
    recovered = sensor.role == "direct" and each.change > 0 and (each.cause == "recovery" or end)
    if recovered or each.cause == "washing":
        return  # it was washed: such days are the best that the estimate has
    if each.cause == "leak":
        finding = shade_leak.finding(sensor.id, each.change, departure.start, end)
    else:
        # What a reference measured before a fall is still good. Before a rise it may not be.
        keep = sensor.reference and each.change < 0
        step = _RISEN if each.change > 0 else soiling.FALL
        finding = Finding(
            alarm_for(sensor),
            sensor.id,
            _message(sensor, each, bool(end)),
            departure.start,
            end,
            effect="hold" if keep else "refuse",
            long_term=True,
            rule=soiling.RULE if each.cause == "dust" else step,
        )
    found.add([replace(finding, unsound_from=departure.last_normal + DAY)])
    if end is None:
        found.standing[sensor.id] = each


def _message(sensor: Sensor, each: Blame, ended: bool) -> str:
    change, when = each.change, phrases.date(each.departure.start + DAY / 2)
    if each.cause == "dust":
        return soiling.message(-change, -each.rate, when, ended)
    if change > 0:
        advice = "a cleaning, a swap or a changed constant. If so, record it"
    elif sensor.role == "direct":
        advice = "a dirty window or misalignment. Clean it and check the tracker"
    else:
        advice = "dirt on the dome. Clean it; if it was swapped, record that"
    return (
        f"{'Rose' if change > 0 else 'Fell'} by {abs(change):.1%} against the other sensors "
        f"from {when}. Likeliest cause: {advice}.{soiling.of_rain(sensor, each.departure, change)}"
    )
