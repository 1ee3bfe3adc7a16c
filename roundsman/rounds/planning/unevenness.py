"""Saying why a day is far from the others, and what would help."""

import numpy as np

from ...algorithms.districting.graph import FREE
from ...basics.plain import counted
from ...spatial.problems import Problems
from ..model import Job
from ..model.units import Units
from .costs import wants_equal_days

FAR = 0.08  # of the usual day
HEAVY = 0.5  # of a day, in one unit
NONE_FOUND = "No handover was found that evens it without much more travel. Another --seed may find one."
NONE_SOUGHT = "Hand streets over with edit, or plan afresh with --start-from."


def report_uneven(
    job: Job, units: Units, label: np.ndarray, minutes: np.ndarray, problems: Problems, *, evened: bool = True
) -> None:
    """`label` is each unit's district, and `minutes` each segment's work. `evened` if a search has tried."""
    crew = job.zone.crew
    if job.search.method == "grasp" or not wants_equal_days(crew) or (crew and len(crew.staff) < len(np.unique(label))):
        return
    districts, own = np.unique(label, return_inverse=True)
    weight = units.total(np.arange(len(minutes)), minutes)
    work_min, share = np.bincount(own, weight), np.nan_to_num(job.limits.of(districts), posinf=1.0)
    # The upper median: of two days, it is the short one that needs explaining.
    usual_min = share * np.sort(work_min / share)[len(districts) // 2]
    piece, network = units.graph.pieces(), job.zone.network
    for at in np.flatnonzero(np.abs(work_min - usual_min) > FAR * (usual_min + job.zone.pace.overhead_min)):
        if districts[at] == FREE:
            continue
        gap_min, inside = work_min[at] - usual_min[at], own == at
        heaviest = np.where(inside[units.of_segment] & (units.of_segment >= 0), minutes, -1).argmax()
        problems.add(
            "uneven",
            f"district {districts[at] + 1}",
            f"Its day is {abs(gap_min):,.0f} min {'longer' if gap_min > 0 else 'shorter'} than is usual here. "
            + (_cause(job, units, own, inside, weight, piece, gap_min > 0) or (NONE_FOUND if evened else NONE_SOUGHT)),
            network.lines[heaviest],
        )


def _cause(
    job: Job, units: Units, own: np.ndarray, inside: np.ndarray, weight: np.ndarray, piece: np.ndarray, is_long: bool
) -> str:
    graph = units.graph
    in_piece = piece == piece[inside][0]
    sharing, secondary_load = len(np.unique(own[in_piece])), graph.secondary_load[inside]
    if is_long and weight[inside].max() > HEAVY * weight[inside].sum():
        unit = np.where(inside, weight, -1).argmax()
        street = job.street_of(units, unit)
        return f"It holds {street}, which alone takes {weight[unit]:,.0f} min. Split that, or ask for fewer districts."
    if not in_piece.all() and sharing <= 2:
        return (
            f"It lies in a part of the map that no district can leave, with work for {counted(sharing, 'carrier')}. "
            "Connect that part, or remove the barrier, if there is a way across."
        )
    if (graph.pin[inside | _around(units, inside)] != FREE).any():
        return "Streets in it or beside it are locked. Unlock some."
    if not is_long and secondary_load.sum() + np.median(secondary_load) > job.limits.secondary_cap:
        return "It is full by the cap. Raise --cap."
    if not is_long and np.isfinite(job.zone.windows.latest).any():
        return "The clock may leave no more time. Start earlier, or open its depot earlier."
    if len(gates := _gates(units, inside)) == 1:
        return (
            f"It is a dead end, which meets other districts only at {job.zone.network.describe(gates[0])}. "
            "Add any path out of it that the map lacks, or give the round to a carrier with other hours."
        )
    return ""


def _around(units: Units, inside: np.ndarray) -> np.ndarray:
    return units.graph.matrix() @ inside.astype(float) > 0


def _gates(units: Units, inside: np.ndarray) -> np.ndarray:
    """One of the district's segments at each junction where it touches another district."""
    a, b = np.r_[units.pairs], np.r_[units.pairs[::-1]]
    is_own = inside[units.of_segment] & (units.of_segment >= 0)
    a, b = (side[is_own[a] & ~is_own[b]] for side in (a, b))
    ends, other_ends = units.network.ends[a], units.network.ends[b]
    junction = np.where((ends[:, [0]] == other_ends).any(axis=1), ends[:, 0], ends[:, 1])
    return a[np.unique(junction, return_index=True)[1]]
