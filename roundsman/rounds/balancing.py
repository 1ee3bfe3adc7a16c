"""Judging districts by their routes: route, correct the workloads, move borders, and repeat."""

import itertools
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ..algorithms.districting import fewest, grasp
from ..algorithms.districting.divide import even_out
from ..algorithms.districting.fewest import Request
from ..algorithms.districting.regions import teams
from ..arrays import components, members
from ..errors import InfeasibleError
from ..progress import Progress
from .routing import HOT, WARM, Round, Router
from .units import Units
from .zone import Zone

EVEN = 0.02  # days that differ by this part of the longest allowed are equal
MARGIN = 0.003  # of a day, kept free for what a route may take beyond its estimate
LOOSE = 0.1  # how far days may differ where the aim is only that they fit
DRAFTS, ADJUSTMENTS, PATIENCE = 5, 70, 12
LUCK = 0.08
CITY = 50_000  # addresses
FEW = 20  # districts: up to this many are drawn afresh when one is added
DRAFT_PRECISION, PRECISION = 0.02, 0.004
SPRAWL = 1.0  # more than for districts alone: here it is also walking


@dataclass(frozen=True)
class Draft:
    """A district for each unit, and a route for each district that has addresses."""

    label: np.ndarray
    rounds: dict[int, Round]

    @property
    def districts(self) -> list[int]:
        return np.unique(self.label).tolist()

    @property
    def work_min(self) -> np.ndarray:
        return np.array([self.rounds[at].work_min if at in self.rounds else 0.0 for at in self.districts])


def address_minutes(zone: Zone, rounds: dict[int, Round]) -> np.ndarray:
    """Each address's part of its round: its own service, half of the way to each neighbour, and refills by copies."""
    minutes = zone.service_min.copy()
    for one in rounds.values():
        is_delivery = one.address >= 0
        between = np.where(is_delivery & np.roll(is_delivery, -1), one.leg_m, 0) / zone.pace.metres_per_min
        own = one.address[is_delivery]
        np.add.at(minutes, own, (between + np.roll(between, 1))[is_delivery] / 2)
        refilling = one.work_min - minutes[np.unique(own)].sum()
        np.add.at(minutes, own, refilling * one.copies[is_delivery] / one.copies[is_delivery].sum())
    return minutes


