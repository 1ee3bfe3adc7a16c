"""Updating a plan, and planning many zones."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from common import command, main, row, table, timed
from rounds import OUT, made_up_subscribers

import roundsman


def updates(data: Path) -> None:
    """1% of Cambridge's subscribers leave and 1% join, anywhere in the city or all in one neighbourhood."""
    streets, everyone = (
        data / "streets/cambridge-ma/Roads.shp",
        pd.read_csv(data / "streets/cambridge-ma/addresses.csv"),
    )
    everyone = pd.DataFrame({"id": everyone.index, "address": everyone["full_address"]})
    command("demo", "-o", OUT)
    table("Changes", "New plan (s)", "Update (s)", "Ratio", "Rounds affected", "Others who change carrier")
    shuffled, each = everyone.sample(frac=1, random_state=0), len(everyone) // 100
    shuffled[each:].sort_index().to_csv(OUT / "before.csv", index=False)
    whole = command("plan", streets, "--subscribers", OUT / "before.csv", "-o", OUT / "plan.gpkg")
    placed = roundsman.load(OUT / "plan.gpkg").subscribers.dropna(subset="district")
    near = (
        placed["ref"][placed.distance(placed.geometry.iloc[0]).nsmallest(10 * each).index]
        .astype(int)
        .sample(2 * each, random_state=0)
    )
    local = pd.concat(
        [
            shuffled[each:].drop(near[:each]),
            everyone.loc[near[each:]].assign(id=lambda rows: rows["id"] + len(everyone)),
        ]
    )
    for name, people in (("anywhere", shuffled[:-each]), ("in one neighbourhood", local)):
        people.sort_values("id").to_csv(OUT / "after.csv", index=False)
        run = command("update", OUT / "plan.gpkg", "--subscribers", OUT / "after.csv", "-o", OUT / "new.gpkg")
        change = run.result["update"]
        assert roundsman.check(OUT / "new.gpkg") == []
        affected, moved = (
            f"{len(change['affected'])} of {run.result['districts']}",
            change["changed_carrier"] / len(people),
        )
        row(
            name,
            f"{whole.seconds:.1f}",
            f"{run.seconds:.1f}",
            f"{run.seconds / whole.seconds:.2f}",
            affected,
            f"{moved:.1%}",
        )


def zones(data: Path) -> None:
    """Porto with made-up subscribers, in 7 strips of 7 zones with equal numbers of them."""
    porto = data / "streets/porto/porto.osm.pbf"
    people = gpd.read_file(made_up_subscribers(porto, 20_000, OUT / "subscribers.gpkg"))
    x, y, cuts, boxes = people.geometry.x, people.geometry.y, np.linspace(0, 1, 8), []
    for west, east in zip(x.quantile(cuts[:-1]), x.quantile(cuts[1:]), strict=True):
        edges = y[x.between(west, east)].quantile(cuts).to_numpy()
        boxes += list(shapely.box(west, edges[:-1], east, edges[1:]))
    layer, seconds = gpd.GeoDataFrame(geometry=boxes, crs=people.crs), {}
    table("Workers", "Zones planned", "Seconds", "Speed-up")
    for jobs in (1, 2):
        done, seconds[jobs] = timed(
            roundsman.batch, porto, people, zones=layer, output=OUT / f"{jobs} workers", mode="bicycle", jobs=jobs
        )
        row(jobs, (done["outcome"] == "planned").sum(), f"{seconds[jobs]:.0f}", f"{seconds[1] / seconds[jobs]:.2f}")


if __name__ == "__main__":
    main(__doc__, updates, zones)
