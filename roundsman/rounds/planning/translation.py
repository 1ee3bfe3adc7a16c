"""A zone as the arrays that the search for rounds takes, and its routes as rounds again."""

from dataclasses import replace

import numpy as np

from ...algorithms.districting.fewest import Request
from ...algorithms.rounds import Draft, Problem, Tasks
from ...algorithms.rounds.problem import NONE, Route
from ...arrays import spans
from ...errors import InfeasibleError, InputError
from ...optional import has
from ...progress import Progress
from ..model import Zone
from ..model.day import timed
from ..model.faces import Faces, lighter_min
from ..model.stops import Round, Rounds, halts_of
from .postman import Postman
from .stocks import Stocks

MAX_STOPS = 6000  # in one round
FORBIDDEN_MIN = 1e4
ROUNDING_MIN = 0.002  # the search's table has 32-bit floats
PORTS, APART, PARKED = 4, 2, 3  # a visit's ports: its two kerbs; one for being in a forbidden pair; one for its van
PEAK_ROOM = 1.15  # times what a week's heaviest day adds on average


class Translation:
    """The ports are the depots, one for an open start or end, the terminals, and then four for each visit."""

    def __init__(self, stocks: Stocks, unit_of_address: np.ndarray, progress: Progress, *, door_by_door: bool = False):
        self.zone: Zone = stocks.zone
        self.stocks, self.progress = stocks, progress
        zone, faces = self.zone, Faces.of(stocks.zone, door_by_door=door_by_door)
        self.faces, self.address = faces, faces.visits.address
        self.open_end, halts = zone.depot_count, halts_of(zone, faces.visits)
        terminals = halts.take([]) if zone.terminals is None else zone.spots_of(zone.terminals)
        self.first_door = self.open_end + 1 + len(terminals.segment)
        doors = halts.take(np.repeat(np.arange(len(self.address)), PORTS))
        doors.kerb[0::PORTS], doors.kerb[1::PORTS] = 0, 1
        sites = zone.sites.take(zone.depot_count + self.address)
        for column, values in zip(doors, sites, strict=True):
            column[PARKED::PORTS] = values
        self.spots = stocks.spots.then(halts.take([0]), terminals, doors)
        self.host = self.first_door + PORTS * np.arange(len(self.address))
        self.host += np.where(sites.segment == halts.segment, halts.kerb, PARKED)
        self.first_visit = np.unique(self.address, return_index=True)[1]
        unit = unit_of_address[self.address[faces.members[faces.first[:-1]]]]
        self.face_of_task = np.argsort(unit, kind="stable")
        self.task_of_face = np.argsort(self.face_of_task)
        self.tasks, self.way_of_step = self._tasks(unit)
        self.is_symmetric = zone.travel.conduct.driving_side is None and not zone.network.column("oneway").any()
        self.postman = Postman(zone)
        self.is_symmetric &= bool((zone.travel.slowness == 1).all())
        for travel in (zone.travel, *([zone.van.travel] if zone.van else [])):
            travel.prepare(progress)

    def problem(self, request: Request, reserve_min: float = 0.0) -> Problem:
        zone, limits = self.zone, request.limits
        less = reserve_min + ROUNDING_MIN + zone.extras.break_min
        if zone.days:  # the search sees the mean day, and the heaviest must fit
            lighter = lighter_min(zone).sum(axis=1)
            peak = PEAK_ROOM * (lighter.mean() - lighter.min()) / max(request.graph.weight.sum() - lighter.min(), 1e-9)
            limits = limits.times(1 - min(peak, 0.9))
        limits = replace(limits, capacity=limits.capacity - less, listed=tuple(own - less for own in limits.listed))
        most_min = 1000 * (zone.extras.max_km or np.inf) / zone.pace.metres_per_min - reserve_min - ROUNDING_MIN
        stock = self.stocks.stock[: 0 if zone.van else None]  # a van's earlier stands bind nothing
        refill_min = zone.pace.refill_min + zone.extras.parking_min
        return Problem(replace(request, limits=limits), self.tasks, self, stock, zone.pace.bag, refill_min, most_min)

    def _tasks(self, unit: np.ndarray) -> tuple[Tasks, np.ndarray]:
        faces, order = self.faces, self.face_of_task
        (along, crossing_min, moving_min), (against, _, moving_back_min) = faces.minutes(0), faces.minutes(1)
        # Where only one way is open, both steps go that way.
        way = np.column_stack([np.isinf(along), np.isfinite(against)])[order].ravel().astype(np.int64)
        face = np.repeat(order, 2)
        visit, stops = faces.served(face, way)
        is_apart = np.isin(stops.address, self.zone.apart_addresses)
        port = self.first_door + PORTS * visit + np.where(is_apart, APART, halts_of(self.zone, stops).kerb)
        last = np.diff(faces.first)[face].cumsum() - 1
        first = np.r_[0, last[:-1] + 1]
        partner, zigzag = np.full((2, len(faces)), NONE)
        joined = np.arange(len(faces) - len(faces.joins), len(faces))
        partner[faces.joins], partner[joined] = faces.joins[:, ::-1], faces.joins[:, 0]
        zigzag[faces.joins], zigzag[joined] = joined[:, None], joined
        return Tasks(
            port[first],
            port[last],
            self.host[visit[first]],
            np.where(way, against[face], along[face]),
            np.where(way, moving_back_min[face], moving_min[face]),
            crossing_min[order],
            np.add.reduceat(stops.copies, first)[::2],
            unit[order],
            *(np.where(other == NONE, NONE, self.task_of_face[other])[order] for other in (partner, zigzag)),
        ), way

    def minutes(self, ports: np.ndarray) -> np.ndarray:
        zone, spots = self.zone, self.spots.take(ports)
        table = zone.travel.distances(spots, spots, self.progress, np.float32)
        table /= np.float32(zone.pace.metres_per_min)
        table[ports == self.open_end] = table[:, ports == self.open_end] = 0
        if len(zone.apart_addresses):
            visit, kind = np.divmod(ports - self.first_door, PORTS)
            address = np.where((visit >= 0) & (kind == APART), self.address[visit.clip(0)], -1)
            for pair in zone.apart_addresses[np.isin(zone.apart_addresses, address).all(axis=1)]:
                one, other = (address == own for own in pair)
                table[np.ix_(one, other)] = table[np.ix_(other, one)] = FORBIDDEN_MIN
        return np.minimum(table, FORBIDDEN_MIN, out=table)

    def driving_minutes(self, ports: np.ndarray) -> np.ndarray:
        if (van := self.zone.van) is None:
            return np.empty((0, 0), np.float32)
        table = van.travel.distances(self.spots.take(ports), self.spots.take(ports), self.progress, np.float32)
        table *= np.float32(0.06 / self.zone.extras.drive_speed_kmh)
        table[ports == self.open_end] = table[:, ports == self.open_end] = 0
        return np.minimum(table, FORBIDDEN_MIN, out=table)

    def depots_for(self, tasks: np.ndarray, stock: np.ndarray, used: np.ndarray) -> np.ndarray:
        if not len(stock):
            return used
        faces, first = self.face_of_task[tasks[self.tasks.is_face[tasks]]], self.faces.first
        addresses = np.unique(self.address[spans(first[faces], first[faces + 1] - first[faces])])
        return np.union1d(self.stocks.offer(addresses, stock, used), used)

    def ends_of(self, district: int) -> tuple[int, int]:
        start, end = self.zone.terminal_rows(district)
        if start is None and end is None and not self.zone.open_ended:
            return NONE, NONE
        return self.open_end + (0 if start is None else 1 + start), self.open_end + (0 if end is None else 1 + end)

    def first_steps(self, tasks: np.ndarray) -> np.ndarray:
        """The postman's tour, for passes that need no refill."""
        zone, faces = self.zone, self.face_of_task[tasks]
        address = self.address[self.faces.members[self.faces.first[faces]]]
        if zone.van or not zone.is_post(address).all() or self.tasks.copies[tasks].sum() > zone.pace.bag:
            return tasks[:0]
        if not has("pymatching"):
            return tasks[:0]
        own, _, kerb = zone.addresses.spots.take(address)
        segment, way = self.postman.tour(np.unique(own))
        order = np.argsort(2 * own + kerb)
        wanted = 2 * segment + (zone.own_side ^ way) * (self.postman.required[segment] == 2)
        return 2 * tasks[order[np.searchsorted((2 * own + kerb)[order], wanted)]] + way

    def route_of(self, one: Round) -> Route:
        """A round as steps. It may have been made for other subscribers, or door by door."""
        is_delivery, faces, depots = one.address >= 0, self.faces, self.zone.depot_count
        address = one.address[is_delivery]
        order = np.lexsort((-one.copies[is_delivery], address))
        nth = np.empty_like(order)
        nth[order] = np.arange(len(order)) - np.searchsorted(address[order], address[order])
        visit = self.first_visit[address] + np.minimum(nth, self.zone.calls[address] - 1)
        task = self.task_of_face[np.searchsorted(faces.first, visit, "right") - 1]
        # A street was served in a zigzag if the carrier went back to a face from its partner.
        runs = task[np.diff(task, prepend=-1) != 0]
        goes_back = (runs[2:] == runs[:-2]) & (self.tasks.partner[runs[2:]] == runs[1:-1])
        zigzag = self.tasks.zigzag[task]
        task = np.where(np.isin(zigzag, self.tasks.zigzag[runs[2:][goes_back]]), zigzag, task)
        steps = ~np.where(one.site < depots, one.site, self.host[self.first_visit[(one.site - depots).clip(0)]])
        steps[is_delivery] = 2 * task
        is_kept = ~is_delivery
        is_kept[np.flatnonzero(is_delivery)[np.unique(task, return_index=True)[1]]] = True
        steps = steps[is_kept]
        own = np.where(steps >= 0, self.tasks.minutes[steps.clip(0)], 0)
        work_min = one.work_min - self.zone.extras.break_min
        return Route(steps, work_min, own * work_min / (own.sum() or 1))

    def rounds_of(self, draft: Draft, problem: Problem) -> Rounds:
        """The draft's new routes, timed."""

        def round_of(district: int) -> Round:
            route = draft.routes[district]
            is_task, (ports, taken) = route.steps >= 0, route.taken(problem)
            faces = self.face_of_task[route.steps[is_task] // 2]
            stops, counts = (
                self.faces.served(faces, self.way_of_step[route.steps[is_task]])[1],
                np.zeros(len(is_task), int),
            )
            counts[is_task] = self.faces.first[faces + 1] - self.faces.first[faces]
            at, hosts = counts.cumsum()[~is_task], self.address[(ports - self.first_door).clip(0) // PORTS]
            one = Round(
                np.insert(stops.address, at, -1),
                np.insert(stops.site, at, np.where(ports < self.open_end, ports, self.zone.depot_count + hosts)),
                np.insert(stops.copies, at, taken),
                np.insert(stops.across, at, False),
            )
            if (
                not one.copies.any() and not self.zone.van and one.site[0] >= self.zone.depot_count
            ):  # no depot need be proposed
                one = one.take(one.site < 0)
            return timed(one, district, self.zone, self.progress)

        new = [at for at in draft.districts.tolist() if at not in draft.untouched and at in draft.routes]
        return {district: round_of(district) for district in new if len(draft.routes[district].steps)}


def check_routable(zone: Zone, districts: dict[int, np.ndarray]) -> None:
    """`districts` has the addresses of each."""
    for district, own in districts.items():
        check_size(zone, own)
        pieces = np.unique(zone.travel.piece[zone.addresses.spots.segment[own]])
        if len(pieces) > 1:
            raise InfeasibleError(f"No street joins all the subscribers of district {district + 1}. Divide it.")
        if any(zone.travel.piece[end.segment] != pieces for end in zone.terminals_of(district) if end):
            raise InfeasibleError(
                f"No street joins district {district + 1} to its start or end. Move that, or give it its own."
            )


def check_size(zone: Zone, addresses: np.ndarray, rounds: int = 1) -> None:
    if (stops := zone.calls[addresses].sum() // rounds) > (most := MAX_STOPS * (1 + zone.has_passes)):
        raise InputError(
            f"A round would have {stops:,} stops, and the limit is {most:,}. Use more districts or a larger bag."
        )
