"""A route as steps that a carrier can follow, street by street."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...spatial.streets import Network
from ...spatial.tables.address_text import flat_in, readings, street_key
from ..model import Zone
from ..model.day import Walk
from ..model.passes import required_of

SIGHT_M = 8.0  # a turn is judged over this much of the way before and after it
BEAR, TURN, ABOUT = 25.0, 55.0, 170.0  # degrees
# A route goes to the very foot of each door: half a metre into a side street, or a step back for the house opposite.
# Nobody calls going this far out and back turning round.
PACES_M = 6.0
OTHER_SIDE = {"left": "right", "right": "left"}


@dataclass(frozen=True)
class Drop:
    side: str  # as the carrier faces on arriving
    label: str
    copies: int
    seq: int
    note: str
    row: Any


@dataclass
class Step:
    """`action` is the key of its wording: a way to go on, or else refill, park or rest."""

    action: str
    street: str
    start_m: float  # along the route's line
    end_m: float
    compass: int = 0  # where it sets off, in eighths of a circle clockwise from north
    length_m: float = 0.0
    drops: list[Drop] = field(default_factory=list)
    stop: Any = None  # a refill's row
    pavement: str = ""  # the side on which it sets off, for a carrier on foot beside a road
    crossed: tuple[str, ...] = ()  # the streets to cross first
    passes: int = 0  # that its street gets, if this step is one of them
    households: int = 0
    is_driven: bool = False
    minutes: float = 0.0  # of a rest
    clock_min: float = np.nan  # the time of day at which its work begins
    late_min: int = 0  # of a pass

    @property
    def last_side(self) -> str:
        return next((drop.side for drop in self.drops[::-1] if drop.side in OTHER_SIDE), self.pavement)


@dataclass
class _Leg:
    """Travel one way along one segment, up to `end_m` of the route, with the deliveries made on the way."""

    segment: int
    from_m: float
    to_m: float
    end_m: float
    rows: list[Any]
    pavement: str
    crossed: tuple[str, ...]
    may_zigzag: bool
    passes: int
    households: int = 0

    @property
    def length_m(self) -> float:
        return abs(self.to_m - self.from_m)

    @property
    def forwards(self) -> bool:
        return self.to_m > self.from_m


def steps_of(zone: Zone, walk: Walk, rows: pd.DataFrame) -> list[Step]:
    """`zone` is the round's own, and `rows` are its `deliveries`, `with_times`."""
    network, moves, names = zone.network, walk.way.moves, zone.network.column("name")
    along_m = np.r_[0, np.abs(moves.to_m - moves.from_m).cumsum()]
    has_pavements = (
        (zone.widths_m[moves.segment] > 0) & (zone.travel.travel_costs.driving_side is None) & ~walk.is_driven
    )
    pavement = np.where(has_pavements, np.where(moves.kerb == (moves.to_m < moves.from_m), "left", "right"), "")
    arriving: dict[int, list[Any]] = {}
    for position, (_, own) in enumerate(groupby(rows.itertuples(), lambda row: row.seq), start=walk.stops.start):
        arriving.setdefault(walk.way.reached[position], []).extend(own)
    steps: list[Step] = []
    legs: list[_Leg] = []
    crossed: tuple[str, ...] = ()
    rest_seq, rest_m = walk.break_at + 1, 0.0
    open_post, required = None, required_of(network)
    for move in range(-1, len(moves.segment)):
        segment, end_m = moves.segment[move], along_m[move + 1]
        if move > 0 and walk.is_driven[move] != walk.is_driven[move - 1] and legs:
            steps, legs = steps + _steps_along(network, legs, steps, walk.is_driven[move - 1]), []
        if move >= 0 and moves.extra_m[move] and legs:
            crossed += (names[segment],) * bool(pavement[move])
        elif move >= 0:
            way = segment, moves.from_m[move], moves.to_m[move], end_m
            legs.append(
                _Leg(
                    *way,
                    [],
                    pavement[move],
                    crossed,
                    zone.may_zigzag[segment],
                    required[segment] * (open_post is not None),
                )
            )
            crossed = crossed if way[1] == way[2] else ()
        for row in arriving.get(move + 1, ()):
            if row.seq == rest_seq:
                rest_m, rest_seq = end_m, 0
            if row.kind == "refill":
                steps += _steps_along(network, legs, steps, walk.is_driven[move])
                steps.append(
                    Step(
                        "park" if zone.van else "refill",
                        names[row.segment_id - 1],
                        end_m,
                        end_m,
                        stop=row,
                        crossed=crossed,
                    )
                )
                legs = []
            elif not getattr(row, "post", 0):
                legs[-1].rows.append(row)
            elif open_post is None:
                open_post = row
                continue
            else:
                passing = next(leg for leg in legs[::-1] if leg.length_m)
                passing.households, open_post = open_post.copies + row.copies, None
            crossed = ()
    steps += _steps_along(network, legs, steps, walk.is_driven[-1])
    if zone.day_options.break_min:
        at = next((at for at, step in enumerate(steps) if at and step.start_m >= rest_m - 1e-6), len(steps))
        steps.insert(at, Step("rest", "", steps[at - 1].end_m, steps[at - 1].end_m, minutes=zone.day_options.break_min))
    if walk.timetable is not None:
        _set_times(steps, rows)
    return steps


