"""A made-up town whose streets differ by mode, and tables of carriers for any town."""

import geopandas as gpd
import pandas as pd
import shapely
from towns import CRS, ORIGIN, osm_file, points

QUICK = {"effort": 0.05, "jobs": 1}
SIZE, BLOCK_M = 4, 150
# Junctions are numbered from 1 by rows, from the south-west.
FOOTPATH, ONE_WAY, BOLLARD, BANNED_TURN = (6, 10), (5, 6), (10, 11), (2, 3, 7)


def crew(count, homes=None, **columns):
    """Carrier 1, Carrier 2 and so on. A home may be None."""
    table = pd.DataFrame({"name": [f"Carrier {at + 1}" for at in range(count)]}).assign(**columns)
    if homes is None:
        return table
    return points([(0, 0)] * count, **table).set_geometry(
        [shapely.Point() if xy is None else shapely.Point(ORIGIN + xy) for xy in homes], crs=CRS
    )


def rounds_by_name(plan):
    """The routes that have a carrier, with that carrier's columns where the route has none such."""
    carriers = pd.DataFrame(plan.carriers).dropna(subset="district").astype({"district": int})
    return plan.routes.merge(carriers, on="district", suffixes=("", "_own")).set_index("name")


def served_at(plan):
    """By subscriber, the time of day."""
    stops = plan.stops.query("kind == 'delivery'")
    start_min = stops["district"].map(plan.routes.set_index("district")["start_min"])
    return (start_min + stops["arrival_min"]).set_axis(stops["ref"])


def problems_of(plan, kind):
    return plan.problems.query("kind == @kind").set_index("ref")["message"]


def junction(number):
    """In metres, as `osm_file` takes them."""
    return (number - 1) % SIZE * BLOCK_M, (number - 1) // SIZE * BLOCK_M


def mixed_streets(folder):
    """A grid with a footpath, a one-way street, a bollard and a banned turn."""
    numbers = range(1, SIZE * SIZE + 1)
    pairs = [(at, at + 1) for at in numbers if at % SIZE] + [(at, at + SIZE) for at in numbers[:-SIZE]]
    tags = {FOOTPATH: {"highway": "footway"}, ONE_WAY: {"oneway": "yes"}}
    ways = {100 * a + b: ([a, b], {"name": f"Street {a}-{b}"} | tags.get((a, b), {})) for a, b in pairs}
    nodes = {at: junction(at) for at in numbers}
    nodes[99] = (*between(*BOLLARD), {"barrier": "bollard"})
    ways[100 * BOLLARD[0] + BOLLARD[1]][0].insert(1, 99)
    first, via, last = BANNED_TURN
    restriction = (
        f'<relation id="1"><member type="way" ref="{100 * first + via}" role="from"/>'
        f'<member type="node" ref="{via}" role="via"/><member type="way" ref="{100 * via + last}" role="to"/>'
        '<tag k="type" v="restriction"/><tag k="restriction" v="no_left_turn"/></relation>'
    )
    return osm_file(folder / "town.osm", nodes, ways, restriction)


def between(first, second, share=0.5):
    return tuple(a + share * (b - a) for a, b in zip(junction(first), junction(second), strict=True))


def on_mixed_streets(xy, **columns):
    """Places in the metres of `junction`."""
    lon_lat = [(9 + x / 72_300, 49.65 + y / 111_200) for x, y in xy]
    return gpd.GeoDataFrame(columns, geometry=shapely.points(lon_lat), crs=4326)
