"""The planner's own rules, written onto the segments as the columns `stretch`, `lock` and `earlier`."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from ...algorithms.districting.fewest import Limits
from ...basics.errors import InputError
from ...basics.modes import KerbRules, Pace, on_foot
from ...basics.options import DEFAULT_SHIFT_MIN, Day, Reading, Rules
from ...spatial.problems import Problems
from ...spatial.streets import Network
from ...spatial.streets.borders import split_at_barriers, with_two_sides
from ...spatial.streets.links import linked
from ...spatial.streets.road_kinds import TWO_SIDES, with_mapped_crossings
from ...spatial.tables import read_shapes
from ...spatial.tables.shapes import LINES, POLYGONS
from ...spatial.tables.sources import matching
from ..model.job import limits_for
from ..model.numbers import MAX_DISTRICT_NUMBER

SAME_STREET_M = 15.0


def limits_of(day: Day, rules: Rules, pace: Pace) -> Limits:
    """What each district may hold, in minutes of work beyond the overhead."""
    try:
        listed = [float(shift) for shift in rules.shifts.split(",")] if rules.shifts else []
    except ValueError:
        listed = [np.nan]
    if not np.isfinite(listed).all():
        raise InputError(f"--shifts must be minutes with commas between, as in 240,300, not {rules.shifts!r}.")
    if listed and day.districts:
        raise InputError("Give either --shifts or --districts, not both: the one decides the other.")
    if rules.cap_field and not rules.cap:
        raise InputError("--cap-field needs --cap, the most of it that a district may have.")
    shift = np.inf if day.districts else day.shift_min or max(listed, default=DEFAULT_SHIFT_MIN)
    return limits_for(shift - rules.reserve_min, [own - rules.reserve_min for own in listed], rules.cap or np.inf, pace)


def read_barriers(rules: Rules, network: Network, reading: Reading, problems: Problems) -> shapely.Geometry | None:
    if rules.barriers is None:
        return None
    shapes = read_shapes(rules.barriers, "barriers", LINES + POLYGONS, network.crs, reading, problems)
    lines = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
    return shapely.line_merge(shapely.union_all(lines[shapely.get_dimensions(lines) == 1]))


def walkable(
    network: Network, mode: str, kerb_rules: KerbRules, barriers: shapely.Geometry | None, problems: Problems
) -> Network:
    """The streets with links across small gaps, and with junctions where a main road may be crossed on foot."""
    if on_foot(mode) and kerb_rules.crossing_m:
        network = with_mapped_crossings(network)
    network = replace(network, obstacles=np.r_[network.obstacles, shapely.get_parts(barriers)])
    return linked(network, kerb_rules.link_m, problems.about("streets"))


def with_rules(
    network: Network, rules: Rules, barriers: shapely.Geometry | None, earlier: gpd.GeoDataFrame | None
) -> Network:
    """`earlier` is the segments layer of a plan to start from, whose locks and closures pass on."""
    table = network.features
    assert table is not None
    if barriers is not None:
        network = split_at_barriers(network, barriers)
    if rules.two_sides:
        is_main = matching(table, rules.two_sides, "--two-sides")[network.column("feature")] & ~network.column("link")
        road = np.where(is_main, TWO_SIDES, network.column("road"))
        network = with_two_sides(replace(network, segments=network.segments.assign(road=road)), is_main)
    feature, stretch, lock = network.column("feature"), np.full(len(network), ""), np.nan
    if rules.keep_together:
        by_name = rules.keep_together.lower() == "name" and not table.has("name")
        names = network.column("name") if by_name else table.text(table.named(rules.keep_together)).to_numpy()[feature]
        sides = network.column("side")
        stretch = np.where((names != "") & (sides != ""), names + " (" + sides + ")", names)
    if rules.lock_field:
        numbers = table.counts(table.named(rules.lock_field))
        if (wrong := numbers > MAX_DISTRICT_NUMBER).any():
            raise table.error(
                table.rows.index[wrong][0], f"{rules.lock_field} must be at most {MAX_DISTRICT_NUMBER:,}."
            )
        lock = np.where(numbers > 0, numbers, np.nan)[feature]
    is_link = network.column("link")
    columns = {"stretch": np.where(is_link, "", stretch), "lock": np.where(is_link, np.nan, lock), "earlier": np.nan}
    if earlier is not None:
        columns["earlier"] = carried_over(network, earlier)
        if "closed" in earlier:
            columns["closed"] = carried_over(network, earlier, "closed") == 1
        if "lock" in earlier and not rules.lock_field:
            columns["lock"] = carried_over(network, earlier, "lock")
    return replace(network, segments=network.segments.assign(**columns))


def carried_over(network: Network, earlier: gpd.GeoDataFrame, column: str = "district") -> np.ndarray:
    """For each segment, the value of the earlier plan's segment in the same place; NaN if there is none."""
    lines, sides = earlier.to_crs(network.crs).geometry.to_numpy().copy(), {"left": 1.0, "right": -1.0}
    # Twins that stand for the two sides of a road are told apart by a step to that side.
    was, now = (
        own.reindex(columns=["side"])["side"].map(sides).fillna(0).to_numpy() for own in (earlier, network.segments)
    )
    lines[was != 0] = shapely.offset_curve(lines[was != 0], was[was != 0])
    leftwards = network.polylines.headings(np.arange(len(network)), network.length_m / 2)[:, ::-1] * (-1, 1)
    rows, hits = shapely.STRtree(lines).query_nearest(
        shapely.points(network.midpoints + now[:, None] * leftwards), SAME_STREET_M, all_matches=False
    )
    values = np.full(len(network), np.nan)
    values[rows] = earlier[column].to_numpy(float, na_value=np.nan)[hits]
    if not len(rows):
        raise InputError("The earlier plan lies on other streets. Give a plan of this zone.")
    return values
