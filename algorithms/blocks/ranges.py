"""A limit on each block's km: mending a plan that breaks it, and a bound.

All blocks are cut at two moments, and an assignment deals the middle pieces out again. While that cannot remove the
excess, vehicles are added.
"""

import numpy as np

from roundsman.basics.errors import InfeasibleError
from roundsman.basics.progress import Progress

from .assignment import assigned, one_depot
from .timetable import TOLERANCE, Block, Timetable

PATIENCE = 250  # deals in a row that gain nothing
KM_WEIGHTS = (0.05, 1e-4)  # beside a km of excess: at first, shorter empty runs leave more to share out
DEPOT = -1


class Dealing:
    """The runs of one pool, in order of time, and the `vehicle` of each. A vehicle may have none."""

    def __init__(self, timetable: Timetable, blocks: list[Block], random: np.random.Generator):
        assert timetable.range is not None
        self.timetable, self.range, self.random = timetable, timetable.range, random
        runs = [(*run, number) for number, own in enumerate(blocks) for run in zip(own.trips, own.delays, strict=True)]
        runs.sort(key=lambda run: timetable.trips.start[run[0]] + run[1])
        self.trip, self.delay, self.vehicle = np.array(runs).T
        self.runs = timetable.trips.delayed(self.trip, self.delay)
        self.ready = timetable.ready(self.runs)
        self.depot, self.type = np.array([(block.depot, block.type) for block in blocks]).T
        is_single = np.bincount(timetable.group)[timetable.group[self.trip]] == 1
        self.seats = np.where(is_single, self.runs.demand, timetable.fleet.seats[self.type[self.vehicle]])

    def joins(self, first: np.ndarray, then: np.ndarray, depot: np.ndarray, may_return: bool = False) -> np.ndarray:
        """The cost, the km, and whether by the depot, from each run to the next. Either may be DEPOT."""
        timetable, runs, rates, home = (
            self.timetable,
            self.runs,
            self.timetable.rates,
            self.timetable.fleet.place[depot],
        )
        origin, to = np.where(first < 0, home, runs.destination[first]), np.where(then < 0, home, runs.origin[then])
        back, drive, out = (timetable.minutes[leg] for leg in ((origin, home), (origin, to), (home, to)))
        is_end, spare = (first < 0) | (then < 0), runs.start[then] - self.ready[first] + TOLERANCE
        pulls = np.where(first < 0, 0, timetable.pull_cost(back)) + np.where(then < 0, 0, timetable.pull_cost(out))
        pulls = np.where(is_end | (back + out <= spare), pulls, np.inf)
        is_direct, drive = ~is_end & (drive <= spare), np.nan_to_num(drive, posinf=0.0)
        direct = rates.deadhead * drive + rates.wait * (runs.start[then] - runs.end[first] - drive)
        is_direct &= direct <= (pulls if may_return else np.inf)
        between = self.range.between
        km = np.where(is_direct, between[origin, to], between[origin, home] + between[home, to])
        return np.array([np.where(is_direct, direct, pulls), np.nan_to_num(km, posinf=1e9), ~is_direct])

    def pieces(self, low: int, high: int) -> tuple[np.ndarray, ...]:
        """Of each vehicle's runs between these two: the first, the last, their cost, their km and the seats needed."""
        count, runs = len(self.depot), low + np.argsort(self.vehicle[low:high], kind="stable")
        own, (first, last), seats = self.vehicle[runs], np.full((2, count), DEPOT), np.zeros(count)
        first[own[::-1]], last[own] = runs[::-1], runs
        np.maximum.at(seats, own, self.seats[runs])
        at = np.flatnonzero(own[:-1] == own[1:])
        cost, km, _ = self.joins(runs[at], runs[at + 1], self.depot[own[at]])
        running = self.timetable.running_cost[self.trip[runs]], self.range.of_trip[self.trip[runs]]
        sums = (
            np.bincount(own[at], one, count) + np.bincount(own, other, count)
            for one, other in zip((cost, km), running, strict=True)
        )
        return first, last, *sums, seats

    def km(self) -> np.ndarray:
        first, last, _, km, _ = self.pieces(0, len(self.trip))
        depot = np.full(len(first), DEPOT)
        return km + self.joins(depot, first, self.depot)[1] + self.joins(last, depot, self.depot)[1]

    def deal(self, km_weight: float) -> float:
        """Returns the gain: in excess and weighted km, or with no weight in cost."""
        size, fleet, is_mending = len(self.trip), self.timetable.fleet, km_weight > 0
        low = int(self.random.integers(size))
        high = min(low + 1 + int(size * self.random.random() ** 3), size) if self.random.random() < 0.7 else size
        head, (first, last, cost, km, seats), tail = (
            self.pieces(*span) for span in ((0, low), (low, high), (high, size))
        )
        depot, before, after, outer = self.depot[:, None], head[1][:, None], tail[0][:, None], np.full(len(km), DEPOT)
        through = self.joins(before, first, depot)[:2] + self.joins(last, after, depot)[:2]
        joined = np.where(first < 0, self.joins(before, after, depot)[:2], through)
        kept = self.joins(outer, head[0], self.depot)[:2] + self.joins(tail[1], outer, self.depot)[:2]
        cost, km = joined + (kept + head[2:4] + tail[2:4])[..., None] + np.array([cost, km])[:, None]
        excess = (km - self.range.most - TOLERANCE).clip(min=0)
        is_barred = np.isinf(cost) | (seats > fleet.seats[self.type][:, None])
        if is_mending:
            value = excess * (1 + excess / self.range.most) + km_weight * km
        else:
            is_used = (before >= 0) | (after >= 0) | (first >= 0)
            value = fleet.factor[self.type][:, None] * (cost + self.timetable.rates.vehicle * is_used)
            is_barred |= excess > 0
        taken = assigned(np.where(is_barred, np.inf, value + self.random.random(value.shape) * 1e-4))
        if taken is None:
            return 0.0
        earlier = self.vehicle.copy()
        self.vehicle[low:high] = np.argsort(taken)[self.vehicle[low:high]]
        _, _, inner, _, _ = self.pieces(low, high)  # a stay at the depot within a piece differs at another depot
        if np.isinf(inner).any() or (not is_mending and self.km().max() > self.range.most + TOLERANCE):
            self.vehicle = earlier
            return 0.0
        return float(value.trace() - value[np.arange(len(value)), taken].sum())

    def settle(self, km_weight: float, progress: Progress) -> None:
        idle = 0
        while idle < PATIENCE and not progress.expired and not (km_weight and self.excess().max() <= 0):
            progress.check()
            idle = 0 if self.deal(km_weight) > 1e-4 * self.range.most else idle + 1

    def mended(self, progress: Progress) -> np.ndarray:
        """Each vehicle's excess, once dealing lowers it no more."""
        for km_weight in KM_WEIGHTS:
            self.settle(km_weight, progress)
        return self.excess()

    def excess(self) -> np.ndarray:
        return (self.km() - self.range.most - TOLERANCE).clip(min=0)

    def split(self, vehicle: int, left: np.ndarray) -> None:
        """A new vehicle takes as many of this one's last runs as it can. `left` has those of each depot and type."""
        runs, able = np.flatnonzero(self.vehicle == vehicle), np.argwhere(left > 0)
        able = able[self.timetable.fleet.seats[able[:, 1]] >= self.seats[runs[-1]]]
        if not len(able):
            raise InfeasibleError(
                f"No plan within {self.range.most:g} km a block was found with these vehicles. Add some."
            )
        ends = np.full(len(able), DEPOT), np.full(len(able), runs[-1])
        way = (self.joins(*ends, able[:, 0]) + self.joins(*ends[::-1], able[:, 0]))[1]
        depot, kind = able[np.lexsort((able[:, 1] != self.type[vehicle], way))[0]]
        self.depot, self.type = np.r_[self.depot, depot], np.r_[self.type, kind]
        self.vehicle[runs[-1]] = new = len(self.depot) - 1
        for run in runs[-2:0:-1]:
            self.vehicle[run] = new
            if self.excess()[new] > 0 or self.seats[run] > self.timetable.fleet.seats[kind]:
                self.vehicle[run] = vehicle
                break

    def blocks(self) -> list[Block]:
        """Each goes back to its depot during the waits that save most, as far as its range allows."""
        blocks = []
        for vehicle, km in enumerate(self.km()):
            if len(runs := np.flatnonzero(self.vehicle == vehicle)):
                pairs = runs[:-1], runs[1:], np.full(len(runs) - 1, self.depot[vehicle])
                short, cheap = self.joins(*pairs), self.joins(*pairs, may_return=True)
                for at in np.argsort(cheap[0] - short[0]):
                    if km + cheap[1, at] - short[1, at] <= self.range.most:
                        km, short[2, at] = km + cheap[1, at] - short[1, at], cheap[2, at]
                own = self.trip[runs].tolist(), self.delay[runs].tolist(), [True, *(short[2] > 0).tolist()]
                blocks.append(Block(int(self.depot[vehicle]), int(self.type[vehicle]), *own))
        return blocks


