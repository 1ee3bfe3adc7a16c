"""How many districts each connected piece gets, and the best of several starts at that number."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from roundsman.basics.arrays import members
from roundsman.basics.errors import InfeasibleError
from roundsman.basics.progress import Progress

from .dead_ends import forced_count, packed
from .divide import divide
from .graph import FREE, Graph, renumbered
from .starts import PinsApartError, first_districts
from .task import ROUNDING, SPRAWL, Task
from .tighten import even_out

COMFORTABLE = 0.995  # districts this full on average nearly always fit
COARSE = 55  # vertices a district: with fewer, a start that fails is taken to be walled in by dead ends
SECOND_CHANCE = 20_000  # vertices
STARTS_BUDGET, MOST_STARTS = 3000, 24  # small graphs get more starts: this many vertices in all


@dataclass(frozen=True)
class Limits:
    """What a district may hold. District d holds `listed[d]` if there is such an entry, and else `capacity`."""

    capacity: float = np.inf
    listed: tuple[float, ...] = ()
    secondary_cap: float = np.inf

    def of(self, districts: np.ndarray | list[int]) -> np.ndarray:
        return np.array([self.listed[at] if 0 <= at < len(self.listed) else self.capacity for at in districts], float)

    def times(self, factor: float) -> "Limits":
        return Limits(factor * self.capacity, tuple(factor * own for own in self.listed), self.secondary_cap)


@dataclass(frozen=True)
class Request:
    """Pins and `earlier` name districts, counted from 0; those districts keep their numbers."""

    graph: Graph
    limits: Limits = field(default_factory=Limits)
    earlier: np.ndarray | None = None
    precision: float = 0.002
    effort: float = 1.0
    sprawl: float = SPRAWL

    def task(self, vertices: np.ndarray, districts: list[int]) -> Task:
        """The part of the request on `vertices`, with `districts` renumbered from 0."""
        graph = self.graph if len(vertices) == self.graph.size else self.graph.within(vertices)
        earlier = None if self.earlier is None else renumbered(self.earlier[vertices], districts)
        graph = graph._replace(pin=renumbered(graph.pin, districts))
        limits = self.limits.of(districts), self.limits.secondary_cap
        return Task(graph, *limits, earlier, self.precision, self.effort, self.sprawl)


class _Piece:
    """A connected piece, and the districts it would take, in order: locked ones, earlier ones, then new ones."""

    def __init__(self, request: Request, vertices: np.ndarray, claimed: set[int]):
        self.request, self.vertices = request, vertices
        graph = request.graph
        self.weight, self.secondary_load = graph.weight[vertices].sum(), graph.secondary_load[vertices].sum()
        self.pinned = [int(district) for district in np.unique(graph.pin[vertices]) if district != FREE]
        self.known = list(self.pinned)
        if request.earlier is not None:
            earlier, position = np.unique(request.earlier[vertices], return_inverse=True)
            heaviest_first = earlier[np.argsort(-np.bincount(position, graph.weight[vertices]), kind="stable")]
            self.known += [int(district) for district in heaviest_first if district != FREE and district not in claimed]
        claimed.update(self.known)

    def districts(self, count: int, taken: set[int]) -> list[int]:
        return list(itertools.islice(self._in_order(taken), count))

    def needs(self, taken: set[int], fullness: float = 1.0) -> int:
        """The fewest districts whose limits, filled to `fullness`, add up to this piece's totals."""
        limits, room = self.request.limits, 0.0
        least = max(len(self.pinned), int(np.ceil(self.secondary_load / limits.secondary_cap)))
        for count, district in enumerate(self._in_order(taken), start=1):
            room += limits.of([district])[0] * fullness
            if count >= len(self.vertices) or (count >= least and room + ROUNDING >= self.weight):
                return count
        raise AssertionError

    @cached_property
    def forced(self) -> int:
        """The count that dead ends force. It is not sought on a large graph, where they hardly add to it."""
        limits = self.request.limits
        if len(self.vertices) >= SECOND_CHANCE or np.isinf(limits.capacity):
            return 1
        return forced_count(self.request.graph.within(self.vertices), max((limits.capacity, *limits.listed)))

    @property
    def is_unruled(self) -> bool:
        """All districts are alike, and only their load is limited."""
        limits = self.request.limits
        return not self.known and not limits.listed and np.isinf(limits.secondary_cap)

    def _in_order(self, taken: set[int]) -> Iterator[int]:
        return itertools.chain(self.known, (district for district in itertools.count() if district not in taken))


