"""Updating a plan, handing it out, and planning many zones."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from common import command, main, row, table, timed
from made_up import scattered
from pypdf import PdfReader
from rounds import OUT

import roundsman


def updates(data: Path) -> None:
    """1% of Cambridge's subscribers leave and 1% join, all over the city."""
    streets, everyone = (
        data / "streets/cambridge-ma/Roads.shp",
        pd.read_csv(data / "streets/cambridge-ma/addresses.csv"),
    )
    everyone = pd.DataFrame({"id": everyone.index, "address": everyone["full_address"]})
    command("demo", "-o", OUT)
    table(
        "Plan", "Its days (min)", "New plan (s)", "Update (s)", "Ratio", "Rounds affected", "Others who change carrier"
    )
    shuffled, each = everyone.sample(frac=1, random_state=0), len(everyone) // 100
    shuffled[each:].sort_index().to_csv(OUT / "before.csv", index=False)
    shuffled[:-each].sort_index().to_csv(OUT / "after.csv", index=False)
    for name, reserve_min in (("packed to the shift", 0), ("with `--reserve-min 15`", 15)):
        whole = command(
            "plan", streets, "--subscribers", OUT / "before.csv", "--reserve-min", reserve_min, "-o", OUT / "plan.gpkg"
        )
        run = command("update", OUT / "plan.gpkg", "--subscribers", OUT / "after.csv", "-o", OUT / "new.gpkg")
        assert roundsman.check(OUT / "new.gpkg") == []
        change, days = run.result["update"], "{shortest_min:.0f} to {longest_min:.0f}".format(**whole.result)
        affected, moved = (
            f"{len(change['affected'])} of {run.result['districts']}",
            change["changed_carrier"] / len(everyone),
        )
        row(
            name,
            days,
            f"{whole.seconds:.1f}",
            f"{run.seconds:.1f}",
            f"{run.seconds / whole.seconds:.2f}",
            affected,
            f"{moved:.1%}",
        )


def sheets(data: Path) -> None:
    """All of Cambridge's hand-outs."""
    town = data / "streets/cambridge-ma"
    command("plan", town / "Roads.shp", "--subscribers", town / "addresses.csv", "-o", OUT / "plan.gpkg")
    run = command("sheets", OUT / "plan.gpkg", "-o", OUT / "sheets")
    pages = [len(PdfReader(path).pages) for path in (OUT / "sheets").glob("round-*.pdf")]
    table("Rounds", "Pages of each", "Files", "Seconds")
    row(len(pages), f"{min(pages)} to {max(pages)}", len(run.result["files"]), f"{run.seconds:.1f}")


def zones(data: Path) -> None:
    """Porto with made-up subscribers, in 7 strips of 7 zones with equal numbers of them."""
    porto = data / "streets/porto/porto.osm.pbf"
    people = gpd.read_file(scattered(porto, 20_000, OUT / "subscribers.gpkg"))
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
    main(__doc__, updates, sheets, zones)