def within_range(
    timetable: Timetable, plan: list[Block], random: np.random.Generator, progress: Progress
) -> list[Block]:
    pools = [
        [block for block in plan if timetable.pools[block.trips[0]] == pool] for pool in np.unique(timetable.pools)
    ]
    dealings = [Dealing(timetable, blocks, random) for blocks in pools]
    for at, dealing in enumerate(dealings):
        progress.step("Keeping the blocks within range", at / len(dealings))
        while (excess := dealing.mended(progress)).any():
            count = len(excess) if progress.expired else max(int(excess.sum() / dealing.range.most), 1)
            for vehicle in np.argsort(-excess)[: min(count, np.count_nonzero(excess))].tolist():
                dealing.split(vehicle, _left(timetable, dealings))
            if len(dealing.depot) > 3 * len(dealing.trip):
                raise InfeasibleError(f"No plan within {dealing.range.most:g} km a block was found. Raise --max-km.")
        dealing.settle(0.0, progress)
    return [block for dealing in dealings for block in dealing.blocks()]


def _left(timetable: Timetable, dealings: list[Dealing]) -> np.ndarray:
    fleet, used = timetable.fleet, np.zeros(timetable.fleet.most.shape)
    for dealing in dealings:
        np.add.at(used, (dealing.depot, dealing.type), 1)
    spare = np.minimum.outer(fleet.depot_most - used.sum(axis=1), fleet.type_most - used.sum(axis=0))
    return np.minimum(fleet.most - used, spare)