def lower_bound(request: Request) -> int:
    """No plan has fewer districts."""
    limits = request.limits
    pieces, _ = _pieces(replace(request, earlier=None))
    if len(pieces) > 1:  # any piece might get the longest shifts
        limits = replace(limits, capacity=max((limits.capacity, *limits.listed)), listed=())
    pieces, taken = _pieces(replace(request, limits=limits, earlier=None))
    return sum(max(piece.needs(taken), piece.forced) for piece in pieces)


def needed(request: Request, fullness: float = 1.0) -> np.ndarray:
    """For each of `graph.pieces()`, the number of districts that its totals fill to `fullness`."""
    pieces, taken = _pieces(request)
    number, counts = request.graph.pieces(), np.zeros(len(pieces), np.int64)
    for piece in pieces:
        count = counts[number[piece.vertices[0]]] = piece.needs(taken, fullness)
        taken.update(piece.districts(count, taken))
    return counts


def fewest(request: Request, seed: int, progress: Progress) -> np.ndarray:
    """As few districts as can be found within the limits. Every vertex must fit a district by itself."""
    pieces, taken = _pieces(request)
    label = np.empty(request.graph.size, np.int32)
    for piece in pieces:
        label[piece.vertices] = _fewest_in(piece, taken, seed, progress)
        taken.update(np.unique(label[piece.vertices]).tolist())
    return label


def exactly(request: Request, count: int | np.ndarray, seed: int, progress: Progress) -> np.ndarray:
    """So many districts in all, or in each of `graph.pieces()`. They may exceed the limits."""
    pieces, taken = _pieces(request)
    if isinstance(count, np.ndarray):
        counts = count[request.graph.pieces()[[piece.vertices[0] for piece in pieces]]]
    else:
        counts = _share_out(pieces, count)
    label = np.empty(request.graph.size, np.int32)
    for piece, own in zip(pieces, counts, strict=True):
        own = min(max(own, len(piece.pinned), 1), len(piece.vertices))
        label[piece.vertices] = _best_starts(piece, [own], taken, seed, progress)[0][1]
        taken.update(np.unique(label[piece.vertices]).tolist())
    return label


def connected(request: Request) -> np.ndarray:
    """The earlier districts made whole: strays join a neighbour, and a piece with no district gets a new one."""
    pieces, taken = _pieces(request)
    label = np.empty(request.graph.size, np.int32)
    for piece in pieces:
        districts = piece.districts(max(len(piece.known), 1), taken)
        task = request.task(piece.vertices, districts)
        label[piece.vertices] = np.array(districts)[
            first_districts(task.graph, task.share, task.earlier, np.random.default_rng(0), False)
        ]
        taken.update(np.unique(label[piece.vertices]).tolist())
    return label


def relieved(request: Request, seed: int, progress: Progress) -> np.ndarray:
    """The earlier districts within the limits again, by as few handovers as can be found."""
    label = connected(request)
    districts = np.unique(label).tolist()
    task, own = replace(request, earlier=label).task(np.arange(len(label)), districts), renumbered(label, districts)
    if task.overload(own).any():
        load = task.graph.loads(own)
        task = replace(task, wanted=np.minimum(load, task.capacity))
        own = even_out(task, own, np.random.default_rng(seed), progress, tolerance=0.15 * load.mean())
    return (
        fewest(replace(request, earlier=label), seed, progress)
        if task.overload(own).any()
        else np.array(districts)[own]
    )


def check_count(request: Request, count: int) -> None:
    """Raise if no division into exactly `count` districts exists."""
    _share_out(_pieces(request)[0], count)


def _pieces(request: Request) -> tuple[list[_Piece], set[int]]:
    """The pieces, heaviest first, and the district numbers that they have claimed."""
    piece, pin = request.graph.pieces(), request.graph.pin
    districts, spread = np.unique(
        np.unique(np.column_stack([pin, piece])[pin != FREE], axis=0)[:, 0], return_counts=True
    )
    if (spread > 1).any():
        raise PinsApartError(districts[spread > 1][0])
    claimed, vertices = set(districts.tolist()), members(piece, piece.max() + 1)
    return [
        _Piece(request, vertices[at], claimed) for at in np.argsort(-request.graph.loads(piece), kind="stable")
    ], claimed


