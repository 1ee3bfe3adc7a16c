"""Evening out routed days: hand streets over, reroute, and keep what the routes prove right."""

from dataclasses import replace

import numpy as np

from ..algorithms.districting.divide import even_out
from ..algorithms.districting.fewest import Request
from ..algorithms.districting.regions import teams
from ..arrays import components
from ..progress import Progress
from .drafts import Draft, Drafter
from .routing import HOT

EVEN = 0.02  # days that differ by this part of their length are equal
MARGIN = 0.003  # of a day, kept free for what a route may take beyond its estimate
LOOSE = 0.1  # how far days may differ where the aim is only that they fit
PATIENCE = 12  # steps
PRECISION, SPRAWL = 0.004, 1.0
EXILE = 1.5  # every street that moves is a risk, so none should for a slightly better shape
TEAM_SIZES = 2, 2, 3, 3, 4, 6
SEARCHED_AT_ONCE = 20


class Evener:
    """With an infinite `spread`, the days need only fit, and as little as possible moves."""

    def __init__(self, drafter: Drafter, spread: float, steps: int, progress: Progress):
        self.drafter, self.spread, self.steps, self.progress = drafter, spread, steps, progress
        self.seed = drafter.router.search.seed

    def adjusted(self, draft: Draft) -> Draft:
        """Hand streets over and reroute, keeping each cluster of changes only if the routes prove it right.

        All districts act together while that works. Where minutes are hard to foresee, as between villages, some
        change would always spoil the rest, so they then act in small teams.
        """
        best, stale, kicked, together, barred_until = draft, 0, -9, True, np.zeros(len(draft.label))
        for step in range(self.steps):
            target = self.drafter.targets(draft)
            gaps, fits = draft.work_min - target, not self.drafter.overload(draft).any()
            # The longer nothing has helped, the less equal the days need be.
            is_even = np.ptp(gaps) <= self.spread * (1 + 0.06 * min(stale, 7)) * target.mean()
            if (fits and (is_even or self.progress.expired)) or stale >= PATIENCE * (1 + fits / 2):
                break
            self.progress.step(f"Evening out the days: {np.ptp(gaps):.0f} min apart", 0.4 + 0.6 * (1 - 0.94**step))
            # Late in the search, what time is left goes to the days that do not fit.
            tolerance = 0.4 * EVEN * target.mean() * (2 if not fits and step > self.steps / 2 else 1)
            draft = self._with_better_routes(draft, gaps, tolerance, fits, stale)
            before = self._strain(draft, target, tolerance).sum()
            trial, surprise = self._trial(draft, target, tolerance, barred_until > step, together, stale)
            helped = self._helped(draft, trial, target, tolerance, fits) & (stale >= 3 and step > kicked + 4)
            best, kicked = min(best, draft, key=self._rank), step if helped.any() else kicked
            draft = self._better_parts(draft, trial, target, tolerance, helped, stale)
            # A unit that cost its new district far more than foreseen is not offered again for a while.
            is_dear = surprise[trial.label] > EVEN / 2 * target.mean()
            barred_until[(trial.label != draft.label) & is_dear] = step + PATIENCE
            remaining = self._strain(draft, target, tolerance).sum() / max(before, 1e-9)
            stale, together = 0 if remaining < 0.93 else stale + 1, together and remaining < 0.7
        return min(draft, best, key=self._rank)

    def _with_better_routes(self, draft: Draft, gaps: np.ndarray, tolerance: float, fits: bool, stale: int) -> Draft:
        if not fits and (stale or self.spread == np.inf):
            return self._searched_again(draft, self.drafter.overload(draft), 1 + stale)
        if stale % 4 == 2:
            return self._searched_again(draft, gaps - max(tolerance, 0.6 * gaps.max()), 2 + stale)
        return draft

    def _trial(
        self, draft: Draft, target: np.ndarray, tolerance: float, is_barred: np.ndarray, together: bool, stale: int
    ) -> tuple[Draft, np.ndarray]:
        """New borders with their routes, and the minutes by which each of those days exceeds its forecast."""
        random = np.random.default_rng([self.seed, self.drafter.next_attempt()])
        size = len(target) if together else int(random.choice(TEAM_SIZES))
        request = self.drafter.corrected(draft)
        held = replace(request, graph=request.graph._replace(pin=np.where(is_barred, draft.label, request.graph.pin)))
        trial = self.drafter.relabelled(draft, self._proposal(draft, held, target, tolerance, size, stale, random))
        return trial, np.bincount(trial.districts, trial.work_min) - request.graph.loads(trial.label)

    def _helped(self, draft: Draft, trial: Draft, target: np.ndarray, tolerance: float, fits: bool) -> np.ndarray:
        """The worst days that the trial improves. A village's only neighbour may have to walk far to help it, and
        can then be helped in its turn.
        """
        gaps = draft.work_min - target
        is_far_off = not fits or np.ptp(gaps) > 1.3 * self.spread * target.mean()
        extreme = np.abs(gaps) > 0.85 * np.abs(gaps).max() if fits else self.drafter.overload(draft) > 0
        return is_far_off & extreme & (np.abs(trial.work_min - target) < np.abs(gaps) - tolerance / 2)

    def _rank(self, draft: Draft) -> tuple[float, float]:
        return self.drafter.overload(draft).sum(), np.ptp(draft.work_min - self.drafter.targets(draft))

    def _searched_again(self, draft: Draft, excess: np.ndarray, times: float) -> Draft:
        """A day that is only just too long often needs no more than a better route."""
        close = np.array(draft.districts)[(excess > 0) & (excess < EVEN * draft.work_min)][:SEARCHED_AT_ONCE]
        return self.drafter.rerouted(draft, close.tolist(), 2 * self.drafter.mending * min(times, 5), HOT / 4)

    def _proposal(
        self,
        draft: Draft,
        request: Request,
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
        request = replace(request, earlier=draft.label, effort=0.2, precision=precision, sprawl=SPRAWL)
        task, label = (
            request.task(np.arange(len(draft.label)), draft.districts),
            np.searchsorted(draft.districts, draft.label),
        )
        graph, team = task.graph, self.drafter.pieces_of(draft)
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
        task = replace(task, graph=graph, capacity=np.maximum(capacity, wanted), wanted=wanted, exile=EXILE)
        return np.array(draft.districts)[even_out(task, label, random, self.progress, tolerance=tolerance)]

    def _better_parts(
        self, draft: Draft, trial: Draft, target: np.ndarray, tolerance: float, forced: np.ndarray, insistence: int
    ) -> Draft:
        districts = np.array(draft.districts)
        old, new = np.searchsorted(districts, draft.label), np.searchsorted(districts, trial.label)
        cluster = components(len(districts), old, new)
        # Walking has its price, or a short day would be evened out by a detour.
        walked = (tolerance + np.abs(draft.work_min - target).mean() / 2 * (self.spread < np.inf)) * (
            trial.work_min - draft.work_min
        )
        walked /= 1 + min(insistence, 4) / 2
        gain = np.bincount(
            cluster, self._strain(draft, target, tolerance) - self._strain(trial, target, tolerance) - walked
        )
        accepted = (gain > 0)[cluster] | np.isin(cluster, cluster[forced])
        source = {
            district: trial if accept else draft for district, accept in zip(draft.districts, accepted, strict=True)
        }
        rounds = {district: chosen.rounds[district] for district, chosen in source.items() if district in chosen.rounds}
        if (self.drafter.router.available(rounds.values()) < 0).any():  # the clusters traded stock
            return trial if gain.sum() > 0 else draft
        return Draft(np.where(accepted[old], trial.label, draft.label), rounds)

    def _strain(self, draft: Draft, target: np.ndarray, tolerance: float) -> np.ndarray:
        overload = self.drafter.overload(draft)
        uneven = overload if self.spread == np.inf else np.maximum(np.abs(draft.work_min - target) - tolerance, 0)
        return uneven**2 + 4 * tolerance * overload + (overload > 0) * tolerance**2