def range_bound(timetable: Timetable) -> float:
    """Each pool needs enough vehicles for its least km, and for the trips that are under way at once."""
    assert timetable.range is not None
    (most, between, of_trip), fleet, bound = timetable.range, timetable.fleet, 0.0
    is_sure = np.bincount(timetable.group)[timetable.group] == 1
    for pool in np.unique(timetable.pools[is_sure]):
        own = np.flatnonzero(is_sure & (timetable.pools == pool))
        km, vehicles, runs = of_trip[own].sum(), 0, timetable.trips.delayed(own, np.zeros(len(own)))
        if is_sure.all() and not timetable.most_delay:
            link = np.where(
                np.isfinite(timetable.connections(runs).link), between[np.ix_(runs.destination, runs.origin)], np.inf
            )
            out, back = between[np.ix_(fleet.place, runs.origin)], between[np.ix_(runs.destination, fleet.place)]
            shortest = one_depot(link, out.min(axis=0), back.min(axis=1))
            km += shortest.cost if shortest else 0.0
            ended = np.searchsorted(np.sort(timetable.ready(runs)), np.sort(runs.start) + TOLERANCE, "right")
            vehicles = (np.arange(1, len(own) + 1) - ended).max()
        bound += (
            timetable.rates.vehicle * max(np.ceil(km / most - TOLERANCE), vehicles) + timetable.running_cost[own].sum()
        )
    return float(fleet.factor.min() * bound)