def _share_out(pieces: list[_Piece], count: int) -> np.ndarray:
    """Each further district goes to the piece whose districts are heaviest."""
    counts = np.array([max(1, len(piece.pinned)) for piece in pieces])
    weights, sizes = np.array([(piece.weight, len(piece.vertices)) for piece in pieces]).T
    if counts.sum() > count:
        cause = f"lie in {len(pieces)} unconnected pieces" if len(pieces) > count else "are locked to more districts"
        raise InfeasibleError(
            f"The streets to be served {cause}, so {count} cannot do. Ask for {counts.sum()} or more."
        )
    if count > sizes.sum():
        raise InfeasibleError(
            f"There are only {sizes.sum():.0f} streets with work to share, so ask for that many or fewer."
        )
    for _ in range(count - counts.sum()):
        counts[np.where(counts < sizes, weights / counts, -1).argmax()] += 1
    return counts


def _fewest_in(piece: _Piece, taken: set[int], seed: int, progress: Progress) -> np.ndarray:
    bound, comfortable = piece.needs(taken), piece.needs(taken, COMFORTABLE)
    if (size := len(piece.vertices)) > STARTS_BUDGET:
        # The more districts, the more room each needs for all to fit. On a large graph, trying with less is dear.
        spare_vertices = min(0.002 * bound, 0.25 * max(bound / 500, 1) ** 0.4)
        bound = min(comfortable, piece.needs(taken, 1 - spare_vertices * bound / size))
    is_walled_in, bound, comfortable = (
        piece.forced > comfortable,
        max(bound, piece.forced),
        max(comfortable, piece.forced),
    )
    counts, failed, stride, retried = sorted({bound, comfortable}), bound - 1, 1, False
    while True:
        if piece.is_unruled and size < SECOND_CHANCE and (is_walled_in or failed > comfortable):
            graph, random = piece.request.graph.within(piece.vertices), np.random.default_rng(seed)
            label = packed(graph, piece.request.limits.capacity, bound, random, progress)
            return np.array(piece.districts(label.max() + 1, taken))[label]
        tried = dict(zip(counts, _best_starts(piece, counts, taken, seed, progress), strict=True))
        if fitting := [count for count, (fits, _) in tried.items() if fits]:
            break
        is_walled_in = size < COARSE * counts[-1]
        if counts[-1] == comfortable and not retried and size < SECOND_CHANCE and not progress.expired:
            # With room to spare, a failure is more likely one of the start than of the map.
            counts, retried, seed = [comfortable], True, seed + 1
            continue
        failed = counts[-1]
        if failed == len(piece.vertices):
            raise InfeasibleError("The locked streets, with those that connect them, are more than a day. Unlock some.")
        counts, stride = [min(failed + stride, len(piece.vertices))], 2 * stride
    count, label = fitting[0], tried[fitting[0]][1]
    while failed >= bound and count - failed > 1 and not progress.expired:
        middle = (failed + count) // 2
        fits, attempt = _best_starts(piece, [middle], taken, seed, progress)[0]
        failed, count, label = (failed, middle, attempt) if fits else (middle, count, label)
    return label


def _best_starts(
    piece: _Piece, counts: list[int], taken: set[int], seed: int, progress: Progress
) -> list[tuple[bool, np.ndarray]]:
    """For each count: whether its best start is within the limits, and that start's labels."""
    size = len(piece.vertices)
    starts = max(2 // len(counts), min(MOST_STARTS, 2 * int(piece.request.effort * STARTS_BUDGET / size / 2)))
    districts = {count: piece.districts(count, taken) for count in counts}
    tasks = {count: piece.request.task(piece.vertices, districts[count]) for count in counts}

    def run(job: tuple[int, int]) -> np.ndarray | None:
        count, start = job
        if start and (count == 1 or progress.expired):
            return None
        try:
            return divide(tasks[count], np.random.default_rng([seed, count, start]), progress, wild=start >= 4)
        except PinsApartError as error:
            raise PinsApartError(districts[count][error.district]) from None

    found = progress.map(run, itertools.product(counts, range(starts)))
    results = []
    for at, count in enumerate(counts):
        best = min(
            (label for label in found[at * starts : (at + 1) * starts] if label is not None), key=tasks[count].rank
        )
        results.append((not tasks[count].overload(best).any(), np.array(districts[count])[best]))
    return results
