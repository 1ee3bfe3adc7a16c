"""Whole commands on real streets: time, memory, and the plans' figures.

Set ROUNDSMAN_PEER to the Python of another release, and it runs beside. The judge on the pavements is
tools/walk_plan.py, beside the folder of data.
"""

import math
import os
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from common import command, main, measured, row, table
from made_up import houses, scattered

import roundsman
from roundsman.basics.modes import MODES

SCRATCH = tempfile.TemporaryDirectory()
OUT = Path(SCRATCH.name)
PYTHONS = {"": sys.executable} | ({", peer": peer} if (peer := os.environ.get("ROUNDSMAN_PEER")) else {})


def start_up(data: Path) -> None:
    table("Command", "Seconds")
    row("`--help`", f"{min(measured('-m', 'roundsman', '--help').seconds for _ in range(5)):.2f}")
    first, second = (command("demo", "-o", OUT, NUMBA_CACHE_DIR=str(OUT / "cache")) for _ in range(2))
    row("`demo`", f"{second.seconds:.1f}")
    row("compiling, on the first run", f"{first.seconds - second.seconds:.1f}")


def _heading() -> None:
    for python in PYTHONS.values():
        command("demo", "-o", OUT / f"demo {len(python)}", python=python)
    days = "Days (min)", "Nine in ten within"
    judged = "km on pavements", "Stated", "Crossings a round", "Faces half done; out of order"
    table("Zone", "Served", "Rounds", "⌈total / 388⌉", *days, *judged, "Seconds", "MB")


def _plan(data: Path, name: str, streets: Path, subscribers: Path, *more: object, judged: bool = True) -> None:
    for suffix, python in PYTHONS.items():
        (path := OUT / "plan.gpkg").unlink(missing_ok=True)
        run = command("plan", streets, "--subscribers", subscribers, *more, "-o", path, python=python)
        assert roundsman.check(path) == []
        plan, days = run.result, np.sort(roundsman.load(path).rounds["day_min"])
        most = math.ceil(0.9 * len(days))
        row(
            name + suffix,
            f"{plan['served']:,} of {plan['subscribers']:,}",
            plan["districts"],
            math.ceil(plan["total_min"] / 388),
            f"{days[0]:.0f} to {days[-1]:.0f}",
            f"{(days[most - 1 :] - days[: len(days) - most + 1]).min():.0f}",
            *(_judged(data, path) if judged else [""] * 4),
            f"{run.seconds:.1f}",
            f"{run.megabytes:,.0f}",
        )


def _judged(data: Path, path: Path) -> tuple[str, ...]:
    walked, routes = measured(data.parent / "tools" / "walk_plan.py", path).result, roundsman.load(path).routes
    stated_m = (routes["length_m"] + routes.get("crossing_min", 0) * MODES["walk"].metres_per_min).sum()
    return (
        f"{walked['pavement_km']:,.0f}",
        f"{stated_m / 1000 / walked['pavement_km']:.0%}",
        walked["crossings_between_doors_a_round"],
        f"{walked['broken_faces_percent']}%; {walked['jumbled_faces_percent']}%",
    )


def _towns(data: Path) -> list[tuple[str, Path, Path]]:
    lauf, cambridge = data / "streets/lauf/lauf.osm.pbf", data / "streets/cambridge-ma"
    return [("Lauf", lauf, lauf), ("Cambridge", cambridge / "Roads.shp", cambridge / "addresses.csv")]


def towns(data: Path) -> None:
    _heading()
    lauf, cambridge = _towns(data)
    _plan(data, *lauf)
    _plan(data, "Lauf, shops as depots", *lauf[1:], "--depots", lauf[1])
    _plan(data, *cambridge)


def estates(data: Path) -> None:
    """Cul-de-sacs and villages, with made-up houses."""
    _heading()
    campinas, county = data / "streets/campinas/graph.graphml", data / "streets/hill-county-tx/Streets.shp"
    _plan(data, "Campinas", *houses(campinas, OUT / "campinas.gpkg", longest_m=250))
    for name, longest_m, box in (("lakeside", 300, (0, 0.3, 0.35, 0.75)), ("villages", 200, (0.35, 0.3, 0.8, 0.8))):
        zone = houses(county, OUT / f"{name}.gpkg", longest_m=longest_m, box=box)
        _plan(data, f"Hill County, {name}", *zone)
        _plan(data, f"Hill County, {name}, by car", *zone, "--mode", "car", judged=False)


def unseen(data: Path) -> None:
    """Two zones on which nothing is ever tuned."""
    _heading()
    for name, file, box in (
        ("Campo Grande", "campo-grande/campo-grande.osm", (0.3, 0.3, 0.6, 0.6)),
        ("Porto's outskirts", "porto/porto.osm.pbf", (0.55, 0.55, 0.68, 0.68)),
    ):
        _plan(data, name, *houses(data / "streets" / file, OUT / f"{file[:5]}.gpkg", longest_m=250, box=box))


def city(data: Path) -> None:
    porto = data / "streets/porto/porto.osm.pbf"
    _heading()
    _plan(data, "Porto", porto, scattered(porto, 200_000, OUT / "porto.gpkg"), judged=False)


def growth(data: Path) -> None:
    """A tenth of the city's addresses, as densely."""
    porto = data / "streets/porto/porto.osm.pbf"
    people = gpd.read_file(scattered(porto, 200_000, OUT / "all.gpkg"))
    away_m = people.distance(shapely.Point(people.get_coordinates().median()))
    people.loc[away_m.nsmallest(20_000).index].to_file(OUT / "tenth.gpkg")
    _heading()
    _plan(data, "Porto, a tenth", porto, OUT / "tenth.gpkg", judged=False)


def on_the_estimate(data: Path) -> None:
    """Districts balanced on the estimate and then routed as they stand."""
    table("Zone", "Districts", "Estimated days", "Routed days", "Spread", "Days over the shift", "km")
    for name, streets, subscribers in _towns(data):
        estimated = roundsman.district(streets, subscribers)
        routed = roundsman.route(estimated, shift_min=10_000).rounds
        days = [
            "{:.0f} to {:.0f}".format(*rounds["day_min"].agg(["min", "max"])) for rounds in (estimated.rounds, routed)
        ]
        spread, over = np.ptp(routed["day_min"]) / 400, (routed["day_min"] > 400).sum()
        row(name, len(routed), *days, f"{spread:.1%}", over, f"{routed['length_m'].sum() / 1000:.0f}")


if __name__ == "__main__":
    main(__doc__, start_up, towns, estates, unseen, on_the_estimate, city, growth)
