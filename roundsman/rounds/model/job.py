"""A zone together with its limits and rules: what the solvers are asked."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import shapely

from ...algorithms.districting.fewest import Limits, Request
from ...algorithms.districting.graph import FREE
from ...basics.errors import InfeasibleError, InputError
from ...basics.modes import DayOptions, KerbRules, Pace
from ...basics.options import Search
from ...spatial.addresses.matching import AddressBook
from ...spatial.problems import Problems
from ...spatial.streets.borders import touching
from . import workload
from .crew import Crew
from .numbers import as_labels
from .travelling import district_pieces, travel_on
from .units import Units
from .zone import Zone

SHORTEST_MIN = 30.0  # a round that the clock cuts shorter than this is late anyway


@dataclass(frozen=True)
class Job:
    """With `count`, exactly that many districts. `field_min` is the workload by segment, if it is given."""

    zone: Zone
    limits: Limits
    count: int | None
    mode: str
    search: Search
    barriers: shapely.Geometry | None = None
    field_min: np.ndarray | None = None
    field_secondary_load: np.ndarray | None = None
    address_book: AddressBook = field(default_factory=dict)
    reserve_min: float = 0.0  # of each shift, beyond the limits

    @property
    def has_work(self) -> np.ndarray:
        if self.field_min is not None:
            return self.field_min > 0
        return np.bincount(self.zone.addresses.spots.segment, minlength=len(self.zone.network)) > 0

    @property
    def beyond_work_min(self) -> float:
        """A shift less the work that its district may hold."""
        return self.zone.pace.overhead_min + self.reserve_min

    @property
    def longest_min(self) -> float:
        return max((self.limits.capacity, *self.limits.listed))

    @property
    def secondary_load(self) -> np.ndarray:
        """The capped quantity on each segment."""
        size = len(self.zone.network)
        if self.field_min is not None:
            return np.zeros(size) if self.field_secondary_load is None else self.field_secondary_load * self.has_work
        served = self.zone.subscribers[self.zone.subscribers["segment"] >= 0]
        pass_ends = self.zone.addresses.pass_ends
        return np.bincount(
            np.r_[served["segment"], pass_ends.spots.segment], np.r_[served["tally"], pass_ends.households], size
        )

    def with_day(self, shift_min: float | None, pace: Pace, kerb_rules: KerbRules, day_options: DayOptions) -> "Job":
        """The same job with another day. Without a shift, it keeps its number of districts."""
        zone = replace(self.zone, pace=pace, kerb_rules=kerb_rules, day_options=day_options)
        if (pace, kerb_rules) != (self.zone.pace, self.zone.kerb_rules):
            zone = replace(zone, travel=travel_on(zone.network, self.mode, pace, kerb_rules))
        shifts = [] if zone.crew else [minutes + self.zone.pace.overhead_min for minutes in self.limits.listed]
        limits = limits_for(shift_min or np.inf, shifts, self.limits.secondary_cap, pace)
        return replace(self, zone=zone, limits=limits, count=None if shift_min else self.count)

    def with_crew(self, crew: Crew) -> "Job":
        return replace(self, zone=replace(self.zone, crew=crew)).staffed(crew.staff)

    def staffed(self, staff: Mapping[int, int]) -> "Job":
        """With these districts given to those of the crew, whose shifts then hold there."""
        if not self.zone.crew:
            return self
        zone, listed = self.zone.staffed(staff), [self.limits.capacity] * (max(staff, default=-1) + 1)
        for district, member in staff.items():
            listed[district] = zone.crew.work_min(zone.crew.carriers[member])
        return replace(self, zone=zone, limits=replace(self.limits, listed=tuple(listed)))

    def overhead_min(self, district: int) -> float:
        carrier = self.zone.crew.of(district)
        return (carrier.profile.pace if carrier else self.zone.pace).overhead_min

    @property
    def shortest_min(self) -> float:
        """The work of the shortest round that the crew or the clock may call for."""
        zone = self.zone
        by_clock = zone.windows.latest.max(initial=0) - max(zone.clock.start_min, zone.opens_min.max(initial=0))
        return min(self.limits.capacity, *map(zone.crew.work_min, zone.crew.carriers), max(by_clock, SHORTEST_MIN))

    def units(self, released: frozenset[str] = frozenset(), district: np.ndarray | None = None) -> Units:
        """The stretches named in `released` are dealt out segment by segment."""
        network = self.zone.network
        stretch, pin = network.segments["stretch"], as_labels(network.segments["lock"])
        locks = pd.Series(pin)[pin != FREE].groupby(stretch[pin != FREE]).nunique()
        is_whole = stretch.isin(stretch[self.has_work]) & ~stretch.isin([*released, "", *locks.index[locks > 1]])
        group = np.where(is_whole, pd.factorize(stretch)[0], -1)
        pairs = touching(network, district_pieces(self.zone.travel), self.barriers)
        return Units.around(network, pairs, self.has_work, group, pin, district)

    def minutes(self, units: Units, to_depot_m: np.ndarray | None = None) -> np.ndarray:
        if self.field_min is not None:
            return self.field_min
        day_min = self.longest_min if self.count is None else 3 * workload.standing_min(self.zone).sum() / self.count
        # A street that had a round to itself would need none of the travel that leads to it from the others.
        return workload.estimate(self.zone, units, day_min, to_depot_m).clip(max=self.limits.capacity)

    def request(self, units: Units, minutes: np.ndarray) -> Request:
        every, earlier = np.arange(len(minutes)), as_labels(self.zone.network.segments["earlier"])
        graph = units.graph._replace(
            weight=units.total(every, minutes), secondary_load=units.total(every, self.secondary_load)
        )
        return Request(graph, self.limits, units.labels(earlier, self.has_work) if (earlier != FREE).any() else None)

    def stretches_in(self, units: Units, chosen: np.ndarray) -> frozenset[str]:
        """The names of the stretches that make up the `chosen` units, where these have several working segments."""
        working = np.flatnonzero(self.has_work & (units.of_segment >= 0))
        several = np.intersect1d(chosen, np.flatnonzero(np.bincount(units.of_segment[working]) > 1))
        return frozenset(self.zone.network.column("stretch")[working[np.isin(units.of_segment[working], several)]])

    def overlong(self, request: Request) -> np.ndarray:
        """The units that fit in no district, or with --districts N outweigh an equal day."""
        graph = request.graph
        day_min = self.limits.capacity if self.count is None else graph.weight.sum() / self.count
        return np.flatnonzero((graph.weight > day_min) | (graph.secondary_load > self.limits.secondary_cap))

    def street_of(self, units: Units, unit: np.intp) -> str:
        """A unit in words, by its first segment with work."""
        return self.zone.network.describe(int(np.flatnonzero((units.of_segment == unit) & self.has_work)[0]))

    def refuse_overlong(self, units: Units, request: Request, *, estimated: bool) -> None:
        graph = request.graph
        if graph.secondary_load.max() > self.limits.secondary_cap:
            street = self.street_of(units, graph.secondary_load.argmax())
            raise InfeasibleError(
                f"{street} alone counts {graph.secondary_load.max():g}, more than the cap of "
                f"{self.limits.secondary_cap:g}. Split it, or give "
                f"--cap {np.ceil(graph.secondary_load.max()):.0f} or more."
            )
        if not estimated and graph.weight.max() > self.limits.capacity:
            street = self.street_of(units, graph.weight.argmax())
            day_min = graph.weight.max() + self.zone.pace.overhead_min
            raise InfeasibleError(
                f"{street} alone takes {day_min:,.1f} min, more than the shift. "
                f"Check that the workload is in minutes, split the street, or give --shift {np.ceil(day_min):.0f} "
                "or more."
            )

    def split_stretches(self, district: np.ndarray) -> dict[str, np.ndarray]:
        """The working segments of each stretch that has several carriers."""
        stretch = self.zone.network.column("stretch")
        working = np.flatnonzero(self.has_work & (stretch != ""))
        by_name = pd.Series(working).groupby(stretch[working]).indices.items()
        return {name: working[own] for name, own in by_name if np.ptp(district[working[own]])}

    def report_stretches(self, district: np.ndarray, released: frozenset[str], problems: Problems) -> None:
        for name, own in self.split_stretches(district).items():
            cause = "is too long for one" if name in released else "is in unconnected parts, or locked apart"
            message = f"It has {len(np.unique(district[own]))} carriers, as it {cause}."
            problems.add("stretch_split", name, message, self.zone.network.lines[own[0]])


def limits_for(shift: float, listed: list[float], cap: float, pace: Pace) -> Limits:
    if min([shift, *listed]) <= pace.overhead_min:
        raise InputError(
            f"A shift of {min([shift, *listed]):g} min leaves no time after the overhead of {pace.overhead_min:g} min. "
            "Shifts are in minutes: raise --shift, or lower --overhead-min."
        )
    return Limits(shift - pace.overhead_min, tuple(own - pace.overhead_min for own in listed), cap)
