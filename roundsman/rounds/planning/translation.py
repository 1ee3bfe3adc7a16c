"""A zone as the problem that the search for rounds takes, and its routes as rounds again."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...algorithms.districting.fewest import Request
from ...algorithms.rounds import Carrier, Problem, Profile, Route, Services, Solution
from ...algorithms.rounds.problem import FORBIDDEN_MIN, NONE, segments
from ...algorithms.rounds.solution import PASSED_BY
from ...basics.errors import InfeasibleError, InputError
from ...basics.optional import has
from ...basics.options import DEFAULT_SHIFT_MIN
from ...basics.plain import counted
from ...basics.progress import Progress
from ..model import Zone
from ..model.day import timed
from ..model.faces import Faces
from ..model.job import SHORTEST_MIN
from ..model.lateness import Lateness
from ..model.stops import Round, Rounds
from .costs import Costs, costs_of, wants_equal_days
from .ports import Ports
from .postman import Postman
from .stocks import Stocks

MAX_STOPS = 6000  # in one round
ROUNDING_MIN = 0.002  # the search's tables have 32-bit floats
WAY_BACK = 1.05  # a day goes on beyond its last door


class Translation(Ports):
    """It is the search's `TravelModel` too. Addresses whose unit is -1 are left out."""

    def __init__(
        self,
        stocks: Stocks,
        unit_of_address: np.ndarray,
        progress: Progress,
        *,
        door_by_door: bool = False,
        reached: Rounds | None = None,
    ):
        """A door that cannot be on time is due when the rounds that have `reached` it get there."""
        self.stocks, self.faces = stocks, Faces.of(stocks.zone, door_by_door=door_by_door)
        super().__init__(self.faces, progress)
        self.postman, self.lateness = Postman(self.zone), Lateness(self.zone)
        self.windows = self.lateness.windows(reached or {})
        unit = unit_of_address[self.address[self.faces.members[self.faces.first[:-1]]]]
        self.face_of_service = np.argsort(unit, kind="stable")[np.count_nonzero(unit < 0) :]
        self.service_of_face = np.full(len(unit), NONE)
        self.service_of_face[self.face_of_service] = np.arange(len(self.face_of_service))
        self.faces_by_profile = [replace(self.faces, zone=own) for own in self.zone.all_profiles]
        self.way_of_step = np.array(list(map(self._ways_round, self.faces_by_profile)))
        self.services = self._services(unit[self.face_of_service])

    def _ways_round(self, faces: Faces) -> np.ndarray:
        """By step. Where the street is open one way only, both ways round go that way."""
        along, against = (faces.is_open(self.face_of_service, way) for way in (0, 1))
        return np.column_stack([~along, against]).ravel().astype(np.int64)

    def profile_of(self, own: Zone) -> int:
        return 0 if own.carrier is None else 1 + list(self.zone.profiles).index(own.carrier.profile)

    def problem(self, request: Request, others: Iterable[Round] = ()) -> Problem:
        """What the `others` take from the depots is not to be had."""
        zone, limits, crew = self.zone, request.limits, self.zone.crew
        with_own_ends = [] if zone.terminals is None else (zone.terminals["district"].astype(int) - 1).tolist()
        named = set() if crew else {*range(len(limits.listed)), *with_own_ends} - {NONE}
        usual_min = np.median([min(crew.work_min(carrier), DEFAULT_SHIFT_MIN) for carrier in crew.carriers] or [0])
        costs, usual_costs = costs_of(crew, float(usual_min))
        if np.isinf(limits.capacity) and wants_equal_days(crew):  # with no shift to fill, a vacant day is like the rest
            usual_costs = Costs(day_cost=usual_costs.day_cost)
        stock = self.stocks.left_by(others)[:, zone.week.first_of_kind]
        needs_depots = not all(own.van for own in zone.all_profiles)  # the places where a van stood before bind nothing
        return Problem(
            request.graph,
            self.services,
            self,
            tuple(map(self._profile, zone.all_profiles)),
            self.carrier(zone, NONE, limits.capacity, usual_costs),
            {at: self.carrier(zone, at, limits.of([at])[0], usual_costs) for at in named},
            stock if needs_depots else stock[:0],
            zone.opens_min,
            day_share=zone.week.share,
            secondary_cap=limits.secondary_cap,
            earlier=request.earlier,
            crew=tuple(
                self.carrier(zone.of_carrier(carrier), NONE, crew.work_min(carrier), own_costs)
                for carrier, own_costs in zip(crew.carriers, costs, strict=True)
            ),
            employs_all=crew.employs_all,
            wants_equal_days=wants_equal_days(crew),
        )

    def _profile(self, own: Zone) -> Profile:
        pace, options = own.pace, own.day_options
        table, van = self.tables_of(own)
        van_speed = options.drive_speed_kmh * 1000 / 60
        return Profile(pace.bag, pace.refill_min + options.parking_min, pace.metres_per_min, table, van, van_speed)

    def carrier(self, own: Zone, district: int, work_min: float, costs: Costs) -> Carrier:
        """The search takes any break first, and outside the clock. Every door is due that much earlier instead."""
        break_min, ready_min = own.day_options.break_min, own.clock.start_min + own.pace.overhead_min
        clock_min = WAY_BACK * (self.windows.latest.max() - max(ready_min, self.stocks.usual_opening_min))
        return Carrier(
            self.profile_of(own),
            *self.ends_of(own, district),
            shift_min=work_min - ROUNDING_MIN,
            fixed_min=break_min,
            max_m=own.day_options.max_m - ROUNDING_MIN * own.pace.metres_per_min,
            earliest=ready_min - break_min if self.zone.has_clock else 0.0,
            clock_min=max(clock_min, SHORTEST_MIN + break_min),
            minute_cost=costs.minute_cost,
            metre_cost=costs.metre_cost,
            day_cost=costs.day_cost,
        )

    def _ways(self, profile: int, day: int, side: int) -> np.ndarray:
        faces, way = self.faces_by_profile[profile], segments(len(self.face_of_service))
        timing = faces.timing(
            self.face_of_service, self.way_of_step[profile, side::2], day, self.windows, self.progress
        )
        way["enter"] = self.of_visits(timing.first_visit, timing.first_kerb)
        way["leave"] = self.of_visits(timing.last_visit, timing.last_kerb)
        way["latest"] = timing.windows.latest - self.zone.day_options.break_min - ROUNDING_MIN
        way["earliest"] = np.minimum(timing.windows.earliest, way["latest"])
        waiting_min = (timing.windows.earliest - timing.windows.latest).clip(0)  # between doors of different windows
        way["minutes"] = np.minimum(timing.minutes + waiting_min, FORBIDDEN_MIN)
        way["metres"], way["crossing_min"] = np.nan_to_num([timing.metres, timing.crossing_min], posinf=0.0)
        return way

    def _services(self, unit: np.ndarray) -> Services:
        faces, face, days = self.faces, self.face_of_service, len(self.zone.week.copies)
        ways = segments((len(self.faces_by_profile), days, len(face), 2))
        for profile, day, side in np.ndindex(len(ways), days, 2):
            ways[profile, day, :, side] = self._ways(profile, day, side)
        copies = np.add.reduceat(faces.copies[:, faces.members], faces.first[:-1], axis=1).T[face]
        partner, zigzag = np.full((2, len(faces)), NONE)
        joined = np.arange(len(faces) - len(faces.joins), len(faces))
        partner[faces.joins], partner[joined] = faces.joins[:, ::-1], faces.joins[:, 0]
        zigzag[faces.joins], zigzag[joined] = joined[:, None], joined
        partner, zigzag = (
            np.where(other == NONE, NONE, self.service_of_face[other])[face] for other in (partner, zigzag)
        )
        # A forbidden pair that others part may still meet on a day when those take nothing.
        is_delicate = np.isin(self._first_address(face), self.zone.apart_addresses) & (days > 1)
        earliest, latest = self.windows.take(self.address[faces.members])
        is_pressing = (earliest > earliest.min()) | (latest < latest.max())
        is_delicate |= np.logical_or.reduceat(is_pressing, faces.first[:-1])[face]
        return Services(ways, np.ascontiguousarray(copies), unit, partner, zigzag, is_delicate)

    def fix_order(self, steps: np.ndarray) -> None:
        """Every route must keep the order of these steps, and their ways round."""
        steps, rank = steps[steps >= 0], np.zeros(len(self.services.unit), np.int64)
        rank[steps // 2] = np.arange(len(steps))
        ways = self.services.ways.reshape(*self.services.ways.shape[:2], -1)
        ways[:, :, steps ^ 1], self.way_of_step[:, steps ^ 1] = ways[:, :, steps], self.way_of_step[:, steps]
        self.services = self.services._replace(rank=rank)

    def _first_address(self, face: np.ndarray) -> np.ndarray:
        return self.address[self.faces.members[self.faces.first[face]]]

    def depots_for(self, services: np.ndarray, stock: np.ndarray, used: np.ndarray) -> np.ndarray:
        if not len(stock):
            return used
        addresses = np.unique(self._first_address(self.face_of_service[services]))
        wanted = self.services.copies[services[self.services.is_face[services]]].sum(axis=0).max()
        return np.union1d(self.stocks.offer(addresses, wanted, stock, used), used[~self.stocks.is_parking[used]])

    def first_steps(self, services: np.ndarray) -> np.ndarray:
        """The postman's tour, for passes that need no refill."""
        zone, address = self.zone, self._first_address(self.face_of_service[services])
        is_one_bag = self.services.copies[services].sum(axis=0).max() <= zone.least_bag
        if zone.any_van or not zone.is_pass_end(address).all() or not is_one_bag or not has("pymatching"):
            return services[:0]
        passed, _, kerb = zone.addresses.spots.take(address)
        segment, way = self.postman.tour(np.unique(passed))
        order = np.argsort(2 * passed + kerb)
        wanted = 2 * segment + (zone.own_side ^ way) * (self.postman.required[segment] == 2)
        return 2 * services[order[np.searchsorted((2 * passed + kerb)[order], wanted)]] + way

    def route_of(self, one: Round, district: int) -> Route:
        """A round as steps. It may have been made for other subscribers, or door by door."""
        own, week, is_delivery = self.zone.of_round(district), self.zone.week, one.address >= 0
        service = self._services_at(one.take(is_delivery))
        steps = ~self.of_sites(one.site)
        steps[is_delivery] = 2 * service + self._ways_of(own, one.take(is_delivery), service)
        is_kept = ~is_delivery
        known, first = np.unique(service, return_index=True)
        is_kept[np.flatnonzero(is_delivery)[first[known != NONE]]] = True
        steps, days = steps[is_kept], segments(len(week.copies))
        if len(one.real_days) != len(week.names):
            return Route.unevaluated(steps, len(days))
        real_days = [one.real_days[at] for at in week.first_of_kind]
        days["minutes"], days["metres"] = zip(*((day.work_min, day.walked_m) for day in real_days), strict=True)
        refills = [day.take(day.site >= 0) for day in real_days]
        taken = np.repeat(np.eye(len(days), dtype=np.int64), [len(day.site) for day in refills], axis=0)
        taken *= np.concatenate([day.copies for day in refills])[:, None]
        days["enter"] = np.where(days["minutes"] > 0, 0, NONE)  # it only shows that the day is worked
        by_service = self.services.ways["minutes"][self.profile_of(own)]
        own_min = np.where(steps >= 0, week.share @ by_service[:, steps.clip(0) // 2, 0], 0)
        by_step = own_min * (days["minutes"] @ week.share) / (own_min.sum() or 1)
        return Route(steps, self.of_sites(np.concatenate([day.site for day in refills])), taken, days, by_step)

    def _services_at(self, stops: Round) -> np.ndarray:
        """The service that each delivery stop is part of."""
        order = np.lexsort((-stops.copies, stops.address))
        nth = np.empty_like(order)
        nth[order] = np.arange(len(order)) - np.searchsorted(stops.address[order], stops.address[order])
        visit = self._first_visit[stops.address] + np.minimum(nth, self.zone.calls[stops.address] - 1)
        service = self.service_of_face[np.searchsorted(self.faces.first, visit, "right") - 1]
        # A street was served in a zigzag if the carrier went back to a face from its partner.
        runs = service[np.diff(service, prepend=NONE) != 0]
        goes_back = (runs[2:] == runs[:-2]) & (runs[2:] != NONE) & (self.services.partner[runs[2:]] == runs[1:-1])
        zigzag = np.where(service == NONE, NONE, self.services.zigzag[service])
        return np.where(np.isin(zigzag, self.services.zigzag[runs[2:][goes_back]]), zigzag, service)

    def _ways_of(self, own: Zone, stops: Round, service: np.ndarray) -> np.ndarray:
        """The way round of each stop's service: by the order of its doors, or else by the kerb it was served from."""
        _, first, owner = np.unique(service, return_index=True, return_inverse=True)
        last = len(service) - 1 - np.unique(service[::-1], return_index=True)[1]
        _, offset_m, kerb = self.zone.addresses.spots.take(stops.address)
        ahead_m = offset_m[last] - offset_m[first]
        is_against = np.where(ahead_m == 0, (kerb ^ stops.across)[first] != own.own_side, ahead_m < 0)
        return is_against[owner]

    def rounds_of(self, solution: Solution) -> Rounds:
        """The solution's routes that are not protected, timed."""
        routes = {at: solution.routes.get(at) for at in solution.districts.tolist() if at not in solution.protected}
        zone = self.zone.staffed(solution.staff) if self.zone.crew else self.zone
        return {
            district: timed(self.round_of(route, solution.carrier_of(district).profile), district, zone, self.progress)
            for district, route in routes.items()
            if route is not None and len(route.services)
        }

    def round_of(self, route: Route, profile: int) -> Round:
        zone, is_service = self.zone, route.steps >= 0
        face = self.face_of_service[route.services]
        visit, stops = self.faces_by_profile[profile].served(face, self.way_of_step[profile, route.steps[is_service]])
        sizes = np.zeros(len(is_service), int)
        sizes[is_service] = self.faces.sizes(face)
        at = sizes.cumsum()[~is_service]
        bagfuls = np.diff(np.r_[0, stops.copies.cumsum()][np.r_[at, len(visit)]])
        order = Round(
            np.insert(stops.address, at, -1),
            np.insert(stops.site, at, self.as_sites(route.sites)),
            np.insert(stops.copies, at, bagfuls),
            np.insert(stops.across, at, False),
        )

        def on(day: int) -> Round:
            is_due = np.insert(self.faces.is_due(day, visit), at, route.taken[:, day] != PASSED_BY)
            copies = np.insert(self.faces.copies[day, visit], at, route.taken[:, day].clip(0))
            is_due[0] |= not is_due.any()  # an idle day is a call for nothing
            return replace(order, copies=copies).take(is_due)

        if not zone.days:
            return on(0)
        is_used = np.insert(np.ones(len(visit), bool), at, (route.taken != PASSED_BY).any(axis=1))
        return replace(order.take(is_used), days=dict(zip(zone.week.names, map(on, zone.week.kind), strict=True)))


def check_routable(zone: Zone, districts: dict[int, np.ndarray]) -> None:
    """`districts` has the addresses of each."""
    for district, own in districts.items():
        check_size(zone, own)
        travel, carrier = zone.of_round(district).travel, zone.crew.of(district)
        piece = travel.piece[zone.addresses.spots.segment[own]]
        pieces = np.unique(piece)
        if carrier and (is_barred := ~travel.largest_within(zone.travel)[zone.addresses.spots.segment[own]]).any():
            raise InfeasibleError(
                f"{carrier.name} cannot reach {zone.describe(own[is_barred][0])} in the mode {carrier.profile.mode}. "
                f"Round {district + 1} has {counted(is_barred.sum(), 'such stop')}. Give them to another round."
            )
        if len(pieces) > 1:
            raise InfeasibleError(f"No street joins all the subscribers of district {district + 1}. Divide it.")
        if any(travel.piece[end.segment] != pieces for end in zone.terminals_of(district) if end):
            raise InfeasibleError(
                f"No street joins district {district + 1} to its start or end. Move that, or give it its own."
            )


def check_size(zone: Zone, addresses: np.ndarray, rounds: int = 1) -> None:
    if (stops := zone.calls[addresses].sum() // rounds) > (most := MAX_STOPS * (1 + zone.has_passes)):
        raise InputError(
            f"A round would have {stops:,} stops, and the limit is {most:,}. Use more districts or a larger bag."
        )
