"""What a wider --link-m would do for a map that is in pieces."""

from collections.abc import Iterator

import numpy as np

from ...basics.errors import InfeasibleError
from ...basics.plain import counted
from ...spatial.problems import Problems
from ...spatial.streets.links import gaps_in
from ..model import Job

WIDEST_ADVISED_M, WIDEST_M = 500.0, 5000.0
FULL = 0.97


def advise_wider_links(job: Job, minutes: np.ndarray, problems: Problems) -> None:
    def carriers(work: np.ndarray) -> int:
        return int(np.ceil(work / (FULL * job.limits.capacity)).sum())

    piece, work = _working_pieces(job, minutes)
    if job.count or job.zone.crew or (now := carriers(work)) <= carriers(work.sum(keepdims=True)):
        return
    savings = {0: 0}
    for width_m, joined in _joinings(job, piece, work, WIDEST_ADVISED_M):
        if now - carriers(joined) > max(savings.values()):
            savings[width_m] = now - carriers(joined)
    if widths := list(savings)[1:]:
        advice = [f"--link-m {at} would save about {counted(savings[at], 'carrier')}" for at in {widths[0], widths[-1]}]
        message = f"The work lies in {len(work)} pieces that no street joins. {', and '.join(sorted(advice, key=len))}"
        problems.add("wider_link", "pieces", f"{message}, if the gaps can be crossed.")


def check_pieces(job: Job) -> None:
    """Raise if there are more pieces than districts, and a link would help."""
    piece, work = _working_pieces(job, job.has_work.astype(float))
    for width_m, joined in _joinings(job, piece, work, WIDEST_M) if len(work) > (job.count or np.inf) else ():
        if np.count_nonzero(joined) <= (job.count or 0):
            raise InfeasibleError(
                f"The streets to be served lie in {len(work)} unconnected pieces, so {job.count} cannot do. "
                f"Give --link-m {width_m} to link those that are within {width_m} m, or ask for {len(work)} or more."
            )


def _working_pieces(job: Job, minutes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    piece = job.zone.network.pieces(np.ones(len(minutes), bool))
    work = np.bincount(piece, minutes)
    return np.where(work > 0, (work > 0).cumsum() - 1, -1)[piece], work[work > 0]


def _joinings(job: Job, piece: np.ndarray, work: np.ndarray, widest_m: float) -> Iterator[tuple[int, np.ndarray]]:
    """As links widen: each whole number of metres at which pieces join, and the work in each piece then."""
    group, reach_m = np.arange(len(work)), widest_m / 32
    while reach_m <= widest_m and group.any():
        gaps = gaps_in(job.zone.network, np.where(piece >= 0, group[piece], -1), reach_m)
        for length_m, (one, other) in zip(gaps.length_m.tolist(), gaps.pieces.tolist(), strict=True):
            if group[one] != group[other]:
                low, high = sorted((group[one], group[other]))
                group[group == high] = low
                yield int(np.ceil(length_m)), np.bincount(group, work)
        reach_m *= 2