def _set_times(steps: list[Step], rows: pd.DataFrame) -> None:
    pass_ends = rows[rows["post"] == 1][1::2] if "post" in rows else rows[:0]
    end_m, late_min = pass_ends["along_m"].to_numpy(), pass_ends["late_min"].to_numpy()
    for step in steps:
        if step.stop:
            step.clock_min = step.stop.clock_min
        elif step.passes:
            step.clock_min = float(np.interp(step.start_m, rows["along_m"], rows["clock_min"]))
            step.late_min = late_min[(end_m > step.start_m + 1e-6) & (end_m < step.end_m + 1e-6)].max(initial=0)
        elif step.drops:
            step.clock_min = min(drop.row.clock_min for drop in step.drops)


def _without_paces(legs: list[_Leg]) -> tuple[list[Any], list[_Leg]]:
    """The deliveries made before setting off, and the legs that remain when short steps back and forth are merged."""
    at_start: list[Any] = []
    runs: list[_Leg] = []
    for shortest_m in (0.0, PACES_M):  # the way between doors is first joined up, so that whole runs are judged
        for leg in legs:
            while runs and _continues(runs[-1], leg, shortest_m):
                before = runs.pop()
                leg = _joined(before, leg)
            if leg.length_m > 1e-6:
                runs.append(leg)
            else:
                (runs[-1].rows if runs else at_start).extend(leg.rows)
                if runs:
                    runs[-1].end_m = leg.end_m
        legs, runs = runs, []
    return at_start, legs


def _joined(before: _Leg, leg: _Leg) -> _Leg:
    whole = replace(before, to_m=leg.to_m, end_m=leg.end_m, rows=before.rows + leg.rows)
    whole.households += leg.households
    return (
        whole if whole.forwards == before.forwards and before.length_m > 1e-6 else replace(whole, pavement=leg.pavement)
    )


def _continues(before: _Leg, leg: _Leg, shortest_m: float) -> bool:
    is_joined = before.segment == leg.segment and abs(before.to_m - leg.from_m) < 1e-6
    if leg.length_m and (before.passes != leg.passes or (leg.passes and before.forwards != leg.forwards)):
        return False
    return is_joined and (before.forwards == leg.forwards or min(before.length_m, leg.length_m) <= shortest_m)


