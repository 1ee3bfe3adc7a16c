"""Replaying a day under a policy, and the same day planned with hindsight."""

import time
from typing import NamedTuple

import numpy as np

from roundsman.basics.progress import Progress

from ..tours.anneal import anneal
from ..tours.insertion import first_to_fit
from ..tours.problem import TOLERANCE, Nodes, Problem, Tours, Vehicles, fleet
from ..tours.routes import Routes
from .fleet import Fleet
from .mishaps import cancel
from .model import Act, Event, Policy, Position, Refusal, Request, Space, Terms
from .nearest import NearestDesk
from .policies import PlanningDesk
from .sites import DEPOT
from .van import NEVER

HINDSIGHT_STEPS, FEWEST_HINDSIGHT_STEPS = 150, 2_000  # for each request, and in all
HINDSIGHT_PART = 1_300  # requests that are planned together
MOST_HINDSIGHT_WORK = 40_000_000_000  # steps times the square of the requests


class Day(NamedTuple):
    """The requests stand in the order of their calls."""

    space: Space
    terms: Terms
    depot: Position
    requests: list[Request]
    events: tuple[Event, ...] = ()


class Score(NamedTuple):
    served: np.ndarray  # by request
    vehicles: int
    km: float
    fines: float
    profit: float


class Replay(NamedTuple):
    acts: list[list[Act]]  # by vehicle
    score: Score
    answer_s: np.ndarray
    reasons: dict[int, Refusal]  # by request, where the desk gave one


def simulate(day: Day, policy: Policy, seed: int, progress: Progress) -> Replay:
    """Requests that are known when the depot opens are booked together. Each other is handed over at its call."""
    vans = Fleet(day.space, day.terms, policy, day.depot)
    desk = NearestDesk(vans) if policy.rule == "nearest" else PlanningDesk(vans, seed, progress)
    booked = [request for request in day.requests if request.called < day.terms.opens]
    progress.step(f"Planning the morning: {policy}")
    desk.book(booked)
    seconds = []
    happenings: list[Request | Event] = [*day.requests[len(booked) :], *day.events]
    for at, one in enumerate(sorted(happenings, key=lambda one: one.time if isinstance(one, Event) else one.called)):
        progress.step(f"Replaying the day: {policy}", at / len(happenings))
        started = time.perf_counter()
        if isinstance(one, Request):
            desk.call(one)
            seconds.append(time.perf_counter() - started)
            continue
        vans.advance(one.time)
        if one.kind != "cancelled":
            desk.mend(one)
        elif cancel(vans, one.subject):
            vans.refused[one.subject] = Refusal.CANCELLED
    vans.advance(NEVER)
    acts = [van.acts for van in vans.vans]
    return Replay(acts, score_of(day.terms, day.requests, acts), np.array(seconds), vans.refused)


def score_of(terms: Terms, requests: list[Request], acts: list[list[Act]]) -> Score:
    pickups = [act for own in acts for act in own if act.kind == "pickup"]
    served = np.isin(np.arange(len(requests)), [act.request for act in pickups])
    fines = sum(
        max(act.start - requests[act.request].due, 0) * requests[act.request].fine_per_min(terms) for act in pickups
    )
    km, vehicles = sum(act.km for own in acts for act in own), sum(map(bool, acts))
    revenue = sum(requests[act.request].revenue for act in pickups)
    return Score(served, vehicles, km, fines, revenue - km * terms.km_cost - fines - vehicles * terms.vehicle_cost)


