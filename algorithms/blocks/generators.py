"""Made-up timetables, by the recipes of Rohde and of Carpaneto and others."""

import math

import numpy as np

from roundsman.basics.arrays import euclidean

from .timetable import Fleet, Rates, Timetable, Trips, merge_groups

SEATS, FACTORS = np.array([84.0, 120.0, 210.0]), np.array([1.0, 1.4, 2.6])


def rohde_timetable(size: int, depots: int, seed: int, box: int = 71, horizon: int = 10) -> Timetable:
    """Ends anywhere in a box, and departures over `horizon` times its diagonal. Driving and waiting cost the same."""
    random = np.random.default_rng(seed)
    xy, place = np.unique(random.integers(box + 1, size=(depots + 2 * size, 2)), axis=0, return_inverse=True)
    minutes, (homes, origin, destination) = np.floor(euclidean(xy)), np.split(place.ravel(), [depots, depots + size])
    start = random.integers(horizon * math.isqrt(2 * box**2) + 1, size=size).astype(float)
    trips = Trips(origin, destination, start, start + minutes[origin, destination], np.zeros(size))
    return Timetable(trips, minutes, Fleet.of(homes, SEATS[:1], FACTORS[:1]), Rates(500, 0, 1, 1), np.arange(size))


def carpaneto_timetable(
    size: int, depots: int, seed: int, terminals: int = 10, types: int = 1, merge: float = 0.0, short: float = 0.4
) -> Timetable:
    """Short trips between terminals, with two peaks, and long loops. The depots are the first places."""
    random = np.random.default_rng(seed)
    minutes = np.ceil(euclidean(random.uniform(0, 60, (depots + terminals, 2))))
    is_short, origin = random.random(size) < short, random.integers(terminals, size=size)
    destination = depots + np.where(is_short, (origin + random.integers(1, terminals, size)) % terminals, origin)
    origin += depots
    period = np.array([[420, 480], [480, 1020], [1020, 1080]])[random.choice(3, size, p=[0.15, 0.7, 0.15])]
    start = np.where(is_short, random.integers(*period.T), random.integers(300, 1201, size)).astype(float)
    lasts = np.where(
        is_short, minutes[origin, destination] + random.integers(5, 41, size), random.integers(180, 301, size)
    )
    trips = Trips(origin, destination, start, start + lasts, random.integers(10, 161, size) * float(types > 1))
    fleet = Fleet.of(np.arange(depots), SEATS[:types], FACTORS[:types])
    rates = Rates(pull=250) if types > 1 else Rates(10_000, 0, 10, 2)
    return Timetable(trips, minutes, fleet, rates, merge_groups(origin * len(minutes) + destination, start, merge))