def _steps_along(network: Network, legs: list[_Leg], earlier: list[Step], is_driven: bool) -> list[Step]:
    """The steps from one refill to the next. What is delivered without moving on joins the last `earlier` step."""
    names, degree = network.column("name"), np.bincount(network.ends.ravel())
    at_start, legs = _without_paces(legs)
    if at_start:
        earlier[-1].drops += _drops(at_start, earlier[-1].street, ["here"] * len(at_start))
    if not legs:
        return []
    stretches = (np.array([getattr(leg, name) for leg in legs]) for name in ("segment", "from_m", "to_m"))
    line, walked_m = shapely.LineString(network.polylines.stretches(*stretches)[0]), 0.0
    steps: list[Step] = []
    for last, leg in zip([None, *legs], legs, strict=False):
        name, (angle, compass) = names[leg.segment], _turn(line, walked_m)
        sides, action = [_side(network, leg, row) for row in leg.rows], ""
        if last is None:
            action = "head"
        elif last.segment == leg.segment and last.forwards != leg.forwards:
            action = "turn_round"
        elif name != steps[-1].street or (
            degree[network.ends[leg.segment, int(not leg.forwards)]] > 2 and abs(angle) > (TURN if name else BEAR)
        ):
            action = _action(angle)
        elif leg.pavement and steps[-1].pavement and leg.pavement != steps[-1].last_side:
            action = "" if leg.may_zigzag and leg.rows else "cross"  # from door to door, the list of drops says so
        if not action and leg.passes != steps[-1].passes:
            action = "straight"
        if action:
            start_m = last.end_m if last else earlier[-1].end_m if earlier else 0.0
            pavement = sides[0] if leg.pavement and leg.may_zigzag and sides else leg.pavement
            crossed = () if action in ("cross", "turn_round") else leg.crossed
            steps.append(
                Step(action, name, start_m, 0.0, compass, pavement=pavement, crossed=crossed, passes=leg.passes)
            )
        steps[-1].households += leg.households
        steps[-1].drops += _drops(leg.rows, name, sides)
        steps[-1].end_m, steps[-1].length_m = leg.end_m, steps[-1].length_m + leg.length_m
        walked_m += leg.length_m
    for before, step in pairwise(steps):
        if step.action == "turn_round" and before.pavement and step.pavement:
            _turn_across(before, step)
    return [replace(step, is_driven=bool(is_driven)) for step in steps]


def _turn_across(before: Step, step: Step) -> None:
    """Up one side and down the other is told as that, even if the first door opposite lies a little further on."""
    last_stop = [drop for drop in before.drops if drop.seq == before.drops[-1].seq]
    earlier = replace(before, drops=before.drops[: len(before.drops) - len(last_stop)])
    if earlier.last_side == step.pavement != before.last_side:
        before.drops = earlier.drops
        step.drops[:0] = [replace(drop, side=step.pavement) for drop in last_stop]
    if before.last_side == step.pavement:  # the same hand, facing the other way
        step.action = "cross_back"


def _side(network: Network, leg: _Leg, row: Any) -> str:
    is_left = row.side == "left"
    if row.segment_id - 1 != leg.segment and row.home is not None:  # a few paces into a side street
        offset_m = shapely.line_locate_point(network.lines[[leg.segment]], row.home)
        is_left = network.polylines.is_left(np.array([leg.segment]), offset_m, shapely.get_coordinates(row.home))[0]
    return "left" if is_left == leg.forwards else "right"


def _drops(rows: list[Any], street: str, sides: list[str]) -> list[Drop]:
    """Those who share an address are told apart by name, or else by id."""
    labels = [_label(row, street) for row in rows]
    sharing = Counter(labels)
    return [
        Drop(
            side,
            f"{label} {row.name or f'[{row.ref}]'}" if sharing[label] > 1 and row.address else label,
            row.copies,
            row.seq,
            row.note,
            row,
        )
        for row, label, side in zip(rows, labels, sides, strict=True)
    ]


def _turn(line: shapely.LineString, at_m: float) -> tuple[float, int]:
    """Degrees to the left, and the compass point of the way on."""
    before, here, after = shapely.get_coordinates(
        shapely.line_interpolate_point(line, [max(at_m - SIGHT_M, 0), at_m, at_m + SIGHT_M])
    )
    came, goes = (np.degrees(np.arctan2(*stride[::-1])) for stride in (here - before, after - here))
    return (goes - came + 180) % 360 - 180, round((90 - goes) / 45) % 8


def _action(angle: float) -> str:
    if abs(angle) > ABOUT:
        return "turn_round"
    side = "left" if angle > 0 else "right"
    return "straight" if abs(angle) < BEAR else f"bear_{side}" if abs(angle) < TURN else side


def _label(row: Any, street: str) -> str:
    """The house number and flat alone if the address is on this street, and else all that is known."""
    address, name = row.address, street.partition(";")[0]
    for reading in readings(address):
        if street_key(reading.street) == street_key(name):
            house = f"{reading.number}{reading.suffix.upper()} {flat_in(address)}".strip()
            if reading.suffix.isalpha() or not reading.suffix:
                return house
            # Such as 16-1/2, which is shown as it was written.
            return re.sub(re.escape(name), "", address, flags=re.IGNORECASE).strip(" ,") or address
    return address or row.name or row.ref