def hindsight(day: Day, start: Replay, seed: int, progress: Progress) -> Score:
    """The best plan found with every call known at dawn, and free to refuse any. A reference, and no bound."""
    progress.step("Planning with hindsight")
    terms, problem = day.terms, _known_day(day)
    tours = {
        number: np.array([act.request + 1 for act in acts if act.kind == "pickup"], np.int64)
        for number, acts in enumerate(start.acts)
    }
    routes = Routes.of(problem, tours)
    routes.reset(problem, {number: tour for number, tour in tours.items() if routes.value[number] < np.inf})
    size, random, improved = len(day.requests), np.random.default_rng(seed), Tours()
    # A step is slower on a larger day, and in a fleet that is full.
    steps = min(HINDSIGHT_STEPS * size, MOST_HINDSIGHT_WORK // size**2)
    steps = min(steps, max(int(steps * start.score.served.mean() ** 3), FEWEST_HINDSIGHT_STEPS))
    for at, (vans, orders) in enumerate(parts := _parts(problem, routes)):
        progress.step("Planning with hindsight", at / len(parts))
        part = problem._replace(vehicles=Vehicles(*(column[vans] for column in problem.vehicles)), orders=orders)
        given = {own: tours[van] for own, van in enumerate(vans.tolist()) if routes.size[van]}
        found = anneal(part, given, steps // len(parts), random, progress) if len(orders) else {}
        improved |= {int(vans[own]): tour for own, tour in found.items()}
    routes.reset(problem, improved)
    used, served = np.count_nonzero(routes.size), routes.vehicle_of[problem.orders] >= 0
    km = sum(problem.minutes[np.r_[DEPOT, tour], np.r_[tour, DEPOT]].sum() for tour in routes.tours().values())
    km /= terms.minutes_per_km
    fines = routes.value.sum() - km * terms.km_cost - used * terms.vehicle_cost
    profit = problem.nodes.prize[problem.orders][served].sum() - routes.value.sum()
    best = Score(served, int(used), float(km), float(fines) * (fines > TOLERANCE), float(profit))
    return max(best, start.score, key=lambda score: score.profit)


def _parts(problem: Problem, routes: Routes) -> list[tuple[np.ndarray, np.ndarray]]:
    """Groups of vans that work near each other, each with its orders and a share of those left out."""
    count = min(-(-len(problem.orders) // HINDSIGHT_PART), len(routes.size))
    away = problem.minutes[problem.minutes[DEPOT].argmax()]
    vans = np.argsort([away[node[: size + 1]].mean() for node, size in zip(routes.node, routes.size, strict=True)])
    left = np.array_split(sorted(routes.unrouted(problem), key=away.__getitem__), count)
    return [
        (np.sort(own), np.union1d(np.flatnonzero(np.isin(routes.vehicle_of, own)), more).astype(np.int64))
        for own, more in zip(np.array_split(vans, count), left, strict=True)
    ]


def servable(day: Day) -> np.ndarray:
    """Which requests a vehicle with nothing else to do could serve, even if it stood at the door."""
    problem, route = _known_day(day), np.zeros(3, np.int64)
    return np.array([not first_to_fit(problem, order, route) for order in problem.orders[:, None]], bool)


def _known_day(day: Day) -> Problem:
    terms, latest = day.terms, Nodes._fields.index("latest")
    positions = np.array([day.depot, *(request.position for request in day.requests)])
    km = np.ascontiguousarray(day.space.km(positions, positions))
    limits = np.array([[0.0] * len(Nodes._fields), *(request.limits(terms) for request in day.requests)])
    for event in day.events:
        if event.kind == "cancelled":
            limits[event.subject + 1, latest] = min(limits[event.subject + 1, latest], event.time)
    vehicles = fleet(np.array([terms.vehicles]), DEPOT, terms.opens, terms.closes, np.inf, terms.capacity)
    vehicles.fixed[:], vehicles.needs_lunch[:] = terms.vehicle_cost, terms.lunch.minutes > 0
    cost, nodes = km * terms.km_cost, Nodes(*np.ascontiguousarray(limits.T))
    return Problem(
        cost,
        np.ascontiguousarray(cost.T),
        km * terms.minutes_per_km,
        nodes,
        vehicles,
        terms.lunch,
        np.arange(1, len(km)),
    )
