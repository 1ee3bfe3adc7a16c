"""A round as the order of its stops."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...spatial.travel import Spots
from .zone import Zone

Quota = dict[int, int]  # copies by depot


@dataclass(frozen=True)
class Round:
    """The stops of one route, in order. Each has an `address` or a `site`, and -1 for the other.

    A site is a place to refill: first the zone's depots, and then each address, where a depot may be proposed.
    In a week these stops are only the order that all `days` keep to, with the most copies that each door takes.
    """

    address: np.ndarray
    site: np.ndarray
    copies: np.ndarray
    across: np.ndarray  # it is served from the far kerb: a driver walks over
    days: Mapping[str, "Round"] = field(default_factory=dict)
    leg_min: np.ndarray | None = None  # to the next stop, once it is timed
    work_min: float = 0.0  # the day without its overhead; in a week, the longest
    walked_m: float = 0.0  # or ridden: what a cap on distance counts. In a week, the most
    clock_min: np.ndarray | None = None  # the time of day at each stop, where there is a clock
    bound_min: float | None = None  # no route is quicker, if that has been proved

    @property
    def is_idle(self) -> bool:
        """It has nothing to deliver, as on some day of a week."""
        return not (self.address >= 0).any()

    @property
    def real_days(self) -> list["Round"]:
        """Each day as it is done."""
        return list(self.days.values()) or [self]

    def follows_any_of(self, pairs: np.ndarray) -> bool:
        """Whether the two addresses of any pair are served one after the other, in either order."""
        following = set(map(frozenset, itertools.pairwise(self.address.tolist()))) if len(pairs) else set()
        return not following.isdisjoint(map(frozenset, pairs.tolist()))

    def take(self, which: np.ndarray) -> "Round":
        return Round(self.address[which], self.site[which], self.copies[which], self.across[which])

    def renumbered(self, column: str, number: Callable[[np.ndarray], np.ndarray]) -> "Round":
        """With a new `number` for each "address" or each "site", on all its days."""
        values: Any = {column: np.where(getattr(self, column) >= 0, number(getattr(self, column)), -1)}
        return replace(self, days={name: day.renumbered(column, number) for name, day in self.days.items()}, **values)

    def taken(self) -> Quota:
        """The copies picked up at each site."""
        sites, visit = np.unique(self.site[self.site >= 0], return_inverse=True)
        totals = np.bincount(visit, self.copies[self.site >= 0]).astype(int)
        return dict(zip(sites.tolist(), totals.tolist(), strict=True))


Rounds = dict[int, Round]


def taken_by(rounds: Iterable[Round], zone: Zone) -> np.ndarray:
    """The copies that the rounds pick up, by depot and real day."""
    taken = np.zeros((zone.depot_count, len(zone.days) or 1), np.int64)
    for one in rounds if zone.depot_count else ():
        for at, day in enumerate(one.real_days):
            is_depot = (day.site >= 0) & (day.site < zone.depot_count)
            np.add.at(taken[:, at], day.site[is_depot], day.copies[is_depot])
    return taken


def is_on_pass(zone: Zone, address: np.ndarray) -> np.ndarray:
    """For stops in order: whether the way on from each is part of a pass, as one end is behind and the other ahead."""
    ends = np.flatnonzero(zone.is_pass_end(address))
    position = dict(zip(address[ends].tolist(), ends.tolist(), strict=True))
    others = np.array([position.get(end, -1) for end in zone.addresses.other_end(address[ends]).tolist()], int)
    change = np.zeros(len(address), int)
    change[ends] = np.where(others < 0, 0, np.sign(others - ends))
    return change.cumsum() > 0


def stop_positions(zone: Zone, one: Round) -> Spots:
    """Where the carrier stands at each stop."""
    every = zone.sites.then(zone.addresses.spots) if zone.any_van else zone.sites
    spots = every.take(np.where(one.site >= 0, one.site, len(every.segment) - len(zone.addresses) + one.address))
    return spots._replace(kerb=spots.kerb ^ one.across)
