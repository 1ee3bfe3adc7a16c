"""Choosing among routes: each task once, and no more trucks of a kind than there are."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csc_array, eye, hstack

from roundsman.basics.progress import Progress

from ..linear import Programme, columns_of
from .problem import Costed, Problem

SMOOTHING = 0.7  # the weight of the best prices so far, which calms those of a degenerate programme
COLUMNS_A_ROW, FEWEST_COLUMNS = 4, 1000
LEAST_GAIN = 1e-5
FOLLOWING = 0.5  # the part of the way that the box moves in each round


class Offer(NamedTuple):
    least: np.ndarray  # for each kind, no route's cost less its prices is lower than this, which is at most 0
    routes: Costed


class Supplier(Protocol):
    def offer(self, price: np.ndarray, kinds: np.ndarray) -> Offer:
        """Routes that cost less than their tasks' prices. A task priced at minus infinity is closed."""


class Prices(NamedTuple):
    """A proof that no plan costs less than `bound`."""

    bound: float
    task: np.ndarray
    truck: np.ndarray  # what one more of each kind would save


class Relaxation(NamedTuple):
    amounts: Costed
    prices: Prices
    routes: Costed
    cost: float


@dataclass(frozen=True)
class Master:
    """Up to `spared` tasks may be left out for nothing. Each further one costs `penalty`."""

    is_open: np.ndarray
    left: np.ndarray
    penalty: float
    spared: int = 0

    @staticmethod
    def of(problem: Problem) -> "Master":
        trucks, tasks = problem.trucks, problem.tasks
        legs = (tasks.loaded_km, tasks.empty_km, trucks.out_km, trucks.back_km)
        km = sum(leg[np.isfinite(leg)].max(initial=0.0) for leg in legs)
        dearest = trucks.km_cost.max() * km + trucks.off_cost.max() * problem.clock.off_before[-1]
        return Master(np.ones(problem.size, bool), trucks.number.copy(), 10 * dearest + 1)

    def without(self, fixed: Costed) -> "Master":
        is_open, left = self.is_open.copy(), self.left.copy()
        for route in fixed:
            is_open[list(route.tasks)] = False
            left[route.kind] -= 1
        return replace(self, is_open=is_open, left=left)

    def missed(self, plan: Costed) -> int:
        return int(self.is_open.sum()) - sum(len(route.tasks) for route in plan)

    def value(self, plan: Costed) -> float:
        return sum(plan.values()) + self.penalty * max(self.missed(plan) - self.spared, 0)

    def relax(
        self, routes: Costed, supplier: Supplier, known: Prices, gap: float, rounds: int, progress: Progress
    ) -> Relaxation:
        """Column generation, until the programme is within the share `gap` of the best bound."""
        routes, best, amounts, cost = dict(routes), known, {}, np.inf
        programme, most = self._programme(routes), max(COLUMNS_A_ROW * self.is_open.sum(), FEWEST_COLUMNS)
        for _ in range(rounds):
            if progress.expired or (solved := programme.relax(progress, interior=True)) is None:
                break
            cost, used = solved.cost, solved.amount[len(self.is_open) + 1 :]
            amounts = {route: amount for route, amount in zip(routes, used, strict=True) if amount > 1e-4}
            slack = gap * abs(sum(routes[route] * amount for route, amount in amounts.items())) + LEAST_GAIN
            new: Costed = {}
            for weight in (SMOOTHING, 0.0):
                if new or solved.cost - best.bound <= slack:
                    break
                price = weight * best.task + (1 - weight) * solved.price[: len(self.is_open)]
                prices, offered = self.priced(price, supplier)
                best = prices if prices.bound >= best.bound else best
                gains = zip(offered, self._reduced(offered, solved.price), strict=True)
                new = {route: offered[route] for route, gain in gains if gain < -LEAST_GAIN and route not in routes}
            if not new:
                break
            if len(routes) > 2 * most:
                cutoff = max(np.sort(reduced := self._reduced(routes, solved.price))[most], LEAST_GAIN)
                programme.drop(len(self.is_open) + 1 + np.flatnonzero(reduced > cutoff))
                routes = {route: routes[route] for route, own in zip(routes, reduced, strict=True) if own <= cutoff}
            routes |= new
            programme.add(*self._columns(new))
        return Relaxation(amounts, best, routes, cost)

    def climb(
        self, routes: Costed, supplier: Supplier, price: np.ndarray, boxes: np.ndarray, progress: Progress
    ) -> Relaxation:
        """Column generation with the prices held in a box, which follows them. `boxes` has its width in each round.

        After Marsten, Hogan and Blankenship, "The Boxstep Method for Large-Scale Optimization". With thousands of
        tasks, free prices swing for hundreds of rounds before they prove anything.
        """
        size, (best, offered) = len(self.is_open), self.priced(price, supplier)
        unit, amounts, cost = eye(size + len(self.left) + 1, size), {}, np.inf
        for box in boxes:
            programme = self._programme(routes := routes | offered)
            programme.add(np.r_[price + box, box - price], csc_array(hstack([unit, -unit])))
            if progress.expired or (solved := programme.relax(progress, interior=True)) is None:
                break
            used = zip(routes, solved.amount[size + 1 :], strict=False)
            amounts, cost = {route: amount for route, amount in used if amount > 1e-4}, solved.cost
            prices, offered = self.priced(solved.price[:size], supplier)
            best, price = max(best, prices, key=lambda own: own.bound), price + FOLLOWING * (prices.task - price)
            kept, listed = np.argsort(self._reduced(routes, solved.price), kind="stable"), list(routes.items())
            routes = dict(listed[at] for at in kept[: COLUMNS_A_ROW * size]) | {own: routes[own] for own in amounts}
        return Relaxation(amounts, best._replace(task=price), routes | offered, cost)

    def priced(self, price: np.ndarray, supplier: Supplier) -> tuple[Prices, Costed]:
        """Lagrange's bound, which holds at any prices."""
        price = np.where(self.is_open, np.minimum(price, self.penalty), 0.0)
        kinds = np.flatnonzero(self.left > 0) if not self.is_open.all() else np.arange(len(self.left))
        offer = supplier.offer(np.where(self.is_open, price, -np.inf), kinds)
        waived = np.sort(price)[::-1][: self.spared].clip(min=0).sum()
        saved = self.left[self.left > 0] @ offer.least[self.left > 0]
        return Prices(price.sum() - waived + saved, price, -offer.least), offer.routes

    def choose(self, routes: Costed, known: Costed, most_nodes: int, progress: Progress) -> tuple[Costed, float]:
        """The best plan found among `routes` and those of the plan `known`, and a bound on all such plans."""
        routes, size = known | routes, len(self.is_open)
        missed = self.without(known).is_open
        start = np.r_[missed, max(missed.sum() - self.spared, 0), np.arange(len(routes)) < len(known)]
        solved = self._programme(routes).solve(progress, start=start, most_nodes=most_nodes)
        if solved.amount is None:
            return known, -np.inf
        amounts = zip(routes, solved.amount[size + 1 :], strict=True)
        return min(
            known, {route: routes[route] for route, amount in amounts if amount > 0.5}, key=self.value
        ), solved.bound

    def _programme(self, routes: Costed) -> Programme:
        """Rows: the tasks, the kinds, and the count of tasks left out. The routes' columns follow those for that."""
        size, last = len(self.is_open), len(self.is_open) + len(self.left)
        lower = np.r_[self.is_open, np.full(len(self.left) + 1, -np.inf)]
        programme = Programme(lower, np.r_[self.is_open, self.left, self.spared])
        programme.add(np.zeros(size), columns_of([np.array([task, last]) for task in range(size)], last + 1))
        programme.add(np.array([self.penalty]), -columns_of([np.array([last])], last + 1))
        programme.add(*self._columns(routes))
        return programme

    def _columns(self, routes: Costed) -> tuple[np.ndarray, csc_array]:
        size = len(self.is_open)
        rows = [np.array([*route.tasks, size + route.kind]) for route in routes]
        return np.array([*routes.values()]), columns_of(rows, size + len(self.left) + 1)

    def _reduced(self, routes: Costed, price: np.ndarray) -> np.ndarray:
        cost, matrix = self._columns(routes)
        return cost - matrix.T @ price