class Balancer:
    """The request's graph holds the estimated workloads, which the routes then correct."""

    def __init__(self, router: Router, units: Units, request: Request, progress: Progress):
        self.router, self.units, self.progress = router, units, progress
        self.request = replace(request, precision=DRAFT_PRECISION, sprawl=SPRAWL)
        self.unit_of_address = units.of_segment[router.zone.addresses.spots.segment]
        self.piece = request.graph.pieces()
        self.seed, self._attempt, self.spread = router.search.seed, 0, EVEN
        self.mending = 0.3  # of the full effort, for a district that has changed a little
        self.steps, self.noise = (
            int(np.clip(ADJUSTMENTS * (CITY / len(self.unit_of_address)) ** 0.75, 16, ADJUSTMENTS)),
            0.0,
        )

    def plan(self, count: int | None) -> Draft:
        """The fewest districts whose routes fit, or exactly `count`, with days as equal as can be found."""
        if self.router.search.method == "grasp":
            return self._published(count)
        return self._until_it_fits(self._first_draft(count), count)

    def route(
        self, label: np.ndarray, count: int | None, keep: bool, kept: dict[int, Round], earlier: dict[int, Round] | None
    ) -> Draft:
        """Route all districts but the `kept`. If a day is too long, move borders, unless told to `keep` them.

        With `earlier` rounds the routes are only mended, which is quick and changes little.
        """
        if earlier is None:
            draft = self._polished(self._routed(label, 1), 2)
        else:
            self.mending = 0.12
            districts = np.unique(label).tolist()
            rounds = {at: one for at, one in (earlier | kept).items() if at in districts}
            draft = self._rerouted(Draft(label, rounds), [at for at in districts if at not in kept], self.mending)
        if not self._overload(draft).any():
            return draft
        if keep:
            worst = int(self._overload(draft).argmax())
            day = draft.work_min[worst] + self.router.zone.pace.overhead_min
            raise InfeasibleError(
                f"The route of district {draft.districts[worst] + 1} takes {day:.0f} min, more than its shift. "
                "Add depots near it, allow a longer --shift, or leave out --keep-districts."
            )
        self.request, self.spread = replace(self.request, earlier=label), np.inf
        return self._until_it_fits(draft, count)

    def _first_draft(self, count: int | None) -> Draft:
        """District and route afresh until the routed work agrees with the number of districts."""
        request, fitting, misses = self.request, [], Counter[int]()
        counts = self._counts(request)
        for attempt in range(DRAFTS if len(self.unit_of_address) < CITY else 3):
            self.progress.step("Drawing districts and trying their routes", 0.08 * attempt)
            label = fewest.exactly(
                replace(request, effort=0.5 if attempt else 0.15), count or counts, self.seed + attempt, self.progress
            )
            draft = self._routed(label, 1 if attempt else 0.3)
            request, had = self._corrected(draft), self._had(draft)
            self.noise = float(np.quantile(np.abs(draft.work_min / self._targets(draft) - 1), 0.75))
            # Another drawing may well need a little less walking than this one, the more so with few districts.
            needed, hoped = self._counts(request), self._counts(request, -LUCK / had.sum() ** 0.5)
            if attempt and (count or (had >= needed).all()):
                fitting.append(draft)
            misses[had.sum()] += bool(attempt)
            counts = hoped if misses[hoped.sum()] < 2 and attempt < DRAFTS - 2 else needed
            is_settled = any(count or len(found.districts) <= counts.sum() * 1.015 for found in fitting)
            if is_settled or self.progress.expired:
                break
        return min(fitting or [draft], key=lambda draft: len(draft.districts))

    def _until_it_fits(self, draft: Draft, count: int | None) -> Draft:
        """Even out the days. Where some stay too long, add districts and even them out again."""
        for attempt in itertools.count():
            if count or (self._had(draft) >= fewest.needed(self._corrected(draft))).all():
                draft = self._adjusted(draft)
                self.steps = max(self.steps // 2, 10)
            is_over = self._overload(draft) > 0
            if not is_over.any():
                return draft
            self._refuse_hopeless(draft, np.array(draft.districts)[is_over], count)
            request, had = replace(self._corrected(draft), effort=0.4), self._had(draft)
            over = np.bincount(self._pieces_of(draft), is_over)
            counts = np.maximum(had + np.ceil(over * (1 if attempt > 1 else 0.3)).astype(int), self._counts(request))
            if (fewest.needed(request) > had).any() and not attempt:
                counts = np.maximum(had, self._counts(request))
            self.progress.step(f"Adding districts: {counts.sum()} in all", 0.6)
            if had.sum() > FEW or request.earlier is not None:
                draft = self._relabelled(
                    draft,
                    fewest.exactly(replace(request, earlier=draft.label, effort=0), counts, self.seed, self.progress),
                )
            else:
                draft = self._routed(fewest.exactly(request, counts, self.seed, self.progress), 1)
        raise AssertionError

    def _adjusted(self, draft: Draft) -> Draft:
        """Hand streets over and reroute, keeping each cluster of changes only if the routes prove it right.

        All districts act together while that works. Where minutes are hard to foresee, as between villages, some
        change would always spoil the rest, so they then act in small teams.
        """
        stale, together = 0, True
        for step in range(self.steps):
            target = self._targets(draft)
            gaps, fits = draft.work_min - target, not self._overload(draft).any()
            # The longer nothing has helped, the less equal the days need be.
            is_even = np.ptp(gaps) <= self.spread * (1 + 0.06 * min(stale, 7)) * target.mean()
            if (fits and (is_even or self.progress.expired)) or stale >= PATIENCE:
                break
            self.progress.step(f"Evening out the days: {np.ptp(gaps):.0f} min apart", 0.4 + 0.6 * (1 - 0.94**step))
            tolerance = 0.4 * EVEN * target.mean()
            if not fits and step > self.steps / 2:  # what time is left goes to the days that do not fit
                tolerance *= 2
            if not fits and (stale or self.spread == np.inf):
                draft = self._searched_again(draft, 1 + stale)
            random = np.random.default_rng([self.seed, self._next_attempt()])
            size = len(target) if together else int(random.integers(2, 5 + stale))
            before = self._strain(draft, target, tolerance).sum()
            trial = self._relabelled(draft, self._proposal(draft, target, tolerance, size, stale, random))
            draft = self._better_parts(draft, trial, target, tolerance)
            remaining = self._strain(draft, target, tolerance).sum() / max(before, 1e-9)
            stale, together = 0 if remaining < 0.93 else stale + 1, together and remaining < 0.7
        return draft

    def _searched_again(self, draft: Draft, times: float) -> Draft:
        """A day that is only just too long often needs no more than a better route."""
        overload = self._overload(draft)
        close = np.array(draft.districts)[(overload > 0) & (overload < EVEN * draft.work_min)][:FEW]
        return self._rerouted(draft, close.tolist(), 2 * self.mending * min(times, 5), HOT / 4)

    def _proposal(
        self,
        draft: Draft,
        target: np.ndarray,
        tolerance: float,
        team_size: int,
        insistence: int,
        random: np.random.Generator,
    ) -> np.ndarray:
        """Labels that would be even if each unit kept its minutes. The more `insistence`, the less shape counts."""
        gaps, scale = draft.work_min - target, target.mean()
        # Days are corrected no more finely than they are known, or the shapes would suffer for nothing.
        precision = max(PRECISION, 0.2 * np.quantile(np.abs(gaps), 0.75) / scale) / 1.3 ** min(insistence, 5)
        request = replace(self._corrected(draft), earlier=draft.label, effort=0.2, precision=precision)
        task, label = (
            request.task(np.arange(len(draft.label)), draft.districts),
            np.searchsorted(draft.districts, draft.label),
        )
        graph, team = task.graph, self._pieces_of(draft)
        if team_size < len(target):
            strain = self._strain(draft, target, tolerance) * random.uniform(0.3, 1, len(target))
            leaders = np.argsort(-strain)[
                : (strain > min(strain.max() / 30, np.median(strain[strain > 0] if strain.any() else 0) / 2)).sum()
            ]
            team = teams(graph, label, gaps, leaders, team_size, random)
            graph, tolerance = graph.parted(team[label]), tolerance / 3
        # A team that cannot fit as a whole can still share its overload.
        even = target + np.bincount(team, gaps)[team] / np.bincount(team)[team]
        capacity = np.maximum(
            task.capacity - np.minimum(MARGIN * scale, (task.capacity - even) / 2), even + 0.1 * MARGIN * scale
        )
        wanted = (
            even
            if team_size == len(target)
            else draft.work_min + (even - draft.work_min) * random.uniform(0.4, 1.1, len(target))[team]
        )
        if self.spread == np.inf:  # only those that must will act
            wanted, tolerance = np.minimum(draft.work_min, capacity), LOOSE * scale / 2
        task = replace(task, graph=graph, capacity=np.maximum(capacity, wanted), wanted=wanted)
        return np.array(draft.districts)[even_out(task, label, random, self.progress, tolerance=tolerance)]

    def _relabelled(self, draft: Draft, label: np.ndarray) -> Draft:
        """Reroute the districts that change."""
        moved = label != draft.label
        changed = np.union1d(label[moved], draft.label[moved])
        return self._rerouted(Draft(label, draft.rounds), changed.tolist(), self.mending)

    def _better_parts(self, draft: Draft, trial: Draft, target: np.ndarray, tolerance: float) -> Draft:
        districts = np.array(draft.districts)
        old, new = np.searchsorted(districts, draft.label), np.searchsorted(districts, trial.label)
        cluster = components(len(districts), old, new)
        # Walking has its price, or a short day would be evened out by a detour.
        walked = (tolerance + np.abs(draft.work_min - target).mean() / 2 * (self.spread < np.inf)) * (
            trial.work_min - draft.work_min
        )
        gain = np.bincount(
            cluster, self._strain(draft, target, tolerance) - self._strain(trial, target, tolerance) - walked
        )
        accepted = (gain > 0)[cluster]
        source = {
            district: trial if accept else draft for district, accept in zip(draft.districts, accepted, strict=True)
        }
        rounds = {district: chosen.rounds[district] for district, chosen in source.items() if district in chosen.rounds}
        if (self.router.available(rounds.values()) < 0).any():  # the clusters traded stock
            return trial if gain.sum() > 0 else draft
        return Draft(np.where(accepted[old], trial.label, draft.label), rounds)

    def _published(self, count: int | None) -> Draft:
        """Both published methods. The districts are drawn again, on corrected workloads, until their routes fit."""
        search, graph, capacity = self.router.search, self.request.graph, self.request.limits.capacity
        tuning = search.iterations or grasp.ITERATIONS, search.candidates or grasp.CANDIDATES
        while True:
            self.progress.step("Drawing districts and trying their routes", 0.3)
            if count:
                return self._routed(grasp.grasp_exactly(graph, count, self.seed, self.progress, *tuning), 0)
            draft = self._routed(grasp.grasp(graph, capacity, self.seed, self.progress, *tuning), 0)
            if not self._overload(draft).any():
                return draft
            self._refuse_hopeless(draft, np.array(draft.districts)[self._overload(draft) > 0], count)
            graph, capacity = self._corrected(draft).graph, 0.95 * capacity

    def _routed(self, label: np.ndarray, care: float) -> Draft:
        districts, wishes = self._addresses(label), None
        if self.router.stocks.is_scarce and self.router.search.method != "grasp":
            wishes = self.router.route(districts, care / 3, share=False, attempt=self._next_attempt())
        return Draft(
            label, self.router.route(districts, care, earlier=wishes, heat=HOT / 2, attempt=self._next_attempt())
        )

    def _polished(self, draft: Draft, care: float) -> Draft:
        return draft if self.router.search.method == "grasp" else self._rerouted(draft, draft.districts, care)

    def _rerouted(self, draft: Draft, changed: list[int], care: float, heat: float = WARM) -> Draft:
        districts = {district: own for district, own in self._addresses(draft.label).items() if district in changed}
        others = {district: one for district, one in draft.rounds.items() if district not in changed}
        rerouted = self.router.route(
            districts, care, earlier=draft.rounds, others=others.values(), heat=heat, attempt=self._next_attempt()
        )
        return Draft(draft.label, dict(sorted((others | rerouted).items())))

    def _addresses(self, label: np.ndarray) -> dict[int, np.ndarray]:
        return {
            district: own
            for district, own in enumerate(members(label[self.unit_of_address], label.max() + 1))
            if len(own)
        }

    def _corrected(self, draft: Draft) -> Request:
        weight = np.bincount(
            self.unit_of_address, address_minutes(self.router.zone, draft.rounds), self.units.graph.size
        )
        return replace(self.request, graph=self.request.graph._replace(weight=weight))

    def _counts(self, request: Request, more_slack: float = 0.0) -> np.ndarray:
        """The districts that each piece needs. The more there are, the more room it takes for all of them to fit,
        above all where routes stray far from their estimates.
        """
        count = fewest.needed(request).sum()
        slack = max(min(0.015, 0.001 * count**0.5), min(0.06, 0.55 * self.noise * min(1, count / 100)))
        return fewest.needed(request, 1 - slack - more_slack)

    def _pieces_of(self, draft: Draft) -> np.ndarray:
        return self.piece[np.unique(draft.label, return_index=True)[1]]

    def _had(self, draft: Draft) -> np.ndarray:
        return np.bincount(self._pieces_of(draft))

    def _targets(self, draft: Draft) -> np.ndarray:
        """An equal day for the districts of each piece, or one in proportion to their shifts."""
        piece = self._pieces_of(draft)
        share = np.nan_to_num(self.request.limits.of(draft.districts), posinf=1.0)
        return share * (np.bincount(piece, draft.work_min) / np.bincount(piece, share))[piece]

    def _overload(self, draft: Draft) -> np.ndarray:
        limits = self.request.limits
        tally = np.bincount(draft.label, self.request.graph.tally)[draft.districts]
        return np.maximum(draft.work_min - limits.of(draft.districts), 0) + np.maximum(tally - limits.tally_cap, 0)

    def _strain(self, draft: Draft, target: np.ndarray, tolerance: float) -> np.ndarray:
        overload = self._overload(draft)
        uneven = overload if self.spread == np.inf else np.maximum(np.abs(draft.work_min - target) - tolerance, 0)
        return uneven**2 + 4 * tolerance * overload + (overload > 0) * tolerance**2

    def _refuse_hopeless(self, draft: Draft, overloaded: np.ndarray, count: int | None) -> None:
        if count:
            raise InfeasibleError(
                f"No way was found to keep {count} districts within the limits. Ask for more, or raise --cap."
            )
        limits, zone = self.request.limits, self.router.zone
        for district in overloaded.tolist():
            own = np.flatnonzero(draft.label == district)
            is_locked = bool((self.request.graph.pin[own] >= 0).all())
            if is_locked or (len(own) == 1 and draft.rounds[district].work_min > limits.capacity):
                raise TooMuchError(own, draft.rounds[district].work_min + zone.pace.overhead_min, is_locked)

    def _next_attempt(self) -> int:
        self._attempt += 1
        return self._attempt


class TooMuchError(Exception):
    """Some units cannot be parted, and their route alone is longer than a shift."""

    def __init__(self, units: np.ndarray, day_min: float, is_locked: bool):
        self.units, self.day_min, self.is_locked = units, day_min, is_locked
